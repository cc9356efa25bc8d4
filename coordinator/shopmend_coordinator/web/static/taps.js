// What the operator of a watch-only machine can do on its tablet.

import { ask, field, menu, tell } from "./dialog.js";
import { h } from "./dom.js";
import { send } from "./link.js";
import { shop } from "./shop.js";
import { workName } from "./words.js";

const DOUBLE_TAP_MILLISECONDS = 600;

let tappedAt = -Infinity;

const runOf = (machine) => shop.status.machines.find(({ id }) => id === machine)?.run;

/** A button's place is soon taken by another, so the second of two quick taps must do nothing. */
export function isSecondTap() {
  const [before, now] = [tappedAt, performance.now()];
  if (now - before < DOUBLE_TAP_MILLISECONDS) return true;
  tappedAt = now;
  return false;
}

export async function start(about) {
  tell(await send("start", about));
}

/** The fields for the pieces, and what to send of them. A count that was not touched stays the machine's. */
function counting(run, good = run.good) {
  const count = (label, name, value) => field(label, { name, value, type: "number", min: 0, step: 1, inputmode: "numeric", required: true });
  const changed = (values) => Object.fromEntries(["good", "scrap"].map((name) => [name, Number(values[name])]).filter(([name, value]) => value !== run[name]));
  return [[count(run.quantity ? `Good pieces, of ${run.quantity}` : "Good pieces", "good", good), count("Scrapped pieces", "scrap", run.scrap)], changed];
}

function report(title, label, change) {
  return ({ machine }) => {
    const run = runOf(machine);
    if (!run) return;
    const isUncounted = change === "done" && run.quantity && !run.good;
    const [fields, changed] = counting(run, isUncounted ? Math.max(0, Math.floor(run.quantity) - run.scrap) : run.good);
    const form = ask(title(workName(run)), fields, label, async (values) => {
      const answer = await send("work", { machine, run: run.id, change, ...changed(values) });
      tappedAt = performance.now();
      return answer;
    });
    takeScrapFromGood(form.elements);
  };
}

/** A piece that turns out to be scrap was counted as good, unless the operator enters both numbers. */
function takeScrapFromGood({ good, scrap }) {
  let made = Number(good.value) + Number(scrap.value);
  good.addEventListener("input", () => (made = null));
  scrap.addEventListener("input", () => made !== null && (good.value = Math.max(0, made - Number(scrap.value))));
}

function problem({ machine }) {
  const run = runOf(machine);
  const hasBegun = run && !["offered", "starting", "done"].includes(run.phase);
  const [fields, changed] = hasBegun ? counting(run) : [[], null];
  const content = [
    field("What is wrong", { name: "reason", maxlength: 500 }),
    field(`Expected outage in ${shop.status.time_unit}, if known`, { name: "estimate", autocomplete: "off" }),
    fields,
    hasBegun && menu(workName(run), "work", [["resume", "The rest is planned anew"], ["again", "All of it must be made again"]]),
    h("p.quiet", "The machine gets no work until you say that it works again."),
  ];
  const form = ask(`${machine} has broken down`, content, "Report", async ({ good, scrap, ...details }) => {
    const counted = hasBegun && (await send("work", { machine, run: run.id, ...changed({ good, scrap }) }));
    if (counted && !counted.ok) return counted;
    return send("failure", { machine, ...Object.fromEntries(Object.entries(details).filter(([, value]) => value !== "")) });
  });
  if (hasBegun) takeScrapFromGood(form.elements);
}

export const taps = {
  start,
  work: async (about) => tell(await send("work", about)),
  count: report((work) => `Pieces of ${work} so far`, "Save", null),
  finish: report((work) => `Is ${work} finished?`, "It is done", "done"),
  "put-back": report((work) => `Stop ${work}, and plan its rest anew?`, "Put it back", "put_back"),
  problem,
};
