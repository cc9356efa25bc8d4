// The names, signs and tones of things. Each state has a sign and a word, so that none rests on its colour.

const STATES = {
  running: ["►", "Running", "good"],
  released: ["▷", "Starting", "good"],
  idle: ["○", "Idle", "quiet"],
  off: ["☾", "Off shift", "quiet"],
  maintenance: ["◆", "Maintenance", "warn"],
  failed: ["✕", "Failed", "bad"],
  in_doubt: ["‼\ufe0e", "In doubt", "warn"],
  unreachable: ["⊘", "Unreachable", "lost"],
  removed: ["–", "Removed", "quiet"],
  unknown: ["?", "Unknown", "lost"],
};

// Of a run that a person works.
const PHASES = {
  offered: ["▷", "Waits for its operator", "warn"],
  setup: ["◇", "Setup", "good"],
  paused: ["‖", "Paused", "warn"],
  done: ["✓", "Done", "good"],
};

export const STRATEGIES = { pr: "Partial rescheduling", tr: "Total rescheduling", rsr: "Right shift" };
export const STRETCHES = { failure: "Down", maintenance: "Maintenance", absence: "Absent", off: "Off shift" };

export function stateOf(machine) {
  const phase = ["running", "released"].includes(machine.state) ? PHASES[machine.run?.phase] : undefined;
  const [sign, word, tone] = phase ?? STATES[machine.state] ?? ["?", machine.state, "quiet"];
  const silent = !machine.reachable && !["unreachable", "removed"].includes(machine.state) ? ", unreachable" : "";
  return { text: `${sign} ${word}${silent}`, tone };
}

export function staffingOf({ count, held, absent }) {
  if (absent) return { text: `✕ ${absent} absent, ${count} here`, tone: "bad" };
  return count ? { text: `${held ? "►" : "○"} ${held} of ${count} busy`, tone: held ? "good" : "quiet" } : { text: "☾ None here", tone: "quiet" };
}

export const workName = (work) => `${work.job} · ${work.operation}`;
export const stationAddress = (machine) => `#${new URLSearchParams({ machine })}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sentence = (text) => `${capital(text).replace(/\.$/, "")}.`;
export const counted = (count, noun) => `${amount(count)} ${noun}${count === 1 ? "" : "s"}`;

const formats = [];

export function amount(value, digits = 0) {
  formats[digits] ??= new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  return formats[digits].format(value).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
}

export function duration(seconds) {
  if (seconds >= 1) return `${amount(seconds, 1)} s`;
  return `${amount(1000 * seconds, seconds < 0.001 ? 2 : seconds < 0.01 ? 1 : 0)} ms`;
}

const EMISSIONS = "g CO2";

export const costName = (unit) => (unit === EMISSIONS ? "Emissions" : "Cost");

export const cost = (value, unit) => (unit === EMISSIONS ? `${amount(value / 1000, 1)} kg CO2` : `${amount(value, 2)} ${unit ?? ""}`.trim());

// Of the kinds of a job's time. Any other is "warn": it waits for a machine.
export const WAIT_TONES = { work: "accent", shift: "line", wait: "quiet", transport: "quiet", setup: "quiet", down: "bad", spoiled: "bad", resource: "lost", part: "lost", energy: "good" };

export const byName = new Intl.Collator("en", { numeric: true }).compare;
