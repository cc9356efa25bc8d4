// The chart under a mouse, fingers and a keyboard.

import { chart, laneAt, redraw, scrollToLane, thingAt } from "./chart.js";
import { byId, render } from "./dom.js";
import { pin } from "./order-actions.js";
import { now, picked, shop, showsTrial } from "./shop.js";
import { period, span, ticks } from "./time.js";
import { pan, reveal, showAll, viewport, zoom } from "./viewport.js";
import { STRETCHES, workName } from "./words.js";

const DRAG_PIXELS = 5;

const [canvas, tip] = ["canvas", "tip"].map(byId);

function describe(thing) {
  if (thing.text) return `${span(thing.end - thing.start)}: ${thing.text}, ${period(thing)}`;
  if (thing.kind === "setup") return `${thing.machine}: setup for ${workName(thing)}, ${period(thing)}`;
  if (thing.kind) return `${thing.machine}: ${STRETCHES[thing.kind].toLowerCase()}, ${period(thing)}`;
  const job = shop.timeline.jobs.get(thing.job);
  const late = thing.late ? `; the job is ${span(job.end - job.due)} late` : "";
  return `${workName(thing)} on ${thing.machine}, ${period(thing)}, ${thing.phase}${thing.pinned ? ", pinned" : ""}${thing.setup ? `, after a setup of ${span(thing.setup.length)}` : ""}${late}`;
}

const canPin = (work) => work?.key && work.phase === "planned" && shop.access.role === "planner" && !showsTrial();
const askForPin = ({ job, operation, machine, start }) => pin({ job, operation, machine, start });

/** Where `work` is after a drag by so many pixels: at a round time that is not past, on the machine under the pointer. */
function dropped(work, pixels, y) {
  const { lanes } = shop.timeline;
  const [wanted, near] = [work.start + (pixels / canvas.clientWidth) * viewport.length, viewport.length / 50];
  const round = ticks(Math.max(0, wanted - near), wanted + near, 8).map(([time]) => time).sort((a, b) => Math.abs(a - wanted) - Math.abs(b - wanted))[0];
  const start = Math.max(Math.ceil(now()), Math.round(round ?? wanted));
  const lane = Math.max(0, Math.min(shop.status.machines.length - 1, laneAt(y)));
  return { ...work, start, end: start + work.end - work.start, lane, machine: lanes[lane].id };
}

function select(work) {
  chart.selected = work?.key ?? null;
  render(byId("caption"), work && describe(work));
  redraw();
}

/** `follow(job)` is called with a job's id, or with null. */
export function attachChartInput(follow) {
  attachPointer(follow);
  canvas.addEventListener("blur", () => select(null));
  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !shop.timeline) return;
    const current = shop.timeline.byKey.get(chart.selected);
    const sideways = (step) => (event.shiftKey ? pan(0.2 * step) : goTo(current ? along(current, step) : across(-1, 1, now())));
    const upOrDown = (step) => goTo(current ? across(current.lane, step, current.start) : across(-1, 1, now()));
    const act = {
      ArrowLeft: () => sideways(-1),
      ArrowRight: () => sideways(1),
      ArrowUp: () => upOrDown(-1),
      ArrowDown: () => upOrDown(1),
      "+": () => zoom(1.5),
      "=": () => zoom(1.5),
      "-": () => zoom(1 / 1.5),
      0: showAll,
      Enter: () => current && follow(picked.job === current.job ? null : current.job),
      p: () => canPin(current) && askForPin(current),
      Escape: () => (chart.dragged ? letGo() : follow(null)),
    }[event.key === "P" ? "p" : event.key];
    if (!act) return;
    event.preventDefault();
    act();
    redraw();
  });
}

function along(work, step) {
  const queue = shop.timeline.lanes[work.lane].work;
  return queue[queue.indexOf(work) + step];
}

/** The work nearest to `time` on the next machine that has any. */
function across(lane, step, time) {
  const { lanes } = shop.timeline;
  let index = lane + step;
  while (lanes[index]?.work.length === 0) index += step;
  return lanes[index]?.work.find((work) => work.end > time) ?? lanes[index]?.work.at(-1);
}

function goTo(work) {
  if (!work) return;
  reveal(work.start, work.end);
  scrollToLane(work.lane);
  select(work);
}

let held = null; // the work that was pressed, and where

function letGo() {
  held = chart.dragged = null;
  redraw();
}

function attachPointer(follow) {
  const pressed = new Map();
  let travelled = 0;

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    if (pressed.size === 0) travelled = 0;
    const work = thingAt(event.offsetX, event.offsetY);
    // A finger pans, even on a bar, unless that bar was tapped first.
    const grabs = pressed.size === 0 && canPin(work) && (event.pointerType === "mouse" || work.key === chart.selected);
    [held, chart.dragged] = [grabs ? { work, x: event.offsetX, y: event.offsetY } : null, null];
    pressed.set(event.pointerId, event.offsetX);
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!pressed.has(event.pointerId)) return showTip(event);
    const [was, x, width] = [pressed.get(event.pointerId), event.offsetX, canvas.clientWidth];
    const other = [...pressed].find(([id]) => id !== event.pointerId)?.[1];
    pressed.set(event.pointerId, x);
    travelled += Math.abs(x - was);
    if (held) travelled = Math.max(travelled, Math.abs(event.offsetY - held.y));
    if (travelled < DRAG_PIXELS) return;
    if (held) chart.dragged = dropped(held.work, x - held.x, event.offsetY);
    else if (other === undefined) pan((was - x) / width);
    else zoom(Math.max(20, Math.abs(x - other)) / Math.max(20, Math.abs(was - other)), other / width);
    tip.hidden = true;
    redraw();
  });
  canvas.addEventListener("pointerup", (event) => {
    if (chart.dragged) askForPin(chart.dragged);
    letGo();
    if (!pressed.delete(event.pointerId) || travelled >= DRAG_PIXELS) return;
    const thing = thingAt(event.offsetX, event.offsetY);
    const job = thing?.key && thing.job !== picked.job ? thing.job : null;
    select(job === null && !thing?.kind ? null : thing);
    follow(job);
  });
  canvas.addEventListener("pointercancel", (event) => pressed.delete(event.pointerId) && letGo());
  canvas.addEventListener("pointerleave", () => (tip.hidden = true));
  // The wheel alone scrolls the page. A pinch on a touchpad arrives as the wheel with Ctrl.
  const onWheel = (event) => {
    const sideways = event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY);
    if (event.ctrlKey || event.metaKey) zoom(2 ** (-Math.max(-50, Math.min(50, event.deltaY)) / 100), event.offsetX / canvas.clientWidth);
    else if (sideways) pan((event.deltaX || event.deltaY) / canvas.clientWidth);
    else return;
    event.preventDefault();
    redraw();
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });
}

function showTip(event) {
  const thing = thingAt(event.offsetX, event.offsetY);
  tip.hidden = !thing;
  canvas.style.cursor = thing?.key ? "pointer" : "grab";
  if (!thing) return;
  render(tip, describe(thing));
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 24))}px`;
  tip.style.top = `${Math.min(event.clientY + 18, innerHeight - tip.offsetHeight)}px`;
}
