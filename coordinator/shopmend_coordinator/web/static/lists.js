// The lists below the chart: machines, the jobs that are most at risk, the Q-table and the latest events.

import { button, byId, cardHeading, facts, h, render, table } from "./dom.js";
import { addressOf } from "./link.js";
import { againstPromise } from "./orders.js";
import { shop } from "./shop.js";
import { moment } from "./time.js";
import { amount, counted, stateOf, stationAddress, workName } from "./words.js";

const JOBS_LISTED = 8;

const scrolling = (name, ...content) => h("div.scrolls", { tabindex: 0, role: "group", "aria-label": name }, content);

export function renderLists() {
  const { machines, jobs, notices } = shop.status;
  const slack = ({ due, end }) => (due === null ? Number.MAX_SAFE_INTEGER : due - end);
  const listed = jobs.filter((job) => job.done < job.total && !job.cancelled && !job.held).sort((a, b) => slack(a) - slack(b)).slice(0, JOBS_LISTED);
  const event = (notice) => h("li", h("span.quiet", moment(notice.at)), h("span", notice.text));
  render(byId("machines"), cardHeading("Machines"), scrolling("All machines", table(["Machine", "State", "Now", h("th.number", "Action")], machines.map(machineRow))));
  render(
    byId("jobs"),
    cardHeading("Orders most at risk", h("a", { href: "#view=orders" }, "All orders")),
    listed.length ? table(["Job", "Promised", "Expected"], listed.map(jobRow)) : h("p.quiet", "No order is open."),
  );
  render(byId("events"), cardHeading("Events"), scrolling("Latest events", h("ol", [...notices].reverse().map(event))));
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
  return [
    h("td", button(".plain", job.id, "follow", { job: job.id })),
    h("td.brief", job.due === null ? "–" : moment(job.due)),
    h("td.brief", moment(job.end), job.due !== null && h("div", againstPromise(job))),
  ];
}

function renderTable() {
  const active = shop.setup.table;
  const previous = shop.status.previous_table;
  render(
    byId("table"),
    cardHeading("Q-table", button(".small", "Upload", "upload-table"), button(".small", "Roll back", "roll-back", {}, { disabled: !previous })),
    active
      ? facts([
          ["Active", h("a", { href: addressOf("table"), download: true }, h("code", active.id))],
          ["Trained on", counted(active.episodes, "incident")],
          ["For weight", amount(active.weight, 2)],
        ])
      : h("p.quiet", "None is active, so each failure gets the best of all three repairs."),
    previous && h("p.quiet", "Before it: ", h("code", previous)),
    active?.advice && h("p.warn", active.advice),
  );
}
