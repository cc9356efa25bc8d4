// What the operator can do to the shop. A button names one of these in its data-do.

import { ask, field, filled, menu, periodFields, tell } from "./dialog.js";
import { h, render } from "./dom.js";
import { addressOf, send, upload } from "./link.js";
import { shop, usualDuration } from "./shop.js";
import { amount, workName } from "./words.js";

const TABLE_KIB = 512;
const BROKEN_FOR_OPERATIONS = 3;

const VERDICTS = [["resume", "Resumes where it stopped"], ["again", "Starts again"], ["done", "Is finished"]];

const atOnce = (path) => async (about) => tell(await send(path, about));
const confirming = (path, title, text, label, body) => ask(title, h("p", text), label, () => send(path, body));

function failure({ machine }) {
  const machines = [["", "Choose…"], ...shop.status.machines.map(({ id }) => [id, id])];
  const content = [
    machine === undefined && menu("Machine", "machine", machines, { required: true }),
    field(`Expected outage in ${shop.status.time_unit}, if known`, { name: "estimate", autocomplete: "off" }),
    field("Reason", { name: "reason", maxlength: 500 }),
    menu("The work that it is running", "work", [["", "As its routing says"], ...VERDICTS]),
    h("p.quiet", "That work runs again, unless it is resumable. The machine stays down until you report that it is back."),
  ];
  const title = machine === undefined ? "Report a failure" : `Report a failure of ${machine}`;
  ask(title, content, "Report", (values) => send("failure", { machine, ...filled(values) }));
}

function absence({ machine }) {
  const content = [
    field("How many are absent", { name: "count", type: "number", min: 1, value: 1, required: true }),
    field(`Expected absence in ${shop.status.time_unit}, if known`, { name: "estimate", autocomplete: "off" }),
    field("Reason", { name: "reason", maxlength: 500 }),
    h("p.quiet", "They stay absent until you report that they are back."),
  ];
  ask(`Report an absence of ${machine}`, content, "Report", (values) => send("failure", { machine, ...filled(values), count: Number(values.count) }));
}

function settleCut(about) {
  ask("Look at the part first", menu("The work that the failure cut", "outcome", VERDICTS), "Settle", (values) => send("settle", { ...about, ...values }));
}

function maintenance({ machine }) {
  const content = [
    periodFields(),
  ];
  ask(`Plan maintenance of ${machine}`, content, "Plan it", (values) => send("maintenance", { machine, ...values }));
}

function settle(about) {
  const run = shop.status.machines.find(({ id }) => id === about.machine)?.run;
  const work = `${run ? workName(run) : "The work"} on ${about.machine}`;
  const [effect, label] =
    about.outcome === "done"
      ? ["will count as finished, and its job goes on", "Settle as done"]
      : ["will be run again. If the machine has in fact finished it, the part is machined twice", "Settle to run again"];
  confirming("settle", "Look at the machine first", `${work} ${effect}.`, label, about);
}

function weight() {
  const slider = h("input", { type: "range", name: "weight", min: 0, max: 1, step: 0.01, value: shop.status.weight, "aria-label": "Weight" });
  const reading = h("p");
  const show = () => render(reading, h("b", `Weight ${slider.value}`), `: energy counts ${amount(100 - 100 * slider.value)}%, and time ${amount(100 * slider.value)}%`);
  slider.addEventListener("input", show);
  show();
  const content = [reading, slider, h("p.quiet", "Left saves energy, right finishes sooner. Work that has not started is planned anew.")];
  ask("Energy against time", content, "Apply", (values) => send("weight", { weight: Number(values.weight) }));
}

function uploadTable() {
  const content = [
    field("A table made by shopmend train", { type: "file", name: "file", required: true }),
    h("p.quiet", `At most ${TABLE_KIB} KiB. It is checked first, and takes over between two repairs.`),
  ];
  ask("Upload a Q-table", content, "Make it active", ({ file }) => upload("table", file, TABLE_KIB));
}

function download() {
  const link = (path, name, label) => h("a.button", { href: addressOf(path), download: name }, label);
  ask("Download the schedule", [
    link("schedule.xlsx", "schedule.xlsx", "Excel workbook, with a list for each machine"),
    link("schedule.csv", "schedule.csv", "CSV"),
    link("schedule", "schedule.json", "JSON"),
  ]);
}

function screens() {
  const address = (token) => new URL(`?${new URLSearchParams({ token })}`, location.href).href;
  const row = (label, token) => field(label, { value: address(token), readonly: true });
  ask("Addresses for tablets and wall screens", [
    h("p.quiet", "Open one on that screen, once. A wall screen only reads, and a tablet acts for its own machine only."),
    row("Wall screen", shop.access.wall_token),
    Object.entries(shop.access.station_tokens).map(([machine, token]) => row(machine, token)),
  ]);
}

export const actions = {
  screens,
  scrap: atOnce("scrap"),
  failure,
  maintenance,
  absence,
  settle,
  "settle-cut": settleCut,
  weight,
  download,
  "upload-table": uploadTable,
  break: ({ machine }) => atOnce("failure")({ machine, duration: BROKEN_FOR_OPERATIONS * usualDuration(), reason: "broken by a click" }),
  recovery: atOnce("recovery"),
  pause: atOnce("pause"),
  resume: atOnce("resume"),
  "cancel-maintenance": (about) => confirming("cancel-maintenance", "Call off the maintenance", `${about.machine} will get work in that time.`, "Call it off", about),
  "roll-back": () => confirming("roll-back", "Roll back the Q-table", `Table ${shop.status.previous_table} will choose the repairs again.`, "Roll back", {}),
};
