// Asking for the rows and the bursts that the picture needs, and no more often than they change.

import { get } from "../link/api.js";
import { poll } from "../link/polling.js";
import { state, watch } from "../page/store.js";
import { clamp } from "../page/units.js";
import { layerOf } from "../scope/frames.js";
import { change, frequencies, onChange, outlook, stopOf, topTime } from "./outlook.js";

/** Between them, slow answers are asked for less often. */
const [LEAST_PAUSE, LONGEST_PAUSE] = [2000, 10000];
/** A drag or a wheel asks for nothing until it rests so long. */
const SETTLE_MILLISECONDS = 120;
const [MOST_ROWS, MOST_BINS, MOST_BURSTS] = [400, 1024, 1000];
const STEERING = ["span", "heldAt", "zoomed", "figure"];

/** Whole milliseconds, since a number cannot hold nanoseconds since 1970. */
const moment = (time) => new Date(Math.max(0, time)).toISOString();
const rowStart = (row) => row.time_ns / 1e6;
const rowStop = (row) => rowStart(row) + 1000 * row.seconds;

/** An answer's bounds may move out by 1/256 of its range, so a long one is asked again for its last part. */
async function findKept(known) {
  let kept = known;
  for (let from = known?.stop - 1; ;) {
    const reply = await get("v1/survey", { rows: 1, bins: 1, only: "peak_db", ...(kept && { from: moment(from) }) });
    const [row] = reply.rows;
    if (!row) return kept;
    const [low, high] = [-0.5, 0.5].map((side) => reply.first + side * reply.bin_width);
    const settled = rowStop(row) === kept?.stop || row.seconds < 256;
    kept = {
      start: kept?.start ?? rowStart(row),
      stop: rowStop(row),
      low: Math.min(low, kept?.low ?? low),
      high: Math.max(high, kept?.high ?? high),
    };
    if (settled) return kept;
    from = kept.stop - (1000 * row.seconds) / 128;
  }
}

async function findPresent() {
  const kept = await findKept(outlook.kept);
  const { bursts } = await get("v1/bursts", { order: "newest", limit: 1 });
  const ends = [kept?.stop, ...bursts.map(stopOf)].filter(Number.isFinite);
  change({ kept, asked: true, present: ends.length ? Math.max(...ends) : null });
}

function boundsOf({ start, stop, low, high }) {
  const times = { from: moment(Math.floor(start)), to: moment(Math.ceil(stop)) };
  return { ...times, min_hz: Math.floor(low), max_hz: Math.ceil(high) };
}

/** While the picture only moves on in time, the rows that it already has are not asked for again. */
async function loadRows(wanted, { width, height }) {
  const { loaded, figure, span } = outlook;
  const [key, keptUntil] = [[wanted.low, wanted.high, figure, span, width, height].join(), outlook.kept?.stop ?? 0];
  const goesOn = loaded?.key === key && loaded.start <= wanted.start && wanted.start < loaded.stop;
  if (goesOn && wanted.stop <= loaded.stop && Math.min(wanted.stop, keptUntil) <= loaded.keptUntil) return;
  // The last row may have been only begun.
  const start = Math.max(wanted.start, (goesOn && loaded.frames.at(-1)?.start) || 0);
  const rows = Math.max(1, Math.ceil((Math.min(MOST_ROWS, height) * (wanted.stop - start)) / span));
  const sizes = { rows, bins: Math.min(MOST_BINS, width), only: figure };
  const reply = await get("v1/survey", { ...boundsOf({ ...wanted, start: Math.min(start, wanted.stop) }), ...sizes });
  const fresh = reply.rows
    .filter((row) => row.seen)
    .map((row) => ({
      start: rowStart(row),
      stop: rowStop(row),
      seen: row.seen,
      layers: [layerOf(reply, row[figure])],
    }));
  const until = fresh[0]?.start ?? Infinity;
  const older = goesOn ? loaded.frames.filter((frame) => frame.stop > wanted.start && frame.start < until - 1) : [];
  change({ loaded: { ...wanted, key, keptUntil, frames: [...older, ...fresh] } });
}

async function loadBursts(wanted) {
  const { bursts, next } = await get("v1/bursts", { ...boundsOf(wanted), order: "newest", limit: MOST_BURSTS });
  const chosen = bursts.find(({ id }) => id === outlook.chosen?.id) ?? outlook.chosen;
  change({ bursts, moreBursts: Boolean(next), chosen });
}

/** `size` gives the picture's `{ width, height }`. */
export function startLoading(size) {
  let run = null;
  async function refresh() {
    if (!state.plan || !state.status?.survey) return;
    // Another run of the service may keep another history.
    if (run !== state.status.run) change({ kept: null, loaded: outlook.loaded && { ...outlook.loaded, key: null } });
    run = state.status.run;
    try {
      await findPresent();
      if (outlook.present !== null && size().width) {
        const wanted = { ...frequencies(), start: topTime() - outlook.span, stop: topTime() };
        await loadRows(wanted, size());
        await loadBursts(wanted);
      }
      if (outlook.trouble) change({ trouble: "" });
    } catch (error) {
      change({ trouble: error.message });
      throw error;
    }
  }
  const sooner = poll(refresh, (took) => clamp(10 * took, LEAST_PAUSE, LONGEST_PAUSE), "survey");
  let timer;
  onChange((changes) => {
    if (!STEERING.some((key) => key in changes)) return;
    clearTimeout(timer);
    timer = setTimeout(sooner, SETTLE_MILLISECONDS);
  });
  watch(["plan"], sooner);
}
