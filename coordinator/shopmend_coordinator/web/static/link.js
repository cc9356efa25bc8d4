// Talks to the coordinator: the stream of events, which it reopens by itself, and the actions.

import { amount } from "./words.js";

const API = "api/v1/";
const EVENTS = ["setup", "timeline", "decisions"];
const HEARTBEATS_UNTIL_STALE = 2.5;
const HEARTBEATS_UNTIL_REOPENED = 8;
const RETRY_MILLISECONDS = 1000;
const ANSWER_MILLISECONDS = 45000;

/** `onBatch` gets the documents that have changed, always with the status. `onStale` is called each second. */
export function listen(onBatch, onStale) {
  let source = null;
  let [heardAt, openedAt, heartbeat] = [performance.now(), 0, 4000];

  function close() {
    source?.close();
    source = null;
  }

  function open() {
    let batch = {};
    openedAt = performance.now();
    source = new EventSource(`${API}events`);
    for (const name of EVENTS) source.addEventListener(name, (event) => (batch[name] = JSON.parse(event.data)));
    source.addEventListener("status", (event) => {
      const whole = { ...batch, status: JSON.parse(event.data) };
      if (whole.setup) heartbeat = 1000 * whole.setup.heartbeat_seconds; // a very large shop is sent less often
      [batch, heardAt] = [{}, performance.now()];
      onBatch(whole);
    });
    source.addEventListener("error", () => {
      const refused = source.readyState === EventSource.CLOSED;
      close();
      onStale();
      if (refused) signInIfAsked();
    });
  }

  // A browser allows six connections to a host, so a hidden tab gives its own back.
  document.addEventListener("visibilitychange", () => {
    close();
    if (!document.hidden) open();
  });
  setInterval(() => {
    if (performance.now() - heardAt > HEARTBEATS_UNTIL_STALE * heartbeat || !source) onStale();
    if (performance.now() - Math.max(heardAt, openedAt) > HEARTBEATS_UNTIL_REOPENED * heartbeat) close();
    if (!source && !document.hidden) open();
  }, RETRY_MILLISECONDS);
  open();
}

async function signInIfAsked() {
  const response = await fetch(`${API}status`, { method: "HEAD" }).catch(() => null);
  if (response?.status === 401) location.reload();
}

export async function read(path) {
  const response = await fetch(API + path).catch(() => null);
  return response?.ok ? response.json().catch(() => null) : null;
}

/** Resolves to {ok, text}, whatever happens. `body` is a file or an object. */
export async function send(path, body = {}) {
  const isFile = body instanceof Blob;
  try {
    const response = await fetch(API + path, {
      method: "POST",
      headers: { "content-type": isFile ? "application/octet-stream" : "application/json" },
      body: isFile ? body : JSON.stringify(body),
      signal: AbortSignal.timeout(ANSWER_MILLISECONDS),
    });
    return await response.json();
  } catch {
    return { ok: false, text: "the coordinator did not answer; once the page is live, see whether it was done" };
  }
}

/** The coordinator has the same limits. Asking first saves sending a large file in vain. */
export function upload(path, file, kib) {
  return file.size > 1024 * kib ? { ok: false, text: `${file.name} is over the limit of ${amount(kib)} KiB` } : send(path, file);
}

/** A document that is fetched again once the shop has changed, and never twice at once. `onRead` gets it. */
export function watched(onRead) {
  let [had, isReading] = [null, false];
  return async (path, version) => {
    if (isReading || (had?.path === path && had.version === version)) return;
    isReading = true;
    const document = await read(path);
    isReading = false;
    if (!document) return;
    had = { path, version };
    onRead(document);
  };
}

/** Has the page drawn anew, after something that came later than its cause. */
export const refresh = () => document.dispatchEvent(new Event("refresh"));

export const addressOf = (path) => API + path;
