// The part of the address after # names the machine or the view, and a form would drop it.

const form = document.querySelector("form");
form.addEventListener("submit", () => (form.action = `./${location.hash}`));
