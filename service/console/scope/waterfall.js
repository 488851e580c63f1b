// The recent past of the spectrum. Frames are kept, so that zooming redraws the past too.

import { painter } from "../page/canvas.js";
import { byId } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { clockTime, drawTimes } from "./axes.js";
import { highestIn } from "./frames.js";
import { drawLines, linesOf } from "./raster.js";
import { lineText } from "./readout.js";

const LINE_MILLISECONDS = 50;
const KEPT_MILLISECONDS = 60000;

const canvas = byId("waterfall");
const repaint = painter(canvas, draw);
let history = [];
let end = null;
let range = null;

const sceneOf = (width, height) => ({ ...state.view, width, height, end, pace: LINE_MILLISECONDS });

function draw(pen, width, height) {
  if (!state.view) return;
  const scene = sceneOf(width, height);
  drawLines(pen, linesOf(history, scene), width, range);
  if (end !== null) drawTimes(pen, scene);
}

/** The time and the level of a pixel. */
export function waterfallText(x, y) {
  if (end === null) return lineText(null, x);
  const line = linesOf(history, sceneOf(canvas.clientWidth, y + 1))[y];
  return `${clockTime(end - (y + 0.5) * LINE_MILLISECONDS, 1)} · ${lineText(line, x)}`;
}

export function addRow({ start, stop, seen, layers }) {
  // Time goes back when a recording that states its date begins again.
  history = history.filter((each) => each.stop > stop - KEPT_MILLISECONDS && each.stop <= stop);
  history.push({ start, stop, seen, layers, highest: highestIn(layers) });
  end = stop;
  repaint();
}

export const highestInWaterfall = () => Math.max(...history.map((each) => each.highest));

export function colourWaterfall(levels) {
  range = levels;
  repaint();
}

export function startWaterfall() {
  watch(["view"], repaint);
}
