// Which stretch of time the chart shows.

import { now, shop, usualDuration } from "./shop.js";

const SHORTEST = 4;
const OPERATIONS_AROUND_NOW = 16;
const PAST_SHARE = 0.3;

/** "fit" shows all the work, "now" moves with the clock, and "free" stays where it was put. */
export const viewport = { mode: "fit", from: 0, length: 1 };

/** In a shop that has run for long, the past gives way to what is ahead. */
function whole() {
  const [first, last] = [Math.min(shop.timeline.first, now()), shop.timeline.last];
  const enough = 1.5 * Math.max(shop.status.planned.makespan, last - now());
  const from = shop.status.operations.total > shop.setup.planned_operations ? Math.max(first, last - enough) : first;
  return { from, length: Math.max(SHORTEST, 1.02 * (last - from)) };
}

export function settle() {
  if (viewport.mode === "fit") Object.assign(viewport, whole());
  if (viewport.mode === "now") viewport.from = Math.max(0, now() - PAST_SHARE * viewport.length);
}

function place(from, length) {
  const last = Math.max(shop.timeline.last, now());
  const latest = last - length / 4;
  Object.assign(viewport, { mode: "free", length, from: Math.max(0, Math.min(latest, from)) });
}

/** Keeps the time at `anchor`, a share of the width, where it is. By default that is the now line. */
export function zoom(factor, anchor) {
  const { from, length, mode } = viewport;
  const nowAt = (now() - from) / length;
  const share = anchor ?? (nowAt >= 0 && nowAt <= 1 ? nowAt : 0.5);
  const longest = Math.max(SHORTEST, 2 * (shop.timeline.last - shop.timeline.first));
  const wanted = Math.max(SHORTEST, Math.min(longest, length / factor));
  place(from + share * (length - wanted), wanted);
  if (mode === "now" && anchor === undefined) viewport.mode = "now";
}

export const pan = (share) => place(viewport.from + share * viewport.length, viewport.length);

export function showAll() {
  viewport.mode = "fit";
}

export function showNow() {
  const readable = Math.min(whole().length, OPERATIONS_AROUND_NOW * usualDuration());
  if (viewport.mode === "fit") viewport.length = Math.max(SHORTEST, readable);
  viewport.mode = "now";
}

/** A schedule that is too long to read whole opens at the present. */
export function showFirst() {
  if (!shop.status.done && whole().length > 2 * OPERATIONS_AROUND_NOW * usualDuration()) showNow();
}

export function reveal(start, end) {
  const { from, length } = viewport;
  if (start >= from && end <= from + length) return;
  const wanted = Math.max(length, 1.1 * (end - start));
  place((start + end - wanted) / 2, wanted);
}
