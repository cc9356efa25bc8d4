// The view of one machine, for a tablet beside it.

import { button, byId, h, meter, render } from "./dom.js";
import { addressOf } from "./link.js";
import { mannedButtons, mannedWork, otherWork } from "./manned.js";
import { now, shop } from "./shop.js";
import { moment, period, span } from "./time.js";
import { sentence, stateOf, workName } from "./words.js";

const NEXT_LISTED = 6;

export function renderStation(id) {
  const machine = shop.status.machines.find((each) => each.id === id);
  if (!machine) return render(byId("station"), h("p.card.whole", `This shop has no machine “${id}”.`));
  const { text, tone } = stateOf(machine);
  const isCurrent = ({ job, operation }) => job === machine.run?.job && operation === machine.run.operation;
  const queue = shop.live.lanes[shop.live.laneOf.get(id)].work.filter((work) => work.phase === "planned" && !isCurrent(work));
  const next = (work) => h("li", h("b", workName(work)), h("div.quiet", period(work), work.late && h("b.bad", " ◥ late job")), work.setup && h("div", `Setup first: ${span(work.setup.length)}, from ${moment(work.setup.start)}`));
  const outage = machine.down_until !== null && ` Expected back at ${moment(machine.down_until)}.`;
  const isManned = machine.watch_only;
  const taps = isManned && h("div.taps", mannedButtons(machine));
  render(
    byId("station"),
    h(
      `section.card.whole.banner.${tone}`,
      h("header", h("h2", id), h("span.large", { role: "status" }, text)),
      (machine.reason || outage) && h("p", machine.reason && sentence(machine.reason), outage),
    ),
    h("section.card", { "aria-label": "Now" }, h("h3", "Now"), isManned ? mannedWork(machine) : current(machine), advice(machine), taps),
    isManned && h("section.card", { "aria-label": "Ready" }, h("h3", "Other work that is ready"), otherWork(machine)),
    h(
      isManned ? "section.card.whole" : "section.card",
      { "aria-label": "Next" },
      h("h3", "Next, as now planned"),
      queue.length ? h("ol", queue.slice(0, NEXT_LISTED).map(next)) : h("p.quiet", "No more work is planned here."),
      queue.length > NEXT_LISTED && h("p.quiet", `And ${queue.length - NEXT_LISTED} more.`),
    ),
    h("div.whole.group", actions(machine)),
  );
}

function current({ run, state }) {
  if (!run) return h("p.large.quiet", "No work");
  const progress = state === "running" && [
    meter((now() - run.start) / (run.end - run.start), "good"),
    h("p.quiet", `${period(run)}, about ${span(Math.max(0, Math.ceil(run.end - now())))} left`),
  ];
  return [h("p.large", run.job), h("p", `Operation ${run.operation}`), progress || h("p.quiet", `Since ${moment(run.start)}`)];
}

function advice({ switch_off: off, waits_until: waitsUntil }) {
  if (!off) return waitsUntil !== null && h("p", `The next work waits until ${moment(waitsUntil)}, to save on energy.`);
  const needed = off.end === null ? "No more work is planned for it." : `It is needed again at ${moment(off.end)}.`;
  return h("p", h("b", `It may be switched off ${off.start > now() ? `from ${moment(off.start)}` : "now"}.`), ` ${needed}`);
}

function actions({ id: machine, down_until: downUntil, maintenance, watch_only: isManned }) {
  const callOff = ([start, end]) => button("", `Call off maintenance ${period({ start, end })}`, "cancel-maintenance", { machine, start });
  const isPlanner = shop.access.role === "planner";
  return [
    !isManned && (downUntil === null ? button(".primary", "Report a failure", "failure", { machine }) : button(".primary", "It may start again", "recovery", { machine })),
    isPlanner && button("", "Plan maintenance", "maintenance", { machine }),
    h("a.button", { href: addressOf(`schedule.csv?${new URLSearchParams({ machine })}`), download: true }, "Work list"),
    isPlanner && maintenance.map(callOff),
  ];
}
