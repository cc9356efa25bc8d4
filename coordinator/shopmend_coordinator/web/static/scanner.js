// A keyboard-wedge scanner types a code and then Enter. So can a person.

const FORGOTTEN_MILLISECONDS = 2000;

/** Keys count only while `isWanted()`, and no dialog is open. */
export function attachScanner(isWanted, onCode) {
  let [code, typedAt] = ["", 0];
  document.addEventListener("keydown", (event) => {
    const isShortcut = event.metaKey || (event.ctrlKey && !event.altKey); // AltGr comes as Ctrl and Alt
    if (!isWanted() || isShortcut || document.querySelector("dialog[open]")) return;
    if (event.timeStamp - typedAt > FORGOTTEN_MILLISECONDS) code = "";
    // Without preventDefault, a space or the Enter would press the button that has the focus.
    if (code && ["Enter", "Tab"].includes(event.key)) {
      event.preventDefault();
      onCode(code);
      code = "";
    } else if ([...event.key].length === 1 && (code || event.key !== " ")) {
      event.preventDefault();
      [code, typedAt] = [code + event.key, event.timeStamp];
    }
  });
}
