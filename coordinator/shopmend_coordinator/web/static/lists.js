// The lists below the chart: machines, jobs, the Q-table and the latest events.

import { button, byId, facts, h, render, table } from "./dom.js";
import { addressOf } from "./link.js";
import { shop } from "./shop.js";
import { moment, span } from "./time.js";
import { amount, counted, stateOf, stationAddress, workName } from "./words.js";

const JOBS_LISTED = 100;

const heading = (title, ...rest) => h("header", h("h2", title), rest);
const scrolling = (name, ...content) => h("div.scrolls", { tabindex: 0, role: "group", "aria-label": name }, content);

export function renderLists() {
  const { machines, jobs, notices } = shop.status;
  const urgency = (job) => 2 * (job.done === job.total) + !job.late;
  const listed = [...jobs].sort((a, b) => urgency(a) - urgency(b)).slice(0, JOBS_LISTED);
  const unlisted = jobs.length > listed.length && h("p.quiet", `And ${counted(jobs.length - listed.length, "more job")}.`);
  const event = (notice) => h("li", h("span.quiet", moment(notice.at)), h("span", notice.text));
  render(byId("machines"), heading("Machines"), scrolling("All machines", table(["Machine", "State", "Now", h("th.number", "Action")], machines.map(machineRow))));
  render(byId("jobs"), heading("Jobs"), scrolling("Jobs, late ones first", table(["Job", "Done", "Ends", "Due", h("th.number", "Action")], listed.map(jobRow)), unlisted));
  render(byId("events"), heading("Events"), scrolling("Latest events", h("ol", [...notices].reverse().map(event))));
  renderTable();
}

function machineRow(machine) {
  const { text, tone } = stateOf(machine);
  const about = { machine: machine.id };
  const [label, action] = machine.down_until === null ? ["Report…", "failure"] : ["May start", "recovery"];
  return [
    h("td", h("a", { href: stationAddress(machine.id) }, machine.id)),
    h("td", h(`span.pill.${tone}`, text)),
    h("td", machine.run && h("div", workName(machine.run)), machine.reason && h("div.quiet", machine.reason), machine.cut && cutRun(machine)),
    h("td.number", button(".small", label, action, about, { "aria-label": `${machine.id}: ${label}` })),
  ];
}

function cutRun({ id, cut }) {
  const outcome = cut.share_left < 1 ? `resumes with ${amount(100 * cut.share_left)}% left` : "starts again";
  return h("div", `${workName(cut)} ${outcome} `, button(".small", "Change…", "settle-cut", { machine: id, run: cut.id }));
}

function jobRow(job) {
  const act = (label, action) => button(".small", label, action, { job: job.id }, { "aria-label": `${label} ${job.id}` });
  const due = job.late ? h("b.bad", `◥ ${span(job.end - job.due)} late`) : job.due === null ? "–" : moment(job.due);
  const open = job.done < job.total && !job.cancelled;
  return [
    h("td", button(".plain", job.id, "follow", { job: job.id }), job.cancelled && h("span.quiet", " (cancelled)")),
    h("td.brief", `${job.done}/${job.total}`),
    h("td.brief", moment(job.end)),
    h("td.brief", due),
    h("td", open && h("span.group", act("Rush", "rush"), act("Cancel", "cancel"))),
  ];
}

function renderTable() {
  const active = shop.setup.table;
  const previous = shop.status.previous_table;
  render(
    byId("table"),
    heading("Q-table", button(".small", "Upload", "upload-table"), button(".small", "Roll back", "roll-back", {}, { disabled: !previous })),
    active
      ? facts([
          ["Active", h("a", { href: addressOf("table"), download: true }, h("code", active.id))],
          ["Trained on", counted(active.episodes, "failure")],
          ["For weight", amount(active.weight, 2)],
        ])
      : h("p.quiet", "None is active, so each failure gets the best of all three repairs."),
    previous && h("p.quiet", "Before it: ", h("code", previous)),
    active?.advice && h("p.warn", active.advice),
  );
}
