// Work lists to print: a sheet for each machine, with a code that its tablet's scanner reads.

import { button, byId, h, render, table } from "./dom.js";
import { addressOf } from "./link.js";
import { now, shop } from "./shop.js";
import { moment, span } from "./time.js";
import { counted } from "./words.js";

const LENGTHS = [10, 20, 50];

const wanted = { machine: "", length: LENGTHS[0] };

export function renderWorkLists() {
  const machines = shop.status.machines.filter(({ state }) => state !== "removed").map(({ id }) => id);
  const choice = (name, label, options) => h("select", { "data-list": name, "aria-label": label }, options.map(([value, text]) => h("option", { value, selected: String(value) === String(wanted[name]) }, text)));
  render(
    byId("work-lists"),
    h(
      "div.group.unprinted",
      choice("machine", "Which machine", [["", "All machines"], ...machines.map((id) => [id, id])]),
      choice("length", "How much work", LENGTHS.map((length) => [length, `The next ${length} operations`])),
      button(".primary", "Print", "print"),
    ),
    machines.filter((id) => !wanted.machine || id === wanted.machine).map(sheet),
  );
}

function sheet(machine) {
  const { lanes, laneOf, jobs } = shop.live;
  const queue = lanes[laneOf.get(machine)].work.filter(({ phase }) => phase !== "finished");
  const quantities = new Map(shop.status.jobs.map(({ id, quantity }) => [id, quantity]));
  const dated = (time) => moment(time, { withDay: true });
  const row = (work) => [
    h("td", h("img.code", { src: addressOf(`code.svg?${new URLSearchParams({ text: work.job })}`), alt: `Code of ${work.job}` })),
    h("td", h("b", work.job), h("div", `Operation ${work.operation}`), quantities.get(work.job) && h("div", counted(quantities.get(work.job), "piece"))),
    h("td.brief", dated(work.start), h("div.quiet", `to ${dated(work.end)}`), work.setup && h("div", `Setup first: ${span(work.setup.length)}`)),
    h("td.brief", jobs.get(work.job).due === null ? "–" : dated(jobs.get(work.job).due), work.late && h("div.bad", "◥ late")),
    h("td.tick", "☐"),
  ];
  return h(
    `section.card.sheet.${queue.length ? "" : "unprinted"}`,
    { "aria-label": `Work list of ${machine}` },
    h("header", h("h2", machine), h("span.quiet", `As planned at ${dated(Math.floor(now()))}. The plan changes, and the tablet has the latest.`)),
    queue.length ? table(["Code", "Job", "Planned", "Promised", "Done"], queue.slice(0, wanted.length).map(row)) : h("p.quiet", "No work is planned here."),
  );
}

byId("work-lists").addEventListener("input", ({ target }) => {
  wanted[target.dataset.list] = target.value;
  renderWorkLists();
});
