// Builds and updates elements. A string always becomes a text node, so no name is ever read as markup.

export const byId = (id) => document.getElementById(id);

const isShown = (child) => child !== null && child !== undefined && child !== false && child !== "";

/** h("p.quiet", {title: "…"}, ...children). The attributes may be left out. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.some(Boolean)) element.className = classes.join(" ").trim();
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") element.style.cssText = value;
    else if (value !== false && value !== null && value !== undefined) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...rest.flat(Infinity).filter(isShown));
  return element;
}

/** Gives `parent` these children by changing only what differs, so that focus, selection, scrolling and open details stay. */
export function render(parent, ...children) {
  patchChildren(parent, h("div", {}, children));
}

function patchChildren(old, wanted) {
  const present = [...old.childNodes];
  const fresh = [...wanted.childNodes];
  fresh.forEach((node, index) => (present[index] ? patch(present[index], node) : old.append(node)));
  present.slice(fresh.length).forEach((node) => node.remove());
}

function patch(old, wanted) {
  if (old.isEqualNode(wanted)) return;
  if (old.nodeName !== wanted.nodeName || old.nodeType === Node.TEXT_NODE) return old.replaceWith(wanted);
  for (const name of old.getAttributeNames()) if (!wanted.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  for (const { name, value } of wanted.attributes) {
    if (name === "style") old.style.cssText = value;
    else if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const chosen = wanted.value;
  patchChildren(old, wanted);
  if (old.nodeName === "SELECT") old.value = chosen;
}

/** A button for the action of that name in main.js, which is handed `about`. */
export function button(selector, label, action, about = {}, attributes = {}) {
  return h(`button${selector}`, { type: "button", "data-do": action, "data-about": JSON.stringify(about), ...attributes }, label);
}

export function meter(share, tone = "") {
  const width = Math.round(1000 * Math.min(1, Math.max(0, share || 0))) / 10;
  return h(`span.meter.${tone}`, { "aria-hidden": "true" }, h("span", { style: `width: ${width}%` }));
}

export function table(headings, rows) {
  const heading = (text) => (text instanceof Node ? text : h("th", text));
  return h("table", h("thead", h("tr", headings.map(heading))), h("tbody", rows.map((cells) => h("tr", cells))));
}

export function facts(pairs) {
  return h("dl.facts", pairs.map(([name, value]) => h("div", h("dt", name), h("dd", value))));
}

export const cardHeading = (title, ...rest) => h("header", h("h2", title), rest);
