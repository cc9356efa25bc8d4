// Why the followed job ends when it does: a sentence, and its time split by what it waits for.

import { byId, h, render } from "./dom.js";
import { refresh, watched } from "./link.js";
import { buttonsFor } from "./order-actions.js";
import { picked, shop, showsTrial } from "./shop.js";
import { span } from "./time.js";
import { WAIT_TONES, capital } from "./words.js";

const SHARES_NAMED = 8;

const load = watched((job) => {
  picked.why = job;
  refresh();
});

export function renderWhy() {
  if (picked.job !== null && shop.live.jobs.has(picked.job)) load(`job?${new URLSearchParams({ id: picked.job })}`, shop.edition);
  const job = picked.why;
  if (job?.id !== picked.job || showsTrial()) return render(byId("why"));
  const colour = ({ kind }) => `background: var(--${WAIT_TONES[kind] ?? "warn"})`;
  const share = (total) => h("span", { style: `${colour(total)}; flex-grow: ${total.duration}`, title: total.text });
  const key = (total) => h("span", h("span.swatch", { style: colour(total) }), `${capital(total.text)}: ${span(total.duration)}`);
  render(
    byId("why"),
    h("p", job.text),
    h("div.split", { "aria-hidden": "true" }, job.totals.map(share)),
    h("p.keys", job.totals.slice(0, SHARES_NAMED).map(key)),
    h("div.group", buttonsFor(job)),
  );
}
