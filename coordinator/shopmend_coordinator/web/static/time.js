// The shop's times as text. With a calendar they are dates in the shop's own zone, wherever the browser is.

import { shop } from "./shop.js";
import { amount } from "./words.js";

const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const DATED_STEPS = [1, 5, 15, 30, ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE), ...[1, 2, 3, 6, 12].map((n) => n * HOUR)];
const FIELDS = { year: "numeric", month: "numeric", day: "numeric", hour: "numeric", minute: "numeric", second: "numeric" };
const DAY_NAME = new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", weekday: "short", day: "numeric", month: "short" });
const OFFSETS_KEPT = 5000;
const LAST_SECOND = Date.UTC(9999, 0, 1) / 1000;
const UNITS = [["d", DAY], ["h", HOUR], ["min", MINUTE], ["s", 1]];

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

const yearOf = (wall) => new Date(1000 * wall).getUTCFullYear();
const today = () => wallSeconds(shop.status.now ?? 0);
const isDate = (time) => shop.setup.calendar && origin() + time * shop.setup.calendar.unit_seconds < LAST_SECOND;
const dayName = (wall) => DAY_NAME.format(1000 * wall).replace(",", "") + (yearOf(wall) === yearOf(today()) ? "" : ` ${yearOf(wall)}`);
const clockFace = (wall, withSeconds) => new Date(1000 * wall).toISOString().slice(11, withSeconds ? 19 : 16);

/** A point in time. The day is left out if it is today, the year if it is this one, and the unit if the time is `bare`. */
export function moment(time, { withDay = false, bare = false } = {}) {
  if (!isDate(time)) return amount(Math.floor(time)) + (bare ? "" : `\u00a0${shop.status.time_unit}`);
  const wall = wallSeconds(time);
  const face = clockFace(wall, shop.setup.calendar.unit_seconds === 1);
  return Math.floor(wall / DAY) === Math.floor(today() / DAY) && !withDay ? face : `${dayName(wall)} ${face}`;
}

/** A length of time in its two largest units, as in "29 d 10 h". */
export function span(units) {
  let seconds = Math.round(units * shop.setup.unit_seconds);
  if (!seconds) return `${amount(units)}\u00a0${shop.status.time_unit}`;
  const first = UNITS.findIndex(([, length]) => length <= seconds);
  const parts = UNITS.slice(first, first + 2).map(([name, length]) => {
    const count = Math.floor(seconds / length);
    seconds -= count * length;
    return count && `${amount(count)}\u00a0${name}`;
  });
  return parts.filter(Boolean).join(" ");
}

/** The attributes of a field for a point in time, which may be null. */
export function timeField(name, time) {
  if (!shop.setup.calendar) return { name, type: "number", min: 0, value: time };
  const length = shop.setup.calendar.unit_seconds === 1 ? 19 : 16;
  const value = time !== null && isDate(time) ? new Date(1000 * wallSeconds(time)).toISOString().slice(0, length) : null;
  return { name, type: "datetime-local", step: length === 19 ? 1 : null, value };
}

/** The next time at which it is this hour of this weekday, of which Sunday is 0. */
export function nextWeekday(weekday, hour) {
  const midnight = DAY * Math.floor(today() / DAY);
  const wall = midnight + DAY * ((weekday - new Date(1000 * midnight).getUTCDay() + 7) % 7 || 7) + hour * HOUR;
  return Math.round(timeAt(wall));
}

const timeAt = (wall) => (wall - offsetAt(wall - offsetAt(wall)) - origin()) / shop.setup.calendar.unit_seconds;

export function period({ start, end }) {
  const [from, to] = [moment(start, { bare: true }), moment(end)];
  const day = isDate(end) && `${dayName(wallSeconds(end))} `;
  return `${from}–${day && from.startsWith(day) ? to.slice(day.length) : to}`;
}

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
    const time = timeAt(wall);
    const exists = wallSeconds(time) === wall; // not in the hour that the clocks skip
    if (exists) found.push([time, wall % DAY ? clockFace(wall, step < MINUTE) : dayName(wall)]);
  }
  return found;
}

export function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value);
}
