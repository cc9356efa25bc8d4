// One repair, explained: why, what the table saw and chose, and what came of it.

import { button, byId, facts, h, meter, render, table } from "./dom.js";
import { picked, shop, shownDecision } from "./shop.js";
import { moment, span } from "./time.js";
import { STRATEGIES, amount, capital, cost, costName, counted, duration, sentence, workName } from "./words.js";

const MOVES_LISTED = 100;
const CAUSES_LISTED = 4;
const CAUSES = {
  failure: ({ machine }) => `${machine} failed`,
  spoiled: ({ job, machine }) => `work on ${job ?? machine} was spoiled`,
  recalled: ({ machine }) => `${machine} gave its work back`,
  recovered: ({ machine }) => `${machine} is back`,
  still_down: ({ machine }) => `${machine} is still down`,
  absent: ({ machine }) => `${machine} cannot be counted on`,
  returned: ({ machine }) => `${machine} is heard again`,
  late: ({ machine }) => `${machine ?? "work"} runs late`,
  starved: ({ machine, job }) => `${machine} waits for ${job}, which is behind its plan`,
  ended: ({ machine }) => `slow work on ${machine} has ended`,
  early: ({ machine }) => `work on ${machine} ended early`,
  ahead: ({ machine }) => `${machine} is ahead of its plan`,
  taken: ({ machine, job }) => `${machine} took ${job} in place of the plan's work`,
  settled: ({ machine, job }) => `work on ${machine ?? job} was settled`,
  maintenance: ({ machine }) => `maintenance of ${machine}`,
  resource_absent: ({ machine }) => `an absence of ${machine}`,
  resource_back: ({ machine }) => `all of ${machine} are back`,
  added: () => "orders were added",
  rushed: ({ job }) => `${job ?? "a job"} was rushed`,
  cancelled: ({ job }) => `${job ?? "a job"} was cancelled`,
  held: ({ job }) => `${job ?? "a job"} was put on hold`,
  edited: ({ job }) => `${job ?? "a job"} was changed`,
  pinned: ({ job }) => `a pin of ${job ?? "a job"} was changed`,
  synced: () => "the orders were synchronised",
  restored: () => "the agents told what had run",
  improved: () => "the background search found a better plan",
  prices: () => "new prices came",
  power_limit: () => "the power limit changed",
  weight: () => "the weight was changed",
  calendar: () => "the machines or their hours called for a new plan",
};

const mainCause = ({ causes }) => causes.findLast((cause) => cause.kind === "failure") ?? causes[0];

function causeText(cause) {
  const text = CAUSES[cause.kind]?.(cause) ?? cause.kind;
  return [cause.machine, cause.job].some((name) => name && text.startsWith(name)) ? text : capital(text);
}

export function renderRepair() {
  const decision = shownDecision();
  const option = (each) => h("option", { value: each.number, selected: each === decision }, `${moment(each.at)}: ${causeText(mainCause(each))}`);
  const choice = decision && h("select", { id: "decision", "aria-label": "Which repair" }, [...shop.decisions].reverse().map(option));
  const waiting = shop.setup.simulated ? "Click a machine in the schedule to break it, and watch the repair." : "When a machine fails, its repair is explained here.";
  const back = picked.decision !== null && button(".small", "Latest", "latest-repair");
  render(byId("repair"), h("header", h("h2", "Repair"), choice, back), decision ? explained(decision) : h("p.quiet", `Nothing has been mended yet. ${waiting}`));
}

function explained(decision) {
  const main = mainCause(decision);
  const others = [...new Set(decision.causes.filter((cause) => cause !== main).map(causeText))];
  const details = [
    ...(main.duration ? [`Expected to last ${span(main.duration)}`] : []),
    ...others.slice(0, CAUSES_LISTED),
    ...(others.length > CAUSES_LISTED ? [`And ${others.length - CAUSES_LISTED} more`] : []),
  ];
  const failed = main.kind === "failure";
  return [
    h(
      "div",
      h(`p.cause.${failed ? "bad" : ""}`, failed && "✕ ", `${causeText(main)} ${main.duration && ["maintenance", "power_limit"].includes(main.kind) ? "from" : "at"} ${moment(main.at)}`),
      h("p.quiet", details.map((detail) => `${detail}. `)),
    ),
    h(
      "div.verdict",
      h("p", h("b", STRATEGIES[decision.strategy]), ` in ${duration(decision.repair_seconds)}`),
      h("p", reason(decision), decision.note && ` ${sentence(decision.note)}`),
    ),
    outcome(decision),
    decision.table && h(
      "details",
      h("summary", "What the table saw"),
      h("div", h("p", "Table ", h("code", decision.table), ` answered in ${duration(decision.lookup_seconds)}.`), Object.keys(decision.values).length > 0 && values(decision), facts(Object.entries(decision.state).map(feature))),
    ),
    moves(decision),
  ];
}

function feature([name, value]) {
  return [name, Number.isInteger(value) ? amount(value) : amount(value, 2)];
}

function reason({ chosen_by: how, table: id, values: known, strategy }) {
  if (how === "best") return `All three repairs were tried, and this was the best${id && !Object.keys(known).length ? "; the table has not met such a case" : ""}.`;
  if (how !== "table") return how === "fixed" ? "This kind of change always gets this repair." : "This is the fallback.";
  if (known[strategy] >= Math.max(...Object.values(known))) return "In similar cases, this repair gave the best plan.";
  return "In similar cases, a more thorough repair gained too little to keep the machines waiting for it, so the quicker one was taken.";
}

function values({ values: known, strategy }) {
  const [least, most] = [Math.min(...Object.values(known)), Math.max(...Object.values(known))];
  const rows = Object.entries(known).map(([name, value]) => {
    const tone = name === strategy ? "chosen" : "quiet";
    const share = most > least ? 0.1 + (0.9 * (value - least)) / (most - least) : 1;
    return [h(`span.${tone}`, STRATEGIES[name], name === strategy && " ✓"), meter(share, tone), h(`span.number.${tone}`, amount(value, 3))];
  });
  return h("div", h("h3", "Q-values (higher is better)"), h("div.values", rows));
}

/** The day goes on a line of its own, so that three dates fit side by side. */
function onTwoLines(date) {
  const [, day, face] = date.match(/^\w+ (.+) ([\d:]+)$/) ?? [];
  return day ? [face, h("span.day", day)] : date;
}

function outcome({ before, right_shift: waiting, after }) {
  const row = (name, text) => [h("th", { scope: "row" }, name), h("td.number", text(before)), h("td.number", text(waiting)), h("td.number", h("b", text(after)))];
  const unit = shop.status.power?.price_unit;
  const headings = ["Outcome", ...["Before", "By waiting", "Mended"].map((name) => h("th.number", name))];
  return table(headings, [
    row("Finish", (figures) => onTwoLines(moment(figures.makespan))),
    row("Energy, kWh", (figures) => amount(figures.energy, 1)),
    ...(after.cost === null ? [] : [row(costName(unit), (figures) => (figures.cost === null ? "" : cost(figures.cost, unit)))]),
    row("Lateness", (figures) => span(figures.tardiness)),
  ]);
}

function moves({ moved }) {
  const changesMachine = ({ before, after }) => Number(Boolean(before) && before.machine !== after.machine);
  const listed = [...picked.moves.list].sort((a, b) => changesMachine(b) - changesMachine(a)).slice(0, MOVES_LISTED);
  const place = (slot) => [h("div", slot.machine), h("div.quiet", moment(slot.start))];
  const row = ({ before, after }) => [
    h("td", button(".plain", workName(after), "follow", { job: after.job })),
    h("td", before ? place(before) : "new"),
    h("td", place(after)),
  ];
  const toggle = button(".small", picked.showMoves ? "Hide on chart" : "Show on chart", "toggle-moves");
  return h(
    "div.moves",
    h("div.group", h("b", moved ? `${counted(moved, "operation")} moved` : "Nothing had to move"), listed.length > 0 && toggle),
    listed.length > 0 && h(
      "details",
      h("summary", "Which operations"),
      h("div.listed", table(["Operation", "Before", "After"], listed.map(row)), moved > listed.length && h("p.quiet", `And ${amount(moved - listed.length)} more.`)),
    ),
  );
}
