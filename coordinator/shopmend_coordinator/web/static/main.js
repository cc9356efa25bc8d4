// Joins the parts: events go into the shop, the shop onto the page, and clicks to the actions.

import { actions } from "./actions.js";
import { forgetHuesBut } from "./brush.js";
import { attachChartInput } from "./chart-input.js";
import { redraw, restyle, scrollToLane } from "./chart.js";
import { byId } from "./dom.js";
import { renderClock, renderFigures, renderHeading, renderLink } from "./heading.js";
import { listen, read } from "./link.js";
import { renderLists } from "./lists.js";
import { renderRepair } from "./repair.js";
import { attachScanner } from "./scanner.js";
import { renderLegend, renderSchedule } from "./schedule.js";
import { picked, shop, shownDecision, takeTimeline } from "./shop.js";
import { renderStation } from "./station.js";
import { isSecondTap, start, taps } from "./taps.js";
import { reveal, showAll, showFirst, showNow, zoom } from "./viewport.js";

const CLOCK_MILLISECONDS = 200;

/** A station's token shows its own machine alone. */
const shownMachine = () => shop.access.machine ?? new URLSearchParams(location.hash.slice(1)).get("machine");

function renderPage() {
  if (!shop.status) return;
  const machine = shownMachine();
  document.body.dataset.role = shop.access.role;
  byId("overview").hidden = machine !== null;
  byId("station").hidden = machine === null;
  renderLink();
  renderHeading(machine);
  if (machine !== null) return renderStation(machine);
  loadMoves();
  renderFigures();
  renderSchedule();
  renderRepair();
  renderLists();
  redraw();
}

/** The moves of a repair can be many, so only those of the one on show are fetched. */
async function loadMoves() {
  const decision = shownDecision();
  const identity = decision ? `${decision.number} ${decision.wall}` : null;
  if (picked.moves.of === identity) return;
  const moves = (picked.moves = { of: identity, list: [] });
  if (!decision) return;
  const whole = await read(`decisions/${decision.number}`);
  if (!whole) moves.of = null; // to be asked for again with the next event
  else if (picked.moves === moves) {
    moves.list = whole.moves;
    renderPage();
  }
}

function onBatch({ status, setup, timeline, decisions }) {
  const isFirst = !shop.status;
  Object.assign(shop, { status, setup: setup ?? shop.setup, receivedAt: performance.now(), stale: false });
  shop.decisions = decisions?.decisions ?? shop.decisions;
  if (timeline) {
    takeTimeline(timeline, status.machines, status.resources);
    forgetHuesBut(shop.timeline.jobs);
  }
  if (!shop.timeline.jobs.has(picked.job)) picked.job = null;
  if (!shop.decisions.some(({ number }) => number === picked.decision)) picked.decision = null;
  if (isFirst) {
    renderLegend();
    showFirst();
  }
  renderPage();
}

function onStale() {
  shop.stale = true;
  renderLink();
}

function follow(job) {
  picked.job = job;
  renderPage();
}

function followAndReveal(job) {
  const work = shop.timeline.jobs.get(job)?.work;
  if (work) {
    reveal(work[0].start, work.at(-1).end);
    scrollToLane((work.find(({ phase }) => phase !== "finished") ?? work[0]).lane);
    byId("schedule").scrollIntoView({ block: "nearest" });
  }
  follow(work ? job : null);
}

const viewActions = {
  "zoom-in": () => zoom(1.5),
  "zoom-out": () => zoom(1 / 1.5),
  "zoom-fit": showAll,
  "zoom-now": showNow,
  "latest-repair": () => (picked.decision = null),
  "toggle-moves": () => (picked.showMoves = !picked.showMoves),
  follow: ({ job }) => followAndReveal(job),
};

document.addEventListener("click", (event) => {
  const asked = event.target.closest("[data-do]")?.dataset;
  if (!asked || ("tap" in asked && isSecondTap())) return;
  (viewActions[asked.do] ?? taps[asked.do] ?? actions[asked.do])(JSON.parse(asked.about ?? "{}"));
  renderPage();
});

document.addEventListener("change", ({ target }) => {
  if (target.id === "follow") followAndReveal(target.value);
  if (target.id === "decision") {
    picked.decision = Number(target.value);
    renderPage();
  }
});

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  restyle();
  if (shop.status) renderLegend();
});

addEventListener("hashchange", () => {
  renderPage();
  scrollTo(0, 0);
});
setInterval(renderClock, CLOCK_MILLISECONDS);
attachChartInput(follow);
attachScanner(
  () => shop.access.role !== "wall" && shop.status?.machines.some(({ id, watch_only: isManned }) => isManned && id === shownMachine()),
  (job) => start({ machine: shownMachine(), job }),
);
shop.access = (await read("access")) ?? shop.access;
listen(onBatch, onStale);
