// Asking for the spectrum, so that each frame begins where the last one ended.

import { get } from "../link/api.js";
import { poll } from "../link/polling.js";
import { byId } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { clamp } from "../page/units.js";
import { layerOf } from "./frames.js";
import { band, viewWidth } from "./view.js";

const FRAME_MILLISECONDS = 100;
/** The service goes on measuring each number of bins for a while, so those that a zoom only passes are not asked for. */
const SETTLE_MILLISECONDS = 300;
const MOST_BINS = 32768;
/** The shortest burst that must read its level: at full span, and at any zoom. */
const [BRIEF_SECONDS, LONG_SECONDS] = [0.005, 0.1];
/** A source that is faster than this would cost too much to measure with no sample left out. */
const MOST_GAPLESS_RATE = 5e6;
/** Its finest bins cost most. They wait until half as many would be few on screen, and leave out more: a brief burst
 * still falls in one of the three looks that make a peak. */
const [FEW_ON_SCREEN, FINEST_SECONDS] = [256, 0.012];

let cursor = null;
let question = null;
let previous = null;
/** The query of the last glance. */
let glanced = null;
let movedAt = -Infinity;
/** Counts the times that watching was broken off. */
let breaks = 0;

/** Bins as fine as the pixels, but no finer than lets a burst read its level. It must last two of their periods. */
function questionFor(zone) {
  const { source } = state.plan.resolved;
  const [low, high] = band();
  const zoom = (high - low) / viewWidth();
  const hertz = source.real ? source.rate / 2 : source.rate;
  const wanted = Math.ceil(Math.log2((byId("plot").clientWidth * hertz) / viewWidth()));
  const finest = Math.floor(Math.log2(hertz * Math.min(0.54 * BRIEF_SECONDS * zoom, 0.45 * LONG_SECONDS)));
  const fast = source.rate > MOST_GAPLESS_RATE;
  const most = fast && MOST_BINS / 2 / zoom > FEW_ON_SCREEN ? MOST_BINS / 2 : MOST_BINS;
  const bins = clamp(2 ** Math.min(wanted, finest), 64, most);
  const place = Math.round((2 * (low - source.center)) / source.rate);
  const query = {
    bins,
    ...(source.real && { zone: source.high_side ? -place : place + 1 }),
    ...(fast && { shortest: bins < MOST_BINS ? BRIEF_SECONDS : FINEST_SECONDS }),
  };
  return { zone, query };
}

/** Zoomed in, the finest bins come only for what is on screen or near it. */
function bounds() {
  const [low, high] = band();
  const margin = viewWidth() / 8;
  if (2.5 * viewWidth() > high - low) return {};
  return { min_hz: Math.floor(state.view.low - margin), max_hz: Math.ceil(state.view.high + margin) };
}

function frameOf(reply, joined) {
  const parts = reply.peak_db ? [reply.overview, reply].filter(Boolean) : [];
  const start = reply.time_ns / 1e6;
  const stop = start + 1000 * reply.seconds;
  // The source's clock is corrected now and then, which is no gap.
  const follows = joined && Math.abs(start - previous.stop) < FRAME_MILLISECONDS && stop > previous.stop;
  return {
    start: follows ? previous.stop : start,
    stop,
    seen: reply.seen,
    run: reply.run,
    resolution: reply.noise_bandwidth,
    layers: parts.map((part) => layerOf(part, part.peak_db)),
    means: parts.map((part) => layerOf(part, part.power_db)),
  };
}

/** A source that stands still gives no frames, yet its newest samples show where to put a tuner. It has no times. */
async function glance() {
  const { shortest, ...query } = question.query;
  if (glanced === JSON.stringify(query)) return;
  const reply = await get("v1/spectrum", query).catch((error) => {
    // It may have given too few samples for so many bins.
    if (error.status !== 503) throw error;
  });
  glanced = JSON.stringify(query);
  if (!reply) return;
  const layers = [layerOf(reply, reply.power_db)];
  return { run: reply.run, resolution: reply.noise_bandwidth, layers, means: layers };
}

function breakOff() {
  cursor = previous = glanced = null;
  breaks += 1;
}

async function nextFrame() {
  if (!state.view || !state.status?.ready || byId("pause").checked) return breakOff();
  const { zone } = state.view;
  if (question?.zone !== zone) breakOff();
  if (!cursor || performance.now() - movedAt > SETTLE_MILLISECONDS) question = questionFor(zone);
  const [since, begun] = [cursor, breaks];
  let reply;
  try {
    reply = await get("v1/spectrum", { ...question.query, ...bounds(), since: since ?? "now" });
  } catch (error) {
    // A service that is only busy goes on measuring.
    if (![429, 503].includes(error.status)) breakOff();
    if (error.status === 410) return;
    throw error;
  }
  if (begun !== breaks) return;
  cursor = reply.cursor;
  if (!since) return;
  if (reply.seconds) return (previous = frameOf(reply, Boolean(previous)));
  const frame = previous ? null : await glance();
  return begun === breaks ? frame : null;
}

/** A fast source's spectra come less often, and its finest least, which keeps the service's share of a core level. */
function period() {
  const { shortest, bins } = question?.query ?? {};
  return FRAME_MILLISECONDS * (!shortest ? 1 : bins < MOST_BINS / 2 ? 1.5 : 2.5);
}

/** `tell` is given why the last request failed, or "". */
export function startFeed(receive, tell) {
  const task = async () => {
    const frame = await nextFrame().catch((error) => {
      tell(error.message);
      throw error;
    });
    tell("");
    if (frame) receive(frame);
  };
  poll(task, (took) => Math.max(FRAME_MILLISECONDS / 5, period() - took), "spectrum");
  watch(["view"], () => (movedAt = performance.now()));
  // All that happened meanwhile would come as one frame, with nothing to tell when.
  watch(["shown"], () => state.shown === "spectrum" || breakOff());
  document.addEventListener("visibilitychange", breakOff);
  byId("pause").addEventListener("change", breakOff);
}
