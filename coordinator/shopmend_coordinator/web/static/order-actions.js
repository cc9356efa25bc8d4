// What a planner does to one job, and how the last such action is undone.

import { ask, field, filled, menu, tell } from "./dialog.js";
import { button, h, table } from "./dom.js";
import { read, refresh, send } from "./link.js";
import { shop } from "./shop.js";
import { moment, timeField } from "./time.js";
import { capital } from "./words.js";

/** `last` has the words for it, and the request that takes it back. */
export const undoing = { last: null };

async function change(path, body, words, inverse) {
  const answer = await send(path, body);
  if (answer.ok) undoing.last = inverse && { words: `${words} ${body.job}`, path: inverse[0], body: { job: body.job, ...inverse[1] } };
  refresh();
  return answer;
}

async function undo() {
  const { path, body } = undoing.last;
  tell(await change(path, body, "", null));
}

const switching = (path, words, inverse, text) => ({ job }) => ask(`${capital(words)} ${job}`, h("p", text), `${capital(words)} it`, () => change(path, { job }, words, [inverse]));

/** `open(job, about)` gets the job as the coordinator has it now. */
const withJob = (open) => async (about) => {
  const job = await read(`job?${new URLSearchParams({ id: about.job })}`);
  return job ? open(job, about) : tell({ ok: false, text: `${about.job} could not be fetched; it may have left the shop` });
};

export function buttonsFor({ id, state, rushed }) {
  const act = (label, action) => button(".small", label, action, { job: id }, { "aria-label": `${label} ${id}` });
  if (state === "cancelled") return [act("Restore", "restore")];
  if (state === "finished") return [act("Operations", "operations")];
  return [
    state === "held" ? act("Release", "release") : [rushed ? act("End rush", "unrush") : act("Rush", "rush"), act("Hold", "hold")],
    act("Edit", "edit"),
    act("Operations", "operations"),
    act("Cancel", "cancel"),
  ];
}

function edit(job) {
  const content = [
    field("Promised for; leave it empty for no date", timeField("due", job.due)),
    job.done === 0 && field("Not before", { ...timeField("release", job.release), required: true }),
    field("Priority: what each hour of lateness counts", { name: "priority", type: "number", min: 0, step: "any", value: job.priority, required: true }),
    job.quantity && field("Quantity", { name: "quantity", type: "number", min: 0, step: "any", value: job.quantity, required: true }),
  ];
  const form = ask(`Edit ${job.id}`, content, "Save", (values) => {
    const names = Object.keys(values).filter((name) => values[name] !== form.elements[name].defaultValue);
    const typed = (name) => (["priority", "quantity"].includes(name) ? Number(values[name]) : values[name] || "none");
    const fields = (value) => Object.fromEntries(names.map((name) => [name, value(name)]));
    return change("edit", { job: job.id, ...fields(typed) }, "the edit of", ["edit", fields((name) => job[name] ?? "none")]);
  });
}

function operations(job) {
  const row = ({ id, slot, phase, pinned_start: start, pinned_machine: machine }) => {
    const act = (label, action) => button(".small", label, action, { job: job.id, operation: id }, { "aria-label": `${label} ${id}` });
    const isPinned = phase === "planned" && (start !== null || machine !== null);
    const choices = { planned: [act("Pin", "pin"), act("Done", "done")], finished: act("Run again", "redo") }[phase];
    return [h("td", id), h("td", slot ? [slot.machine, h("div.quiet", moment(slot.start))] : "–"), h("td", isPinned ? "pinned" : phase), h("td", h("span.group", choices))];
  };
  ask(`Operations of ${job.id}`, table(["Operation", "Where and when", "State", ""], job.operations.map(row)));
}

/** A drag gives the `machine` and the `start`. Nothing is pinned before the planner has confirmed them. */
export const pin = withJob((job, { operation: name, ...place }) => {
  const { slot, machines, pinned_start: start, pinned_machine: machine } = job.operations.find(({ id }) => id === name);
  const cannot = place.machine !== undefined && !machines.includes(place.machine);
  const chosen = (cannot ? slot?.machine : place.machine) ?? machine ?? "";
  const content = [
    cannot && h("p.warn", `${place.machine} cannot run this operation.`),
    menu("Machine", "machine", [["", "Any that can run it"], ...machines.map((each) => [each, each])], { chosen }),
    field("Start; leave it empty for any time", timeField("start", place.start ?? start)),
    h("p.quiet", "Other work is planned around a pin. With neither a machine nor a start, the pin is taken away."),
  ];
  ask(`Pin ${job.id} · ${name}`, content, "Pin it", (values) => change("pin", { job: job.id, operation: name, ...filled(values) }, "the pin of", ["pin", { operation: name, start, machine }]));
});

function cancel({ job }) {
  const waiting = shop.status.jobs.filter(({ after, cancelled }) => !cancelled && after.includes(job)).map(({ id }) => id);
  const choices = [["cancel", "Are cancelled too"], ["keep", "Go on without it"]];
  const content = [
    h("p", `The operations of ${job} that have not started are dropped.`),
    waiting.length > 0 && menu(`The assemblies that wait for it: ${waiting.join(", ")}`, "assemblies", choices),
  ];
  // Restoring a part alone would not undo what became of its assemblies.
  ask("Cancel a job", content, "Cancel the job", (values) => change("cancel", { job, ...values }, "cancel", waiting.length ? null : ["restore"]));
}

const marking = (path, label, text) => (about) => ask(`${about.job} · ${about.operation}`, h("p", text), label, () => change(path, about, "", null));

export const orderActions = {
  undo,
  pin,
  cancel,
  edit: withJob(edit),
  operations: withJob(operations),
  rush: switching("rush", "rush", "unrush", "It goes before other work, and keeps its promised date."),
  unrush: switching("unrush", "end the rush of", "rush", "It is planned by its due date and priority again."),
  hold: switching("hold", "hold", "release", "No more of it is started until you release it. What has started is finished."),
  release: switching("release", "release", "hold", "It is planned again, and its work may start at once."),
  restore: switching("restore", "restore", "cancel", "It is planned again, and its work may start at once."),
  done: marking("done", "Mark it as done", "It was done off the record, and so were the operations before it. The next one may start at once. This cannot be undone."),
  redo: marking("redo", "Run it again", "Its result counts as scrap. It runs again, and so do the operations after it. This cannot be undone."),
};
