// The one dialog, and the line that says what came of an action.

import { byId, h, render } from "./dom.js";
import { shop } from "./shop.js";
import { timeField } from "./time.js";

const TOAST_MILLISECONDS = 6000;

const dialog = byId("dialog");
let toastTimer = 0;

export function tell({ ok, text }) {
  render(byId("toast"), `${ok ? "✓" : "✕"} ${text}`);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => render(byId("toast")), TOAST_MILLISECONDS + 40 * text.length);
}

/** `submit(values)` resolves to an answer. After a refusal the dialog stays, with the reason and all that was typed. */
export function ask(title, content, label, submit) {
  const refusal = h("p.bad", { role: "alert" });
  const close = h("button", { type: "button" }, "Close");
  const confirm = submit && h("button.primary", label);
  const form = h("form", h("h2", { id: "dialog-title" }, title), content, refusal, h("footer.group", close, confirm));
  close.addEventListener("click", () => dialog.close());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    const answer = await submit(Object.fromEntries(new FormData(form)));
    confirm.disabled = false;
    const isOpen = form.isConnected && dialog.open;
    if (isOpen && !answer.ok) return render(refusal, `✕ ${answer.text}`);
    if (isOpen) dialog.close();
    if (!answer.isQuiet) tell(answer);
  });
  dialog.replaceChildren(form);
  if (!dialog.open) dialog.showModal();
  return form;
}

export const field = (label, attributes) => h("label", label, h("input", attributes));
export const checkbox = (label, name) => h("label.check", h("input", { type: "checkbox", name, value: "true" }), label);

export function menu(label, name, options, { chosen, ...attributes } = {}) {
  return h("label", label, h("select", { name, ...attributes }, options.map(([value, text]) => h("option", { value, selected: value === chosen }, text))));
}

export const filled = (values) => Object.fromEntries(Object.entries(values).filter(([, value]) => value !== ""));

export function periodFields(start = null, duration = null) {
  return [
    field(shop.setup.calendar ? "From, in the shop's local time" : `From, in ${shop.status.time_unit}`, { ...timeField("start", start), required: true }),
    field(`Duration in ${shop.status.time_unit}${shop.setup.unit_seconds ? ", or as in 8h" : ""}`, { name: "duration", value: duration, required: true, autocomplete: "off" }),
  ];
}
