// A tuner's shape: its `center`, its `bandwidth`, and the `shift` from the centre to the middle of its passband.

import { clamp, written } from "../page/units.js";

const DEFAULT_SHARE_OF_RATE = 0.8;
/** Beyond these two a filter grows very long. */
const MOST_SHARE_OF_RATE = 0.95;
const LEAST_STOP_RATIO = 1.05;

export const middleOf = ({ center, shift }) => center + shift;
/** The width about the centre that the rate has to hold. */
const reachOf = ({ bandwidth, shift }) => bandwidth + 2 * Math.abs(shift);
const isWritten = (tuner, key) => tuner.written[key] != null;

export const moved = ({ bandwidth, shift }, center) => ({ center, bandwidth, shift });

/** Whether each edge is written, and so moves on its own. */
export const hasEdges = (tuner) => isWritten(tuner, "low");

/**
 * `shape` with another bandwidth. `side` is -1 or 1 if only that edge moves, or else 0. A decoder may depend on a
 * written rate, so the passband stops at what that can hold, and is then `full`.
 */
export function resized(tuner, shape, wanted, side) {
  const most = isWritten(tuner, "rate") ? Math.max(reachOf(tuner), MOST_SHARE_OF_RATE * tuner.rate) : Infinity;
  const room = side ? most / 2 - (side * shape.shift + shape.bandwidth / 2) : most - reachOf(shape);
  const bandwidth = clamp(wanted, 0, shape.bandwidth + room);
  const shift = shape.shift + (side * (bandwidth - shape.bandwidth)) / 2;
  return { center: shape.center, bandwidth, shift, full: bandwidth < wanted };
}

function keepsStopBandwidth(tuner, shape) {
  const rate = isWritten(tuner, "rate") ? tuner.rate : reachOf(shape) / DEFAULT_SHARE_OF_RATE;
  const least = Math.min(LEAST_STOP_RATIO * shape.bandwidth, tuner.stop_bandwidth + shape.bandwidth - tuner.bandwidth);
  return least <= tuner.stop_bandwidth && tuner.stop_bandwidth <= 2 * rate - shape.bandwidth;
}

/** The patch that gives `tuner` this shape. It has only the keys that differ, so the others stay as written. */
export function patchFor(tuner, shape) {
  const keysOf = ({ center, bandwidth, shift }) =>
    hasEdges(tuner) ? { center, low: shift - bandwidth / 2, high: shift + bandwidth / 2 } : { center, bandwidth };
  const before = keysOf(tuner);
  const changed = Object.entries(keysOf(shape)).filter(([key, value]) => Math.abs(value - before[key]) > 1e-6);
  const patch = Object.fromEntries(changed.map(([key, value]) => [key, written(Number(value.toFixed(6)))]));
  const widthChanged = changed.some(([key]) => key !== "center");
  if (widthChanged && isWritten(tuner, "stop_bandwidth") && !keepsStopBandwidth(tuner, shape)) {
    patch.stop_bandwidth = null;
  }
  return patch;
}
