// The energy view: power against time with the price and the limit, and what the meters have measured.

import { Brush } from "./brush.js";
import { byId, cardHeading, h, render, table } from "./dom.js";
import { refresh, watched } from "./link.js";
import { now, shop } from "./shop.js";
import { moment, roundUp, ticks } from "./time.js";
import { amount, workName } from "./words.js";

const RANGES = { day: ["Around today", 86400], week: ["A week", 7 * 86400], all: ["The whole plan", Infinity] };
const PAST_SHARE = 0.3;
const MOST_LIMIT = 2.5; // times the peak; a higher limit would flatten the chart
const FAR_OFF_LISTED = 20;
const LINES = { measured: ["Measured, of finished runs with a meter", "good"], limit: ["Power limit", "bad"], price: ["Price", "warn"] };

const known = { power: null, energy: null, range: "week" };
const loads = ["power", "energy"].map((name) => [name, watched((document) => Object.assign(known, { [name]: document }) && refresh())]);

export function renderEnergy() {
  for (const [name, load] of loads) load(name, shop.edition);
  const { power, energy } = known;
  byId("power-range").hidden = !shop.setup.unit_seconds;
  render(byId("power-range"), Object.entries(RANGES).map(([value, [name]]) => h("option", { value, selected: value === known.range }, name)));
  if (power) renderPower(power);
  if (energy) renderMeasured(energy);
}

/** As [start, end, value], cut to the range. */
function stepsWithin(series, from, to) {
  const steps = series.map(([time, value], index) => [Math.max(from, time), Math.min(to, series[index + 1]?.[0] ?? to), value]);
  return steps.filter(([start, end, value]) => end > start && value !== null);
}

const most = (steps, least = 0) => steps.reduce((high, [, , value]) => Math.max(high, value), least);

function renderPower(power) {
  const length = Math.min(power.end - power.start, RANGES[known.range][1] / (shop.setup.unit_seconds ?? 0));
  const from = Math.max(power.start, Math.min(power.end - length, now() - PAST_SHARE * length));
  const steps = Object.fromEntries(["power", ...Object.keys(LINES)].map((name) => [name, stepsWithin(power[name], from, from + length)]));
  const key = (text, tone) => h("span", h("span.swatch", { style: `background: var(--${tone})` }), text);
  const keys = Object.entries(LINES).filter(([name]) => steps[name].length).map(([name, [text, tone]]) => key(name === "price" ? `${text} in ${power.price_unit || "units"} per kWh, on the right` : text, tone));
  const peak = steps.power.find(([, , value]) => value === most(steps.power));
  render(byId("power-legend"), key(`Planned power in ${power.unit}`, "accent"), keys);
  render(byId("power-summary"), peak?.[2] ? `The highest planned power in this time is ${amount(peak[2], 1)} ${power.unit}, from ${moment(peak[0])}. It is worked out from the routings and idle rates.` : "The routings give no energy for this time.");
  draw(steps, from, length);
}

function draw(steps, from, length) {
  const canvas = byId("power");
  const brush = new Brush(canvas);
  const { pen, rem, tone } = brush;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const [left, right, top, bottom] = [3.2 * rem, width - (steps.price.length ? 3.6 : 0.5) * rem, 1.8 * rem, height - 1.6 * rem];
  const peak = most([...steps.power, ...steps.measured]) || 1;
  const highest = 1.05 * most(steps.limit.filter(([, , value]) => value < MOST_LIMIT * peak), peak);
  const [cheapest, dearest] = [steps.price.reduce((low, [, , value]) => Math.min(low, value), 0), 1.05 * most(steps.price) || 1];
  const xOf = (time) => left + ((time - from) / length) * (right - left);
  const yOf = (name, value) => bottom - (bottom - top) * (name === "price" ? (value - cheapest) / (dearest - cheapest) : value / highest);
  const label = (text, x, y, textAlign, fillStyle = tone.quiet) => Object.assign(pen, { textAlign, fillStyle }).fillText(text, x, y);
  brush.begin(width, height);
  const step = roundUp(highest / 6);
  for (let value = 0; value <= highest; value += step) {
    const y = yOf("power", value);
    brush.line(tone.line, 1, left, y, right, y);
    label(amount(value, step < 1 ? 2 : 0), left - 0.4 * rem, y, "right");
    if (steps.price.length) label(amount(cheapest + (value / highest) * (dearest - cheapest), dearest < 10 ? 2 : 0), right + 0.4 * rem, y, "left", tone.warn);
  }
  for (const [time, text] of ticks(from, from + length, (right - left) / (7 * rem))) label(text, Math.min(xOf(time), width - brush.widthOf(text) / 2), bottom + 0.9 * rem, "center");
  Object.assign(pen, { fillStyle: tone.accent, globalAlpha: 0.45 }).beginPath();
  for (const [start, end, value] of steps.power) pen.rect(xOf(start), yOf("power", value), xOf(end) - xOf(start), bottom - yOf("power", value));
  pen.fill();
  pen.globalAlpha = 1;
  for (const [name, [, colour]] of Object.entries(LINES)) {
    pen.beginPath();
    steps[name].forEach(([start, end, value], index) => {
      if (name === "measured" && !value && index === steps[name].length - 1) return;
      pen[steps[name][index - 1]?.[1] === start ? "lineTo" : "moveTo"](xOf(start), yOf(name, value));
      pen.lineTo(xOf(end), yOf(name, value));
    });
    Object.assign(pen, { strokeStyle: tone[colour], lineWidth: name === "price" ? 1.5 : 2 }).stroke();
  }
  if (shop.status.now === null || now() < from || now() > from + length) return;
  pen.textAlign = "left";
  brush.line(tone.accent, 2, xOf(now()), rem, xOf(now()), bottom);
  brush.tag("Now", xOf(now()), 0.8 * rem, width, tone.accent, tone["on-accent"]);
}

function renderMeasured({ machines, operations }) {
  const cells = (name, { planned, measured, far_off: isFarOff }) => [h("td", name), h("td.number", amount(planned, 1)), h(`td.number.${isFarOff ? "warn" : ""}`, amount(measured, 1), isFarOff && " ‼\ufe0e")];
  const compared = (title, rows) => table([title, h("th.number", "Planned kWh"), h("th.number", "Measured kWh")], rows);
  const farOff = operations.filter((each) => each.far_off).slice(0, FAR_OFF_LISTED);
  render(
    byId("measured"),
    cardHeading("Measured against planned"),
    machines.length
      ? h("div.beside", compared("Machine", machines.map((each) => cells(each.machine, each))), farOff.length > 0 && compared("Furthest off", farOff.map((each) => cells(`${workName(each)} on ${each.machine}`, each))))
      : h("p.quiet", "No agent has reported a meter's reading for a finished operation yet."),
  );
}

byId("power-range").addEventListener("input", ({ target }) => {
  known.range = target.value;
  renderEnergy();
});
