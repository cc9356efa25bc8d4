// The top of the page: the shop's name and clock, the actions, the warnings and the four figures.

import { button, byId, h, meter, render } from "./dom.js";
import { undoing } from "./order-actions.js";
import { now, shop } from "./shop.js";
import { moment, span } from "./time.js";
import { amount, cost, costName, counted, sentence } from "./words.js";

export function renderClock() {
  if (shop.status) render(byId("clock"), shop.status.now === null ? "Not started" : moment(now(), { withDay: true }));
}

export function renderLink() {
  const { status, stale, receivedAt } = shop;
  const [tone, text] = linkState();
  byId("link").className = `pill ${tone}`;
  render(byId("link"), text);
  document.body.classList.toggle("stale", stale || status?.connected === false);
  let warning = null;
  if (stale && status) {
    const heard = new Date(Date.now() - (performance.now() - receivedAt)).toLocaleTimeString();
    const cause = status.done ? "All work was done, and the coordinator no longer answers" : "The coordinator does not answer";
    warning = `${cause}. This is the shop as it was at ${heard}. The page keeps trying.`;
  } else if (stale) {
    warning = "The coordinator does not answer. The page keeps trying.";
  } else if (status?.connected === false) {
    warning = "The coordinator has lost the broker, and hears nothing from the machines. They finish what they were given.";
  }
  render(byId("stale"), warning && h("div.notice.bad", h("b", "✕ Stale"), h("p", warning)));
}

function linkState() {
  if (shop.stale) return ["bad", "✕ Stale"];
  if (!shop.status.connected) return ["bad", "✕ No broker"];
  return shop.status.paused ? ["warn", "‖ Paused"] : ["good", "● Live"];
}

/** In the view of one `machine`, only what concerns that machine is shown. */
export function renderHeading(machine, view) {
  const { status } = shop;
  const name = status.name || status.shop_id;
  document.title = `${machine ?? name} · shopmend`;
  render(byId("name"), name);
  render(byId("actions"), machine === null ? actions() : shop.access.role !== "station" && h("a.button", { href: "#" }, "Whole shop"));
  render(byId("views"), machine === null && views(view));
  const matters = status.attention.filter((item) => machine === null || (!item.job && (item.machine ?? machine) === machine));
  render(byId("attention"), matters.map(matter));
  renderClock();
}

export const VIEWS = { overview: "Schedule", orders: "Orders", "what-if": "What if", energy: "Energy", "work-lists": "Work lists" };

function views(current) {
  const link = ([view, name]) => h("a", { href: view === "overview" ? "#" : `#view=${view}`, "aria-current": view === current && "page" }, name);
  const allowed = Object.entries(VIEWS).filter(([view]) => view !== "what-if" || shop.access.role === "planner");
  return [allowed.map(link), undoing.last && button(".small", `Undo: ${undoing.last.words}`, "undo")];
}

function actions() {
  return [
    shop.status.paused ? button(".primary", "Resume", "resume") : button("", "Pause", "pause"),
    button("", "Report a failure", "failure"),
    button("", "Add orders", "orders"),
    button("", "Energy weight", "weight"),
    button("", "Download", "download"),
    shop.access.wall_token && button("", "Screens", "screens"),
  ];
}

function matter({ kind, text, machine, run, job }) {
  const scrap = (label, decision) => button("", label, "scrap", { job, decision });
  const settle = (label, outcome) => button("", label, "settle", { machine, run, outcome });
  let choices = run && [settle("It is done", "done"), settle("Run it again", "again")];
  if (kind === "scrap") choices = [scrap("Make them again", "remake"), scrap("Go on with fewer", "fewer"), scrap("Use spare material", "spare")];
  return h("div.notice.warn", h("b", choices ? "‼\ufe0e Decide" : "‼\ufe0e Note"), h("p", sentence(text)), choices && h("span.group", choices));
}

export function renderFigures() {
  const { expected, planned, operations, jobs, energy, power, open_jobs: open, done, time_unit: unit } = shop.status;
  const grown = operations.total > shop.setup.planned_operations;
  const late = jobs.filter((job) => job.late).length;
  const against = (name, digits, text, plan) => {
    const change = Math.abs(expected[name] - planned[name]);
    if (Number(amount(change, digits)) === 0) return h("p.quiet", "As planned");
    const [sign, tone] = expected[name] > planned[name] ? ["▲ +", "warn"] : ["▼ −", "good"];
    return h("p.quiet", h(`b.${grown ? "quiet" : tone}`, `${sign}${text(change)}`), ` on ${plan} planned`, grown && ", before new orders");
  };
  const value = (number, suffix) => h("strong", number, suffix && h("small", ` ${suffix}`));
  const figure = (title, ...rest) => h("div.card.figure", h("h3", title), rest);
  render(
    byId("figures"),
    figure(
      done ? "Finished" : "Expected finish",
      value(moment(expected.makespan, { bare: true }), !shop.setup.calendar && unit),
      against("makespan", 0, span, moment(planned.makespan, { bare: true })),
    ),
    figure(
      "Expected energy",
      value(amount(expected.energy, 1), "kWh"),
      against("energy", 1, (kwh) => `${amount(kwh, 1)} kWh`, amount(planned.energy, 1)),
      expected.cost !== null && h("p.quiet", `${costName(power.price_unit)}: ${cost(expected.cost, power.price_unit)}`),
      (power?.limit_kw ?? null) !== null && h("p.quiet", `Now ${amount(power.kw, 1)} kW, limit ${amount(power.limit_kw, 1)} kW`),
      energy.measured > 0 && !shop.setup.simulated && h("p.quiet", `Measured ${amount(energy.measured, 1)} for ${amount(energy.planned_where_measured, 1)} planned`),
    ),
    figure(
      jobs.some((job) => job.late && job.priority !== 1) ? "Lateness × priority" : "Expected lateness",
      value(span(expected.tardiness), late > 0 && `in ${counted(late, "job")}`),
      against("tardiness", 0, span, span(planned.tardiness)),
    ),
    figure(
      "Operations done",
      value(amount(operations.done), `of ${amount(operations.total)}`),
      meter(operations.done / operations.total),
      h("p.quiet", `${counted(open, "job")} open`),
    ),
  );
}
