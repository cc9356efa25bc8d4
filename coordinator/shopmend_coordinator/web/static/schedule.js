// What stands around the chart: the machines' names and states, the followed job, and the legend.

import { Brush } from "./brush.js";
import { button, byId, h, render } from "./dom.js";
import { picked, shop, showsTrial } from "./shop.js";
import { period } from "./time.js";
import { STRETCHES, byName, staffingOf, stateOf, stationAddress } from "./words.js";

export function renderSchedule() {
  const { status, setup, timeline } = shop;
  const jobs = [...timeline.jobs.keys()].sort(byName);
  byId("chart").style.setProperty("--lanes", status.machines.length + status.resources.length);
  render(byId("lanes"), status.machines.map(lane), status.resources.map(resourceLane));
  byId("schedule").classList.toggle("tried", showsTrial());
  render(byId("schedule-title"), showsTrial() ? "Schedule of the trial" : "Schedule");
  render(byId("hint"), showsTrial() ? "Dashed strips show the live plan" : setup.simulated && "Simulated shop: click a machine to break it");
  render(byId("follow"), h("option", { value: "" }, "Follow a job…"), jobs.map((job) => h("option", { value: job }, job)));
  if (byId("follow").value !== (picked.job ?? "")) byId("follow").value = picked.job ?? "";
  render(byId("route"), timeline.jobs.get(picked.job)?.work.map(step));
}

function lane(machine) {
  const { text, tone } = stateOf(machine);
  const label = [h("b.clip", machine.id), h("small.clip", text)];
  if (!shop.setup.simulated) return h(`a.${tone}`, { href: stationAddress(machine.id), title: machine.id }, label);
  const [action, verb] = machine.down_until === null ? ["break", "Break"] : ["recovery", "Mend"];
  return button(`.${tone}`, label, action, { machine: machine.id }, { title: `${verb} ${machine.id}` });
}

function resourceLane(resource) {
  const { text, tone } = staffingOf(resource);
  const [action, verb] = resource.absent ? ["recovery", "All are back:"] : ["absence", "Report an absence of"];
  return button(`.${tone}`, [h("b.clip", resource.id), h("small.clip", text)], action, { machine: resource.id }, { title: `${verb} ${resource.id}` });
}

function step(work) {
  return h("li", h("b", work.operation), ` on ${work.machine} `, h("span.quiet", `${period(work)}, ${work.phase}`));
}

export function renderLegend() {
  const job = shop.timeline.jobs.keys().next().value ?? "";
  const bar = (phase, late) => (brush, ...box) => brush.work({ job, phase, late, unnamed: true }, ...box);
  const entries = [
    ["Finished", bar("finished")],
    ["Running", bar("running")],
    ["Planned", bar("planned")],
    ["Held", bar("held")],
    ["Late job", bar("planned", true)],
    ["Pinned", (brush, x, y, width, height) => brush.work({ job, phase: "planned", pinned: true, unnamed: true }, x + 4, y + 3, width - 4, height - 3)],
    ["Setup", (brush, ...box) => brush.setup(...box)],
    ["Spoiled", bar("spoiled")],
    ...Object.entries(STRETCHES).map(([kind, name]) => [name, (brush, ...box) => brush.stretch(kind, ...box)]),
    ["Before the repair", (brush, x, y, width, height) => brush.ghost(x, y + 0.3 * height, width, 0.4 * height)],
  ];
  byId("legend").replaceChildren(
    ...entries.map(([name, paint]) => {
      const brush = new Brush(h("canvas", { "aria-hidden": "true" }));
      const [width, height] = [1.6 * brush.rem, 1.1 * brush.rem];
      brush.begin(width, height);
      paint(brush, 0, 0, width, height);
      return h("span", brush.canvas, name);
    }),
  );
}
