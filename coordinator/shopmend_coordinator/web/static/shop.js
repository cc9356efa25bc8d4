// What the page knows of the shop, and what the viewer has picked.

export const shop = {
  status: null,
  setup: null,
  access: { role: "planner", machine: null },
  decisions: [],
  timeline: null, // the one on the chart: the live one, or that of a trial
  live: null,
  edition: 0, // grows whenever the schedule or a job has changed
  receivedAt: 0,
  stale: false,
};

export const picked = {
  job: null,
  why: null, // of that job, once it is fetched
  trial: null,
  decision: null, // a number, or null for the latest that matters
  moves: { of: null, list: [] },
  showMoves: true,
};

const GLIDE_MILLISECONDS = 700;
const MINOR_CAUSES = new Set(["recovered", "returned", "still_down", "late", "starved", "ended", "early", "ahead", "improved", "spoiled", "recalled"]);

export const keyOf = (slot) => JSON.stringify([slot.job, slot.operation]);

/** The shop's time, carried on between two messages. It stands still on a stale page. */
export function now() {
  const { status, receivedAt, stale } = shop;
  if (!status || status.now === null) return 0;
  return status.now + (stale ? 0 : Math.min(2000, performance.now() - receivedAt) / 1000 / status.time_scale);
}

export function shownDecision() {
  const { decisions } = shop;
  return (
    decisions.find((decision) => decision.number === picked.decision) ??
    decisions.findLast((decision) => decision.causes.some((cause) => !MINOR_CAUSES.has(cause.kind))) ??
    decisions.at(-1)
  );
}

/** Arranges the timeline's rows by machine and by job. Work that has changed places remembers where it was. */
export function timelineOf(document, earlier) {
  const { machines, resources } = shop.status;
  const lanes = [...machines, ...resources].map(({ id }) => ({ id, work: [], spoiled: [], setups: [], holds: [], down: [], off: [] }));
  const laneOf = new Map(lanes.map((lane, index) => [lane.id, index]));
  const [due, lastWait] = [new Map(document.due), new Map(document.last_waits)];
  const [byKey, jobs, moment] = [new Map(), new Map(), performance.now()];
  let [first, last] = [Infinity, 0];
  for (const [job, operation, machine, start, end, phase] of document.operations) {
    const work = { job, operation, machine, start, end, phase, lane: laneOf.get(machine), late: false, pauses: [] };
    work.key = keyOf(work);
    const was = earlier?.byKey.get(work.key);
    work.glide = was && was.lane !== work.lane ? { ...was, glide: null, until: moment + GLIDE_MILLISECONDS } : was?.glide;
    if (!jobs.has(job)) jobs.set(job, { work: [], due: due.get(job) ?? null });
    jobs.get(job).work.push(work);
    byKey.set(work.key, work);
    lanes[work.lane].work.push(work);
    [first, last] = [Math.min(first, start), Math.max(last, end)];
  }
  const byTime = (a, b) => a.start - b.start || a.end - b.end;
  for (const lane of lanes) lane.work.sort(byTime);
  for (const [id, job] of jobs) {
    job.work.sort(byTime);
    job.end = job.work.at(-1).end + (lastWait.get(id) ?? 0);
    if (job.due !== null && job.end > job.due) job.work.forEach((work) => (work.late = true));
  }
  const lane = (machine) => lanes[laneOf.get(machine)];
  for (const [job, operation, machine, start, end] of document.interrupted) {
    lane(machine).spoiled.push({ job, operation, machine, start, end, phase: "spoiled" });
  }
  for (const [job, operation, , start, end] of document.pauses) byKey.get(keyOf({ job, operation })).pauses.push({ start, end });
  for (const [job, operation] of document.pins) byKey.get(keyOf({ job, operation })).pinned = true;
  for (const [job, operation, machine, start, end] of document.setups) {
    const work = byKey.get(keyOf({ job, operation }));
    lane(machine).setups.push({ job, operation, machine, start, end, kind: "setup" });
    if (work.machine === machine && end <= work.start) work.setup = { start: Math.min(start, work.setup?.start ?? start), length: (work.setup?.length ?? 0) + end - start };
  }
  for (const [machine, start, end, kind] of document.downtimes) lane(machine).down.push({ machine, start, end, kind });
  for (const [machine, start, end] of document.off) lane(machine).off.push({ machine, start, end, kind: "off" });
  for (const [resource, job, operation, start, end, unit, units] of document.holds) {
    const { machine, phase, late } = byKey.get(keyOf({ job, operation }));
    lane(resource).holds.push({ job, operation, machine, start, end, phase, late, unit, units, unnamed: units > 1 });
  }
  for (const [machine, start, end] of document.absences) lane(machine).down.push({ machine, start, end, kind: "absence" });
  for (const [machine, start, end] of document.unstaffed) lane(machine).off.push({ machine, start, end, kind: "off" });
  return { lanes, laneOf, byKey, jobs, overtime: document.overtime, first: Math.min(first, last), last, glidesUntil: moment + GLIDE_MILLISECONDS };
}

export const showsTrial = () => Boolean(picked.trial?.isShown);

export function glideLeft(work) {
  const left = work.glide ? Math.max(0, work.glide.until - performance.now()) / GLIDE_MILLISECONDS : 0;
  return left * left * (3 - 2 * left);
}

export function usualDuration() {
  const durations = [...shop.timeline.byKey.values()].map((work) => work.end - work.start).sort((a, b) => a - b);
  return Math.max(1, durations[durations.length >> 1] ?? 1);
}
