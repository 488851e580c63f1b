// A frame is one power spectrum: `power` in dB, from `first` in steps of `step` hertz.

import { state } from "../page/store.js";
import { viewWidth } from "./view.js";

/** Keeps peaks clear of the labels of banks and tuners. */
export const HEADROOM_DB = 20;

/** The strongest bin under each of `count` columns, so that no narrow carrier falls between them. */
export function columnsOf({ first, step, power }, count) {
  const columns = new Float32Array(count);
  const start = (state.view.low - first) / step + 0.5;
  const stride = viewWidth() / step / count;
  for (let column = 0; column < count; column += 1) {
    const low = Math.min(power.length - 1, Math.max(0, Math.floor(start + column * stride)));
    const high = Math.min(power.length, Math.floor(start + (column + 1) * stride));
    let most = power[low];
    for (let bin = low + 1; bin < high; bin += 1) most = Math.max(most, power[bin]);
    columns[column] = most;
  }
  return columns;
}

/** A range of levels that holds the noise and the peaks. It keeps `previous` while that fits. */
export function rangeFor({ power }, previous) {
  const sorted = power.slice().sort();
  const peak = sorted.at(-1);
  const noise = Math.max(sorted[sorted.length >> 2], peak - 140);
  if (previous && peak < previous.top - 10 && Math.abs(noise - previous.noise) < 6) return previous;
  const bottom = 10 * Math.round(noise / 10) - 15;
  return { noise, bottom, top: Math.max(bottom + 60, 10 * Math.ceil(peak / 10) + HEADROOM_DB) };
}
