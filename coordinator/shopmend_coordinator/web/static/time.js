// The shop's times as text. With a calendar they are dates in the shop's own zone, wherever the browser is.

import { shop } from "./shop.js";
import { amount } from "./words.js";

const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const DATED_STEPS = [1, 5, 15, 30, ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE), ...[1, 2, 3, 6, 12].map((n) => n * HOUR)];
const FIELDS = { year: "numeric", month: "numeric", day: "numeric", hour: "numeric", minute: "numeric", second: "numeric" };
const DAY_NAME = new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", weekday: "short", day: "numeric", month: "short" });
const OFFSETS_KEPT = 5000;

let zone = { name: null };

/** Seconds by which the shop's wall clock is ahead of UTC. Asking the browser is slow, so answers are kept. */
function offsetAt(seconds) {
  const name = shop.setup.calendar.time_zone;
  if (zone.name !== name || zone.offsets.size > OFFSETS_KEPT) {
    zone = { name, offsets: new Map(), format: new Intl.DateTimeFormat("en-GB", { timeZone: name, hourCycle: "h23", ...FIELDS }) };
  }
  const quarter = 900 * Math.floor(seconds / 900);
  if (!zone.offsets.has(quarter)) {
    const at = Object.fromEntries(zone.format.formatToParts(1000 * quarter).map((part) => [part.type, Number(part.value)]));
    zone.offsets.set(quarter, Date.UTC(at.year, at.month - 1, at.day, at.hour, at.minute, at.second) / 1000 - quarter);
  }
  return zone.offsets.get(quarter);
}

const origin = () => Date.parse(shop.setup.calendar.start) / 1000;

function wallSeconds(time) {
  const seconds = origin() + Math.round(time * shop.setup.calendar.unit_seconds);
  return seconds + offsetAt(seconds);
}

const dayName = (wall) => DAY_NAME.format(1000 * wall).replace(",", "");
const clockFace = (wall, withSeconds) => new Date(1000 * wall).toISOString().slice(11, withSeconds ? 19 : 16);

/** A point in time. The day is left out if it is today, and the unit if the time is `bare`. */
export function moment(time, { withDay = false, bare = false } = {}) {
  if (!shop.setup.calendar) return amount(Math.floor(time)) + (bare ? "" : `\u00a0${shop.status.time_unit}`);
  const wall = wallSeconds(time);
  const face = clockFace(wall, shop.setup.calendar.unit_seconds === 1);
  const today = Math.floor(wall / DAY) === Math.floor(wallSeconds(shop.status.now ?? 0) / DAY);
  return today && !withDay ? face : `${dayName(wall)} ${face}`;
}

export const span = (units) => `${amount(units)}\u00a0${shop.status.time_unit}`;
export const period = ({ start, end }) => `${moment(start, { bare: true })}–${moment(end)}`;

/** About `most` round times from `from` to `to`, as [time, label]. */
export function ticks(from, to, most) {
  const found = [];
  const least = Math.max(1, (to - from) / Math.max(1, most));
  if (!shop.setup.calendar) {
    const step = roundUp(least);
    for (let time = Math.max(0, Math.ceil(from / step)) * step; time <= to; time += step) found.push([time, amount(time)]);
    return found;
  }
  const unit = shop.setup.calendar.unit_seconds;
  const step = DATED_STEPS.find((seconds) => seconds >= least * unit) ?? DAY * roundUp(Math.max(1, (least * unit) / DAY));
  for (let wall = Math.ceil(wallSeconds(from) / step) * step; wall <= wallSeconds(to); wall += step) {
    const time = (wall - offsetAt(wall - offsetAt(wall)) - origin()) / unit;
    const exists = wallSeconds(time) === wall; // not in the hour that the clocks skip
    if (exists) found.push([time, wall % DAY ? clockFace(wall, step < MINUTE) : dayName(wall)]);
  }
  return found;
}

function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value);
}
