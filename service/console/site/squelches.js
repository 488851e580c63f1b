// Whose squelch is open: a list from the service, which its events then keep true.

import { Refusal, get } from "../link/api.js";
import { follow } from "../link/events.js";
import { pause } from "../link/lines.js";

const RETRY_MILLISECONDS = 1000;
/** `calls` has each channel's latest `open` or `close`. While `known` is false, none counts as open. */
export const squelches = { calls: new Map(), known: false, trouble: "" };
const listeners = new Set();
let stop = () => {};

export const isOpen = (id) => squelches.known && squelches.calls.get(id)?.event === "open";

/** The service computes every squelch for as long as any listener is `on`. */
export function watchSquelches(listener, on) {
  const before = listeners.size > 0;
  if (on) listeners.add(listener);
  else listeners.delete(listener);
  if (before !== listeners.size > 0) begin(0);
}

function tell(changes) {
  Object.assign(squelches, changes);
  for (const listener of listeners) listener();
}

async function begin(delay, refusal) {
  let stopped = false;
  stop();
  stop = () => (stopped = true);
  Object.assign(squelches, { known: false, trouble: refusal?.message ?? "" });
  if (refusal) tell();
  await pause(delay);
  if (stopped || !listeners.size) return;
  try {
    const list = await get("v1/events/open");
    if (!stopped) goOnFrom(list);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    if (!stopped) begin(RETRY_MILLISECONDS, error);
  }
}

function goOnFrom({ events, at }) {
  const { calls } = squelches;
  for (const [id, call] of calls) if (call.event === "open") calls.delete(id);
  for (const event of events) calls.set(event.channel, event);
  const hear = (event) => {
    if (event.event === "missed") return begin(0);
    calls.set(event.channel, event);
    tell();
  };
  const trouble = (refusal) => (refusal ? begin(RETRY_MILLISECONDS, refusal) : tell({ known: true }));
  stop = follow(["open", "close"], hear, { after: at, trouble });
}
