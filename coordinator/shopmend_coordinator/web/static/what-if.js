// Changes that are tried on a copy of the shop first, and then applied or dropped.

import { ask, checkbox, field, filled, menu, periodFields, tell } from "./dialog.js";
import { button, byId, cardHeading, h, render } from "./dom.js";
import { refresh, send, upload } from "./link.js";
import { picked, shop, timelineOf } from "./shop.js";
import { nextWeekday, period, timeField } from "./time.js";
import { amount, byName } from "./words.js";

const ORDERS_KIB = 2048;
const [SATURDAY, MORNING] = [6, 6];

/** `request(prefix)` sends the change: as a trial now, and for real when it is applied. */
async function tryOut(title, request) {
  const answer = await request("what-if/");
  if (!answer.ok) return answer;
  picked.trial = { ...answer, title, request, timeline: timelineOf(answer.timeline), at: shop.status.now ?? 0, isShown: true };
  location.hash = "";
  refresh();
  scrollTo(0, 0);
  return { ok: true, isQuiet: true };
}

const trying = (title, path, body) => tryOut(title, (prefix) => send(prefix + path, body));
const machineNames = () => shop.status.machines.filter(({ state }) => state !== "removed").map(({ id }) => id);
const choices = (names) => [["", "Choose…"], ...names.map((name) => [name, name])];

function newOrder() {
  const content = [
    field("Name of the new order", { name: "job", required: true, autocomplete: "off" }),
    menu("With the routing of", "like", choices([...shop.live.jobs.keys()].sort(byName)), { required: true }),
    shop.status.jobs.some(({ quantity }) => quantity) && field("Quantity; leave it empty for the same", { name: "quantity", type: "number", min: 0, step: "any" }),
    field("Wanted by; leave it empty for no date", timeField("due", null)),
    field("Priority", { name: "priority", type: "number", min: 0, step: "any", value: 1, required: true }),
    h("p.quiet", "For a routing of its own, use Add orders."),
  ];
  ask("What if a new order comes?", content, "Try it", ({ quantity, priority, ...values }) =>
    trying(`the new order ${values.job}`, "repeat", { ...filled(values), priority: Number(priority), quantity: quantity ? Number(quantity) : null }),
  );
}

function outage() {
  const content = [
    menu("Machine", "machine", choices(machineNames()), { required: true }),
    periodFields(Math.ceil(shop.status.now ?? 0)),
    h("p.quiet", "If you apply it, it becomes planned maintenance. Work that has started is finished first."),
  ];
  ask("What if a machine is out?", content, "Try it", (values) => trying(`an outage of ${values.machine}`, "maintenance", values));
}

function overtime() {
  const [machines, resources] = [machineNames(), shop.status.resources.map(({ id }) => id)];
  const content = [
    periodFields(nextWeekday(SATURDAY, MORNING), "8h"),
    resources.map((id, index) => field(`How many of ${id}; leave it empty for the usual number`, { name: `resource-${index}`, type: "number", min: 1, step: 1 })),
    h("details", h("summary", "Only on some machines"), h("div", machines.map((id, index) => checkbox(id, `machine-${index}`)))),
    h("p.quiet", "If you apply it, wired machines are started in that time as in any shift."),
  ];
  ask("What if you work overtime?", content, "Try it", (values) =>
    trying("overtime", "overtime", {
      start: values.start,
      duration: values.duration,
      machines: machines.filter((_, index) => values[`machine-${index}`]),
      resources: Object.fromEntries(resources.map((id, index) => [id, Number(values[`resource-${index}`])]).filter(([, count]) => count)),
    }),
  );
}

const IMPORTS = {
  new: ["Add its new orders, and leave the others alone", "orders", {}],
  rush: ["Add its new orders, and rush them", "orders", { rush: true }],
  changes: ["Take its new orders and its changes", "sync", {}],
  whole: ["Take it as the whole order book, and cancel what it lacks", "sync", { cancel_missing: true }],
};

function orders() {
  const guess = ["", "Work it out"];
  const readingOptions = [
    menu("Decimal mark (--decimal)", "decimal", [guess, ["point", "Point: 1.5"], ["comma", "Comma: 1,5"]]),
    menu("Dates (--date-order)", "date_order", [guess, ["dmy", "Day first"], ["mdy", "Month first"], ["ymd", "Year first"]]),
    menu("1:30 means (--clock)", "clock", [guess, ["h:mm", "Hours and minutes"], ["m:ss", "Minutes and seconds"]]),
    menu("A duration of 0 means (--zeros)", "zeros", [guess, ["blank", "The machine cannot do it"], ["duration", "It takes no time"]]),
    field("Sheet (--sheet)", { name: "sheet" }),
    field("Encoding (--encoding)", { name: "encoding" }),
    checkbox("Round durations up (--round-up)", "round_up"),
  ];
  const content = [
    field(`Routing table: CSV, xlsx or JSON, of at most ${amount(ORDERS_KIB / 1024)} MiB`, { type: "file", name: "file", required: true, accept: ".csv,.tsv,.txt,.xlsx,.xlsm,.json" }),
    menu("What to take", "take", Object.entries(IMPORTS).map(([name, [words]]) => [name, words])),
    h("details", h("summary", "How to read the file"), h("div", readingOptions)),
  ];
  ask("Add orders", content, "Show the changes", async ({ file, take, ...options }) => {
    const [, path, switches] = IMPORTS[take];
    const query = new URLSearchParams({ filename: file.name, ...switches, ...filled(options) });
    // A copy, so that what is applied is what was shown, even if the file is saved again meanwhile.
    const copy = file.size > 1024 * ORDERS_KIB ? file : new File([await file.arrayBuffer()], file.name);
    return tryOut(file.name, (prefix) => upload(`${prefix}${path}?${query}`, copy, ORDERS_KIB));
  });
}

export function renderWhatIf() {
  const offer = (title, text, label, action) => h("section.card", cardHeading(title), h("p", text), button(".primary", label, action));
  const windows = new Map();
  for (const row of shop.live.overtime) windows.set(`${row.slice(1)}`, [...(windows.get(`${row.slice(1)}`) ?? []), row]);
  const planned = (rows) => {
    const [[, start, end]] = rows;
    return h("li.group", `${period({ start, end })} on ${rows.map(([machine]) => machine).join(", ")}`, button(".small", "Call off", "cancel-overtime", { start }));
  };
  render(
    byId("what-if"),
    h("p.whole", "Try a change on a copy of the shop. You see what it does to every order, and then apply it or drop it."),
    offer("A new order", "When could it be ready, and which orders would it make late?", "Try an order", "try-order"),
    offer("An outage", "What does it cost to take a machine out for a while?", "Try an outage", "try-outage"),
    shop.setup.calendar && offer("Overtime", "Which orders would a Saturday or a longer day save?", "Try overtime", "try-overtime"),
    offer("An export", "What would today's export from the ERP system change?", "Try an export", "orders"),
    windows.size > 0 && h("section.card.whole", cardHeading("Planned overtime"), h("ol", [...windows.values()].map(planned))),
  );
}

async function apply() {
  const { trial } = picked;
  if (trial.isApplying) return;
  trial.isApplying = true;
  const answer = await trial.request("");
  trial.isApplying = false;
  if (answer.ok && picked.trial === trial) picked.trial = null;
  tell(answer);
  refresh();
}

export const trialActions = {
  orders,
  "try-order": newOrder,
  "try-outage": outage,
  "try-overtime": overtime,
  "apply-trial": apply,
  "drop-trial": () => (picked.trial = null),
  "toggle-trial": () => (picked.trial.isShown = !picked.trial.isShown),
  "cancel-overtime": (about) => ask("Call off the overtime", h("p", "Its work is planned into the shifts again."), "Call it off", () => send("cancel-overtime", about)),
};
