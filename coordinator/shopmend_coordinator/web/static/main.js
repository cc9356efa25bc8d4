// Joins the parts: events go into the shop, the shop onto the page, and clicks to the actions.

import { actions } from "./actions.js";
import { forgetHuesBut } from "./brush.js";
import { attachChartInput } from "./chart-input.js";
import { redraw, restyle, scrollToLane } from "./chart.js";
import { byId } from "./dom.js";
import { renderEnergy } from "./energy.js";
import { VIEWS, renderClock, renderFigures, renderHeading, renderLink } from "./heading.js";
import { listen, read } from "./link.js";
import { renderLists } from "./lists.js";
import { orderActions } from "./order-actions.js";
import { listActions, renderOrders } from "./orders.js";
import { renderRepair } from "./repair.js";
import { attachScanner } from "./scanner.js";
import { renderLegend, renderSchedule } from "./schedule.js";
import { picked, shop, shownDecision, showsTrial, timelineOf } from "./shop.js";
import { renderStation } from "./station.js";
import { isSecondTap, start, taps } from "./taps.js";
import { renderTrial } from "./trial.js";
import { reveal, showAll, showFirst, showNow, zoom } from "./viewport.js";
import { renderWhatIf, trialActions } from "./what-if.js";
import { renderWhy } from "./why.js";
import { renderWorkLists } from "./work-lists.js";

const CLOCK_MILLISECONDS = 200;

const PANELS = {
  overview: [loadMoves, renderFigures, renderSchedule, renderWhy, renderRepair, renderLists, redraw],
  orders: [renderOrders],
  "what-if": [renderWhatIf],
  energy: [renderEnergy],
  "work-lists": [renderWorkLists],
  station: [() => renderStation(shownMachine())],
};

const inAddress = (name) => new URLSearchParams(location.hash.slice(1)).get(name);

/** A station's token shows its own machine alone. */
const shownMachine = () => shop.access.machine ?? inAddress("machine");

function renderPage() {
  if (!shop.status) return;
  const machine = shownMachine();
  const view = machine !== null ? "station" : Object.hasOwn(VIEWS, inAddress("view")) ? inAddress("view") : "overview";
  shop.timeline = showsTrial() ? picked.trial.timeline : shop.live;
  if (!shop.timeline.jobs.has(picked.job)) picked.job = null;
  document.body.dataset.role = shop.access.role;
  for (const name of Object.keys(PANELS)) byId(name).hidden = name !== view;
  for (const panel of [renderLink, () => renderHeading(machine, view), () => renderTrial(view === "overview"), ...PANELS[view]]) {
    try {
      panel();
    } catch (error) {
      reportError(error); // one panel's fault must not blank the others
    }
  }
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
  const news = ({ jobs, held_jobs: held, notices }) => JSON.stringify([jobs, held, notices.at(-1)]);
  if (timeline || news(status) !== news(shop.status)) shop.edition++;
  Object.assign(shop, { status, setup: setup ?? shop.setup, receivedAt: performance.now(), stale: false });
  shop.decisions = decisions?.decisions ?? shop.decisions;
  if (timeline) {
    shop.live = timelineOf(timeline, shop.live);
    shop.timeline ??= shop.live;
    forgetHuesBut(shop.live.jobs);
    if (picked.trial && picked.trial.timeline.lanes.length !== shop.live.lanes.length) picked.trial = null;
  }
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
  if (inAddress("view")) {
    history.pushState(null, "", "#");
    if (picked.trial) picked.trial.isShown = false;
    renderPage();
  }
  const work = shop.timeline.jobs.get(job)?.work;
  if (work) {
    const { release } = shop.status.jobs.find(({ id }) => id === job) ?? {};
    reveal(Math.min(work[0].start, Math.max(release ?? Infinity, shop.timeline.first)), work.at(-1).end);
    scrollToLane((work.find(({ phase }) => phase !== "finished") ?? work[0]).lane);
  }
  follow(work ? job : null);
  if (work) byId("schedule").scrollIntoView({ block: "nearest" });
}

const ACTIONS = {
  ...actions,
  ...taps,
  ...orderActions,
  ...listActions,
  ...trialActions,
  print: () => print(),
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
  ACTIONS[asked.do](JSON.parse(asked.about ?? "{}"));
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
document.addEventListener("refresh", renderPage);
addEventListener("resize", () => inAddress("view") === "energy" && renderPage());
setInterval(renderClock, CLOCK_MILLISECONDS);
attachChartInput(follow);
attachScanner(
  () => shop.access.role !== "wall" && shop.status?.machines.some(({ id, watch_only: isManned }) => isManned && id === shownMachine()),
  (job) => start({ machine: shownMachine(), job }),
);
shop.access = (await read("access")) ?? shop.access;
listen(onBatch, onStale);
