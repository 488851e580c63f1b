// A frame is what was measured from `start` to `stop`, in milliseconds of UTC, of which the share `seen` was observed.
// Its levels are layers, coarsest first. A layer is `levels` in dB, from `first` in steps of `step` hertz.
// NaN stands for what was not measured.

/** Keeps peaks clear of the labels of banks and tuners. */
export const HEADROOM_DB = 20;

/** From a reply's axis and its list of levels, in which null was not measured. */
export function layerOf({ first, bin_width: step }, listed) {
  const levels = new Float32Array(listed.length);
  for (let bin = 0; bin < levels.length; bin += 1) levels[bin] = listed[bin] ?? NaN;
  return { first, step, levels };
}

/** The greater, or the one that was measured. */
export const stronger = (one, other) => (one >= other || Number.isNaN(other) ? one : other);

/** The strongest bin under each of `count` columns, so that no narrow carrier falls between them. */
export function columnsOf(layers, { low, high }, count) {
  const columns = new Float32Array(count).fill(NaN);
  for (const { first, step, levels } of layers) {
    const start = (low - first) / step + 0.5;
    const stride = (high - low) / step / count;
    const last = levels.length - 1;
    for (let column = 0; column < count; column += 1) {
      const from = start + column * stride;
      const to = from + stride;
      // A span ends a whole bin above the middle of its last one.
      if (to <= 0 || from >= last + 1.5) continue;
      // Those whose middles lie in the column, or else the one that the column lies in.
      const highest = Math.min(last, Math.ceil(to - 0.5) - 1);
      const inside = Math.ceil(from - 0.5);
      const lowest = Math.min(last, Math.max(0, inside <= highest ? inside : Math.floor(from + stride / 2)));
      let most = levels[lowest];
      for (let bin = lowest + 1; bin <= highest; bin += 1) most = stronger(most, levels[bin]);
      columns[column] = from < 0 || to > last + 1 ? stronger(most, columns[column]) : most;
    }
  }
  return columns;
}

/** The level that a quarter of these lie below. */
export function noiseIn(levels) {
  const sorted = levels.filter((level) => !Number.isNaN(level)).sort();
  return sorted[sorted.length >> 2];
}

export function highestIn(layers) {
  let highest = -Infinity;
  for (const { levels } of layers) {
    for (let bin = 0; bin < levels.length; bin += 1) if (levels[bin] > highest) highest = levels[bin];
  }
  return highest;
}

/** A range of levels that holds the noise and the peak. It keeps `previous` while that fits. */
export function rangeFor(quiet, peak, previous) {
  const noise = Math.max(quiet, peak - 140);
  const bottom = 10 * Math.round(noise / 10) - 15;
  const top = Math.max(bottom + 60, 10 * Math.ceil((peak - 2) / 10) + HEADROOM_DB);
  const fits = previous && top <= previous.top && top > previous.top - 20 && Math.abs(noise - previous.noise) < 6;
  return fits ? previous : { noise, bottom, top };
}
