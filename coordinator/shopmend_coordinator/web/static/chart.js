// Draws the Gantt chart: only what is in view, and only when something has changed.

import { Brush } from "./brush.js";
import { byId } from "./dom.js";
import { glideLeft, keyOf, now, picked, shop, showsTrial } from "./shop.js";
import { moment, period, ticks } from "./time.js";
import { settle, viewport } from "./viewport.js";
import { STRETCHES, WAIT_TONES } from "./words.js";

const ARROWS_SHOWN = 12;
const CLOCK_MILLISECONDS = 100;

const [frame, list, canvas] = ["chart", "lanes", "canvas"].map(byId);
const calm = matchMedia("(prefers-reduced-motion: reduce)");

/** `dragged` is work on its way to a pin, at the place where it would be dropped. */
export const chart = { selected: null, dragged: null };

let brush = null;
let size = null;
let asked = false;
let drawnNow = "";

export function redraw() {
  if (asked) return;
  asked = true;
  requestAnimationFrame(() => {
    asked = false;
    if (shop.timeline && frame.clientWidth) draw();
  });
}

export function restyle() {
  brush = null;
  redraw();
}

/** The lanes are laid out by the style sheet, and the canvas follows them. */
function measure() {
  const [all, first] = [list, list.firstElementChild].map((element) => element.getBoundingClientRect());
  const height = Math.min(all.height, parseFloat(getComputedStyle(frame).maxHeight));
  canvas.style.height = `${height}px`;
  return { width: canvas.clientWidth, height, axis: first.top - all.top, lane: first.height, scrolled: frame.scrollTop };
}

const xOf = (time) => ((time - viewport.from) / viewport.length) * size.width;
const yOf = (lane) => size.axis + lane * size.lane - size.scrolled;
export const laneAt = (y) => Math.floor((y - size.axis + size.scrolled) / size.lane);
const inView = ({ start, end }) => end >= viewport.from && start <= viewport.from + viewport.length;

/** [x, y, width, height], cut to the canvas. `inset` is the share of the lane left free above and below. */
function boxOf({ start, end }, lane, inset = 0.16) {
  const [left, right] = [Math.max(-10, xOf(start)), Math.min(size.width + 10, xOf(end))];
  return [left, yOf(lane) + inset * size.lane, Math.max(1, right - left), (1 - 2 * inset) * size.lane];
}

function draw() {
  brush ??= new Brush(canvas);
  size = measure();
  settle();
  brush.begin(size.width, size.height);
  const marks = ticks(viewport.from, viewport.from + viewport.length, size.width / ((shop.setup.calendar ? 6 : 3.6) * brush.rem));
  for (const [time] of marks) brush.line(brush.tone.line, 1, Math.round(xOf(time)) + 0.5, size.axis, Math.round(xOf(time)) + 0.5, size.height);
  const { lanes, glidesUntil } = shop.timeline;
  const last = Math.min(lanes.length - 1, laneAt(size.height));
  for (let index = laneAt(size.axis); index <= last; index++) drawBackground(lanes[index], index);
  for (let index = laneAt(size.axis); index <= last; index++) drawWork(lanes[index], index);
  if (picked.job !== null) drawRoute();
  else if (showsTrial()) drawLivePlaces();
  else drawMoves();
  if (chart.dragged) drawDragged(chart.dragged);
  drawSelection();
  drawAxis(marks);
  drawnNow = nowMark();
  if (performance.now() < glidesUntil && lanes.some((lane) => lane.work.some(glideLeft)) && !calm.matches) redraw();
}

function drawBackground(lane, index) {
  const y = Math.round(yOf(index)) + 0.5;
  brush.line(brush.tone.line, 1, 0, y, size.width, y);
  for (const stretch of lane.down) if (inView(stretch)) brush.stretch(stretch.kind, ...boxOf(stretch, index, 0));
}

function drawWork(lane, index) {
  for (const setup of lane.setups.filter(inView)) {
    brush.pen.globalAlpha = picked.job === null || picked.job === setup.job ? 0.8 : 0.2;
    brush.setup(...boxOf(setup, index));
  }
  for (const work of [...lane.spoiled, ...lane.work]) {
    if (!inView(work)) continue;
    const left = calm.matches ? 0 : glideLeft(work);
    const between = (name) => work[name] + left * (work.glide[name] - work[name]);
    const box = left ? boxOf({ start: between("start"), end: between("end") }, between("lane")) : boxOf(work, index);
    brush.pen.globalAlpha = picked.job === null || picked.job === work.job ? 1 : 0.25;
    if (left || !work.pauses?.length) brush.work(work, ...box);
    else drawInPieces(work, index);
  }
  for (const hold of lane.holds.filter(inView)) {
    const [x, y, width, height] = boxOf(hold, index);
    brush.pen.globalAlpha = picked.job === null || picked.job === hold.job ? 1 : 0.25;
    brush.work(hold, x, y + (hold.unit * height) / hold.units, width, height / hold.units);
  }
  brush.pen.globalAlpha = 1;
  // Over the work, since an operation pauses for them.
  for (const stretch of lane.off) if (inView(stretch)) brush.stretch("off", ...boxOf(stretch, index, 0));
  for (const stretch of lane.down.filter(inView)) {
    const [x, y, width, height] = boxOf(stretch, index, 0);
    const fits = [`${STRETCHES[stretch.kind]} ${period(stretch)}`, STRETCHES[stretch.kind]];
    const text = fits.find((words) => brush.widthOf(words) + 1.5 * brush.rem < width);
    const ink = brush.tone[{ failure: "bad", maintenance: "warn", absence: "lost" }[stretch.kind]];
    const covered = [...lane.work, ...lane.holds].some((work) => work.start < stretch.end && work.end > stretch.start);
    if (text && !covered) brush.tag(text, x + width / 2, y + height / 2, size.width, brush.tone.card, ink);
  }
}

function drawInPieces(work, lane) {
  const { pauses } = work;
  for (const pause of pauses) brush.pause(work, ...boxOf(pause, lane));
  for (let index = 0; index <= pauses.length; index++) {
    const piece = { start: pauses[index - 1]?.end ?? work.start, end: pauses[index]?.start ?? work.end };
    if (inView(piece)) brush.work(work, ...boxOf(piece, lane), { isFirst: index === 0, isLast: index === pauses.length });
  }
}

function stripOf(stretch, lane) {
  const [x, y, width, height] = boxOf(stretch, lane, 0);
  return [x, y + 0.87 * height, width, 0.11 * height];
}

/** In a trial, a strip shows where the live plan has each operation that would move. */
function drawLivePlaces() {
  brush.pen.globalAlpha = 0.55;
  for (const live of shop.live.byKey.values()) {
    const tried = shop.timeline.byKey.get(live.key);
    if (inView(live) && (tried?.start !== live.start || tried.lane !== live.lane)) brush.ghost(...stripOf(live, live.lane));
  }
  brush.pen.globalAlpha = 1;
}

function drawDragged(work) {
  const [x, y, width, height] = boxOf(work, work.lane);
  brush.work({ ...work, pinned: true }, x, y, width, height);
  brush.tag(moment(work.start), x, y - 0.3 * brush.rem, size.width, brush.tone.text, brush.tone.card);
}

/** Each moved operation leaves a strip where it was. Those that changed machine get an arrow too. */
function drawMoves() {
  if (!picked.showMoves) return;
  const { laneOf, byKey } = shop.timeline;
  let arrows = 0;
  for (const { before, after } of picked.moves.list) {
    const work = byKey.get(keyOf(after));
    const holds = work && work.machine === after.machine && (work.phase !== "finished" || picked.decision !== null);
    if (!before || !holds || !(inView(before) || inView(work))) continue;
    const [from, to] = [laneOf.get(before.machine), work.lane];
    const strip = stripOf(before, from);
    const [x, , width] = strip;
    brush.pen.globalAlpha = 0.55;
    if (inView(before) && width > brush.rem) brush.ghost(...strip);
    brush.pen.globalAlpha = 0.85;
    if (from !== to && arrows++ < ARROWS_SHOWN) {
      const [toX, toY, toWidth, toHeight] = boxOf(work, to);
      brush.arrow(brush.tone.text, x + width / 2, strip[1] + strip[3] / 2, toX + toWidth / 2, to > from ? toY : toY + toHeight);
    }
  }
  brush.pen.globalAlpha = 1;
}

function drawRoute() {
  for (const wait of waitsShown().filter(inView)) {
    brush.pen.fillStyle = brush.tone[WAIT_TONES[wait.kind] ?? "warn"];
    brush.pen.fillRect(...stripOf(wait, shop.timeline.laneOf.get(wait.machine)));
  }
  const job = shop.timeline.jobs.get(picked.job);
  job?.work.slice(1).forEach((work, index) => {
    const earlier = job.work[index];
    if (earlier.lane === work.lane && earlier.end === work.start) return;
    brush.arrow(brush.tone.text, xOf(earlier.end), yOf(earlier.lane + 0.5), xOf(work.start), yOf(work.lane + 0.5));
  });
}

const waitsShown = () => (picked.why?.id === picked.job && !showsTrial() ? picked.why.stretches.filter(({ kind }) => kind !== "work") : []);

function drawSelection() {
  const work = shop.timeline.byKey.get(chart.selected);
  if (!work || !inView(work)) return;
  Object.assign(brush.pen, { strokeStyle: brush.tone.accent, lineWidth: 3 }).strokeRect(...boxOf(work, work.lane, 0.1));
}

function drawAxis(marks) {
  const { pen, tone, rem } = brush;
  const flags = [];
  const due = shop.timeline.jobs.get(picked.job)?.due ?? null;
  if (due !== null) flags.push([xOf(due), `Due ${moment(due)}`, tone.warn]);
  if (shop.status.now !== null) flags.push([xOf(now()), "Now", tone.accent]);
  pen.clearRect(0, 0, size.width, size.axis);
  pen.fillStyle = tone.quiet;
  for (const [time, label] of marks) {
    const half = brush.widthOf(label) / 2;
    const middle = Math.max(half, xOf(time));
    const hidden = flags.some(([x, text]) => Math.abs(x - middle) < half + brush.widthOf(text) / 2 + 0.7 * rem);
    if (!hidden && middle + half <= size.width) pen.fillText(label, middle - half, size.axis / 2);
  }
  for (const [x, text, colour] of flags.filter(([x]) => x >= 0 && x <= size.width)) {
    brush.line(colour, 2, x, size.axis / 2, x, size.height);
    brush.tag(text, x, size.axis / 2, size.width, colour, tone["on-accent"]);
  }
}

/** The work, the wait or the stretch of downtime under a point of the canvas. */
export function thingAt(x, y) {
  const lane = size && y >= size.axis && shop.timeline.lanes[laneAt(y)];
  if (!lane) return null;
  const isHit = (slack) => (thing) => xOf(thing.start) - slack <= x && x <= xOf(thing.end) + slack;
  const isLow = y > yOf(laneAt(y) + 0.84);
  const wait = isLow ? waitsShown().find((each) => each.machine === lane.id && isHit(0)(each)) : undefined;
  return wait ?? lane.work.find(isHit(0)) ?? [...lane.work, ...lane.setups, ...lane.spoiled, ...lane.holds, ...lane.down, ...lane.off].find(isHit(2)) ?? null;
}

export function scrollToLane(index) {
  if (!size) return;
  const top = index * size.lane;
  frame.scrollTop = Math.min(top, Math.max(frame.scrollTop, top + size.lane + size.axis - size.height));
}

function nowMark() {
  return String(Math.round((2 * now() * size.width) / viewport.length));
}

frame.addEventListener("scroll", redraw, { passive: true });
addEventListener("resize", restyle);
new ResizeObserver(redraw).observe(list);
// The chart gives way to banners, so that a wall screen needs no scrolling.
new ResizeObserver(([banners]) => {
  frame.style.setProperty("--banners", `${banners.contentRect.height}px`);
  redraw();
}).observe(byId("attention"));
setInterval(() => size && nowMark() !== drawnNow && redraw(), CLOCK_MILLISECONDS);
