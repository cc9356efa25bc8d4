// The view of a watch-only machine: its work, the large buttons, and what else its operator may take.

import { button, h, meter } from "./dom.js";
import { keyOf, now, shop } from "./shop.js";
import { moment, span } from "./time.js";
import { amount, workName } from "./words.js";

const tap = (selector, label, action, about, attributes = {}) => button(selector, label, action, about, { "data-tap": true, ...attributes });
const hasBegun = (run) => run && run.phase !== "offered";

/** Between two offers, the first ready work of its own stands in, so that the buttons stay. */
const offerOf = ({ id, run, ready, down_until: downUntil }) => run ?? (downUntil === null && ready.find((work) => work.planned_on === id));

export function mannedWork(machine) {
  const work = offerOf(machine);
  if (!work) return h("p.large.quiet", "No work");
  const name = [h("p.large", work.job), h("p", `Operation ${work.operation}`, work.quantity ? `, ${amount(work.quantity)} pieces` : "")];
  const setup = shop.live.byKey.get(keyOf(work))?.setup;
  if (!hasBegun(machine.run)) return [name, setup && h("p", `It needs a setup of ${span(setup.length)}.`), h("p.quiet", "Tap Start or Setup before you begin. Until then it may be called back.")];
  if (work.phase === "starting") return [name, h("p.quiet", "Starting. Wait until this line goes.")];
  const made = work.good + work.scrap;
  const share = made && work.quantity ? made / work.quantity : (now() - work.start) / (work.end - work.start);
  const seen = machine.running !== null && (machine.running ? " The machine runs." : " The machine stands still.");
  return [
    name,
    meter(share, "good"),
    h("p", h("b", `${amount(work.good)} good`), work.scrap > 0 && h("b.bad", `, ${amount(work.scrap)} scrapped`)),
    h("p.quiet", `Expected to end at ${moment(work.end)}.`, seen),
  ];
}

export function mannedButtons(machine) {
  const { id, run, down_until: downUntil } = machine;
  const about = { machine: id };
  const problem = tap(".alarm", "Problem", "problem", about);
  if (downUntil !== null) return [tap(".primary", "It works again", "recovery", about), hasBegun(run) && problem];
  if (!hasBegun(run)) {
    const work = offerOf(machine);
    const wanted = work && { ...about, job: work.job, operation: work.operation };
    return [work && [tap(".primary", "Start", "start", wanted), tap("", "Setup", "start", { ...wanted, setup: true })], problem];
  }
  const waits = { disabled: ["starting", "done"].includes(run.phase) };
  const change = (selector, label, name) => tap(selector, label, "work", { ...about, run: run.id, change: name }, waits);
  const stands = ["setup", "paused"].includes(run.phase);
  return [
    stands ? change(".primary", run.phase === "setup" ? "Start" : "Resume", "resume") : change("", "Pause", "pause"),
    tap(stands ? "" : ".primary", "Done", "finish", about, waits),
    problem,
    tap(".minor", "Count pieces", "count", about, waits),
    tap(".minor", "Put back", "put-back", about, waits),
  ];
}

export function otherWork(machine) {
  const current = offerOf(machine);
  const others = machine.ready.filter(({ job }) => job !== current?.job);
  const isBusy = hasBegun(machine.run) || machine.down_until !== null;
  const row = ({ job, operation, planned_on: planned }) =>
    h(
      "li.choice",
      h("span", h("b", workName({ job, operation })), planned !== machine.id && h("div.quiet", `Planned on ${planned}`)),
      tap("", "Take", "start", { machine: machine.id, job, operation }, { disabled: isBusy, "aria-label": `Take ${job}` }),
    );
  return [others.length ? h("ol", others.map(row)) : h("p.quiet", "No other work is ready."), h("p.quiet", "You can also scan a job's code.")];
}
