// The view of all orders, with search, filter and sort.

import { button, byId, h, render, table } from "./dom.js";
import { refresh, watched } from "./link.js";
import { buttonsFor } from "./order-actions.js";
import { shop } from "./shop.js";
import { moment, span } from "./time.js";
import { amount, byName, counted } from "./words.js";

const PAGE = 50;
const isOpen = ({ state }) => state === "open" || state === "held";
const FILTERS = {
  open: ["Open", isOpen],
  late: ["Late", (order) => isOpen(order) && order.lateness > 0],
  rushed: ["Rushed", (order) => isOpen(order) && order.rushed],
  pinned: ["Pinned", (order) => isOpen(order) && order.pinned],
  held: ["On hold", ({ state }) => state === "held"],
  cancelled: ["Cancelled", ({ state }) => state === "cancelled"],
  finished: ["Just finished", ({ state }) => state === "finished"],
  all: ["All", () => true],
};
const COLUMNS = {
  id: ["Job", ({ id }) => id],
  done: ["Done", ({ done, total }) => done / total],
  priority: ["Priority", ({ priority }) => priority],
  due: ["Promised", ({ due }) => due],
  end: ["Expected", ({ end }) => end],
  slack: ["Against the promise", ({ due, end }) => (due === null || end === null ? null : due - end)],
};

const list = { orders: null, filter: "open", search: "", column: "slack", direction: 1, page: 0 };
const load = watched(({ orders }) => {
  list.orders = orders;
  refresh();
});

/** An order that has no value in the column comes last, whichever way it is sorted. */
function compare(one, other) {
  const [a, b] = [one, other].map(COLUMNS[list.column][1]);
  if (a === null || b === null) return (a === null) - (b === null) || byName(one.id, other.id);
  return list.direction * (list.column === "id" ? byName(a, b) : a - b) || byName(one.id, other.id);
}

export function renderOrders() {
  load("orders", shop.edition);
  if (!list.orders) return;
  const words = list.search.toLowerCase().split(/\s+/);
  const found = list.orders.filter(({ id }) => words.every((word) => id.toLowerCase().includes(word)));
  const option = ([value, [name, holds]]) => h("option", { value, selected: value === list.filter }, `${name} (${amount(found.filter(holds).length)})`);
  const shown = found.filter(FILTERS[list.filter][1]).sort(compare);
  list.page = Math.max(0, Math.min(list.page, Math.ceil(shown.length / PAGE) - 1));
  const [from, to] = [list.page * PAGE, Math.min(shown.length, (list.page + 1) * PAGE)];
  const turn = (label, step, disabled) => button(".small", label, "turn-page", { step }, { disabled });
  render(byId("order-filter"), Object.entries(FILTERS).map(option));
  render(
    byId("order-list"),
    shown.length ? table([...Object.keys(COLUMNS).map(heading), h("th.number", "Action")], shown.slice(from, to).map(row)) : h("p.quiet", "No order matches."),
    shown.length > PAGE && h("footer.group", h("span.quiet", `${amount(from + 1)}–${amount(to)} of ${counted(shown.length, "order")}`), turn("Previous", -1, from === 0), turn("Next", 1, to === shown.length)),
  );
}

function heading(column) {
  const order = column === list.column && (list.direction > 0 ? "ascending" : "descending");
  return h("th", { "aria-sort": order }, button(".plain", [COLUMNS[column][0], order && (list.direction > 0 ? " ▲" : " ▼")], "sort", { column }));
}

export function againstPromise({ due, end }) {
  if (due === null || end === null) return "–";
  return end > due ? h("b.bad", `◥ ${span(end - due)} late`) : h("span.quiet", end === due ? "Just in time" : `${span(due - end)} to spare`);
}

function row(order) {
  const marks = [order.state !== "open" && order.state, order.rushed && "rushed", order.pinned && "pinned"].filter(Boolean);
  const cell = (column, content) => h(`td.${column}`, { "data-label": COLUMNS[column][0] }, content);
  const why = order.lateness > 0 && button(".plain.why", "Why?", "follow", { job: order.id }, { "aria-label": `Why is ${order.id} late?` });
  return [
    h("td.id", order.end === null ? h("b", order.id) : button(".plain", h("b", order.id), "follow", { job: order.id }), marks.map((mark) => [" ", h("span.pill", mark)])),
    cell("done", `${order.done}/${order.total}`),
    cell("priority", String(order.priority)),
    cell("due", order.due === null ? "–" : moment(order.due)),
    cell("end", order.end === null ? "–" : moment(order.end)),
    h("td.slack", againstPromise(order), why),
    h("td.act", h("span.group", buttonsFor(order))),
  ];
}

export const listActions = {
  sort: ({ column }) => Object.assign(list, { column, direction: column === list.column ? -list.direction : 1, page: 0 }),
  "turn-page": ({ step }) => (list.page += step),
};

for (const [id, name] of [["order-search", "search"], ["order-filter", "filter"]]) {
  byId(id).addEventListener("input", ({ target }) => {
    Object.assign(list, { [name]: target.value, page: 0 });
    renderOrders();
  });
}
