// What a tried change would do, beside the live plan.

import { button, byId, cardHeading, h, render, table } from "./dom.js";
import { againstPromise } from "./orders.js";
import { picked, shop } from "./shop.js";
import { moment, span } from "./time.js";
import { amount, cost, costName, counted, sentence } from "./words.js";

const ORDERS_LISTED = 200;
const DETAILS = { due: "due date", release: "release", priority: "priority", quantity: "quantity", total: "routing", done: "progress" };

export function renderTrial(isVisible) {
  const { trial } = picked;
  byId("trial").hidden = !(trial && isVisible);
  if (!trial) return;
  const orders = [...trial.orders].sort((a, b) => rank(a) - rank(b) || Math.abs(delay(b)) - Math.abs(delay(a)));
  render(
    byId("trial"),
    cardHeading(
      `What if: ${trial.title}`,
      button("", trial.isShown ? "Show the live plan" : "Show the trial", "toggle-trial"),
      button("", "Drop", "drop-trial"),
      button(".primary", "Apply", "apply-trial", {}, { disabled: Boolean(trial.isApplying) }),
    ),
    h("p", h("b", "Nothing is changed yet. "), `Tried at ${moment(trial.at)}. `, [trial.text, ...trial.notes].map((text) => `${sentence(text)} `)),
    h("p.quiet", "Any new search may improve the plan, so compare the last two columns. Apply searches again, and details may then differ."),
    h(
      "div.beside",
      figures(trial),
      h(
        "div.scrolls",
        { tabindex: 0, role: "group", "aria-label": "Orders that change" },
        orders.length ? table(["Order", "Change", "Expected then", "Against the promise"], orders.slice(0, ORDERS_LISTED).map(row)) : h("p.quiet", "No order changes."),
        orders.length > ORDERS_LISTED && h("p.quiet", `And ${counted(orders.length - ORDERS_LISTED, "more order")}.`),
      ),
    ),
  );
}

function figures({ before, unchanged, after }) {
  const row = (name, text) => [h("th", { scope: "row" }, name), h("td.number", text(before)), h("td.number", text(unchanged)), h("td.number", h("b", text(after)))];
  const unit = shop.status.power?.price_unit;
  return table(
    ["", h("th.number", "Live"), h("th.number", "Replanned as it is"), h("th.number", "With the change")],
    [
      row("Late orders", (own) => amount(own.late_jobs)),
      row("Lateness × priority", (own) => span(own.tardiness)),
      row("Finish", (own) => moment(own.makespan)),
      row("Energy, kWh", (own) => amount(own.energy, 1)),
      ...(after.cost === null ? [] : [row(costName(unit), (own) => cost(own.cost ?? 0, unit))]),
    ],
  );
}

const delay = ({ before, after }) => (before?.end != null && after?.end != null ? after.end - before.end : 0);

function edits({ before, after }) {
  if (!before || !after) return [before ? "gone" : "new"];
  const details = Object.keys(DETAILS).filter((name) => before[name] !== after[name]).map((name) => `new ${DETAILS[name]}`);
  return before.state === after.state ? details : [after.state, ...details];
}

/** What the change itself does comes first, then the promises that it breaks or saves, and then the other late orders. */
function rank(order) {
  if (edits(order).length) return 0;
  const [was, is] = [order.before.lateness > 0, order.after.lateness > 0];
  return was === is ? 4 - is : 2 - is;
}

function row(order) {
  const [{ id, end, due }, later] = [order.after ?? { ...order.before, end: null }, delay(order)];
  const change = [...edits(order), later && `${span(Math.abs(later))} ${later > 0 ? "later" : "sooner"}`].filter(Boolean).join(", ");
  return [h("td", end === null ? id : button(".plain", id, "follow", { job: id })), h("td", change), h("td.brief", end === null ? "–" : moment(end)), h("td.brief", againstPromise({ due, end }))];
}
