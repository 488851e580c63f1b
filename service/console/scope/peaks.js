// Peak hold: the highest level at each frequency, on one grid that is finer than any zoom's bins.

import { state } from "../page/store.js";
import { columnsOf, stronger } from "./frames.js";

const CELLS = 65536;
/** A layer for each zone, by its band. */
const held = new Map();

export const heldLayers = () => [...held.values()];
export const releasePeaks = () => held.clear();

export function holdPeaks({ layers }) {
  if (!layers.length) return;
  const [{ first, step, levels }] = layers;
  const middle = first + (step * levels.length) / 2;
  const band = state.plan.resolved.source.bands.find(([low, high]) => low < middle && middle < high);
  if (!band) return;
  const [low, high] = band;
  const cells = columnsOf(layers, { low, high }, CELLS);
  const before = held.get(String(band))?.levels;
  if (before) for (let cell = 0; cell < CELLS; cell += 1) cells[cell] = stronger(cells[cell], before[cell]);
  held.set(String(band), { first: low + (high - low) / CELLS / 2, step: (high - low) / CELLS, levels: cells });
}
