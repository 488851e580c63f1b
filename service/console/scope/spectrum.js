// The live spectrum: the newest frame's mean and peak, and the held peaks.

import { fill, label, painter } from "../page/canvas.js";
import { byId, setText } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { multiples, roundStep, show } from "../page/units.js";
import { AXIS_HEIGHT, drawFrequencies } from "./axes.js";
import { startFeed } from "./feed.js";
import { HEADROOM_DB, columnsOf, highestIn, noiseIn, rangeFor } from "./frames.js";
import { lanesHeight } from "./overlay.js";
import { heldLayers, holdPeaks, releasePeaks } from "./peaks.js";
import { colourOf } from "./raster.js";
import { decibels, followPointer, frequencyText } from "./readout.js";
import { frequencyAt, pointerStep, viewMiddle, viewWidth } from "./view.js";
import { addRow, colourWaterfall, highestInWaterfall, waterfallText } from "./waterfall.js";

const KEY_WIDTH = 4;
const canvas = byId("spectrum");
const repaint = painter(canvas, draw);
let frame = null;
let range = null;
let trouble = "";
let pointerIn;

function receive(next) {
  if (next.run !== frame?.run) releasePeaks();
  frame = next;
  if (byId("peaks").checked) holdPeaks(frame);
  if (frame.stop) addRow(frame);
  if (frame.layers.length) {
    const highest = Math.max(frame.stop ? highestInWaterfall() : highestIn(frame.layers), highestIn(heldLayers()));
    range = rangeFor(noiseIn(frame.means.at(-1).levels), highest, range);
    colourWaterfall(range);
  }
  repaint();
}

function noteTrouble(reason) {
  if (reason !== trouble) repaint();
  trouble = reason;
}

/** The stretches of columns, as [start, stop], that were measured or that were not. */
function stretches(columns, measured) {
  const found = [];
  columns.forEach((level, x) => {
    if (Number.isNaN(level) === measured) return;
    if (found.at(-1)?.[1] === x) found.at(-1)[1] += 1;
    else found.push([x, x + 1]);
  });
  return found;
}

function drawTraces(pen, width, height, colours, { mean, peak, held }) {
  const scale = height / (range.top - range.bottom);
  const yOf = (level) => Math.min(height, (range.top - level) * scale);
  const levels = multiples(roundStep(24 / scale), range.bottom + 4, range.top - HEADROOM_DB);
  for (const level of levels) fill(pen, colours.line, 0.7, 0, Math.round(yOf(level)), width, 1);
  const trace = (columns, colour, alpha, filled) => {
    for (const [start, stop] of stretches(columns, true)) {
      pen.beginPath();
      for (let x = start; x < stop; x += 1) pen.lineTo(x + 0.5, yOf(columns[x]));
      Object.assign(pen, { strokeStyle: colour, fillStyle: colour, globalAlpha: alpha });
      if (filled) {
        pen.lineTo(stop, height);
        pen.lineTo(start, height);
        pen.fill();
      } else {
        pen.stroke();
      }
    }
    pen.globalAlpha = 1;
  };
  trace(held, colours.faint, 1, false);
  trace(mean, colours.accent, 0.25, true);
  trace(peak, colours.accent, 1, false);
  // The key to the waterfall's colours.
  for (let y = Math.round(yOf(range.top - HEADROOM_DB)); y < height; y += 1) {
    fill(pen, colourOf(range.top - y / scale, range), 1, 0, y, KEY_WIDTH, 1);
  }
  for (const level of levels.filter((each) => yOf(each) - 12 >= lanesHeight())) {
    label(pen, colours.faint, String(level), KEY_WIDTH + 3, yOf(level) - 6, "left");
  }
}

function draw(pen, width, fullHeight, colours) {
  if (!state.view) return;
  const height = fullHeight - AXIS_HEIGHT;
  // While only the spectrum is refused the status line says Live, and the last trace would pass for the present.
  const refused = trouble && !state.connection?.stale;
  const shown = refused ? null : frame;
  const [mean, peak, held] = [shown?.means ?? [], shown?.layers ?? [], heldLayers()].map((layers) =>
    columnsOf(layers, state.view, width),
  );
  drawFrequencies(pen, state.view, width, 0, height, colours);
  for (const [start, stop] of stretches(peak, false)) {
    fill(pen, colours.faint, 0.15, start, 0, stop - start, height);
    if (stop - start > 60) label(pen, colours.text, "No data", (start + stop) / 2, height / 2);
  }
  if (range) drawTraces(pen, width, height, colours, { mean, peak, held });
  setText(byId("readout"), refused ? `No spectrum: ${trouble}` : frame ? readout({ mean, peak, held }) : "");
}

/** What was off screen when it was measured has only the coarse layer. */
function resolutionInView() {
  const [{ step: coarse }, { first, step, levels }] = [frame.layers[0], frame.layers.at(-1)];
  const bin = (viewMiddle() - first) / step;
  return bin >= -1 && bin <= levels.length ? frame.resolution : Math.max(frame.resolution, coarse);
}

function readout({ mean, peak, held }) {
  const [above, below] = [canvas, byId("waterfall")].map(pointerIn);
  const { x, y } = above ?? below ?? {};
  if (x === undefined) {
    const hint = state.readOnly ? "" : " · click to add a tuner";
    const measured = peak.some((level) => !Number.isNaN(level));
    return `Span ${show(viewWidth(), "Hz", 4)} · ${measured ? `RBW ${show(resolutionInView(), "Hz", 3)}` : "no data"}${hint}`;
  }
  const frequency = frequencyText(frequencyAt(x + 0.5), pointerStep());
  if (below) return `${frequency} · ${waterfallText(x, y)}`;
  if (!Number.isNaN(held[x])) return `${frequency} · held ${decibels(held[x])} · now ${decibels(peak[x])}`;
  return `${frequency} · ${decibels(peak[x])}${Number.isNaN(mean[x]) ? "" : ` · mean ${decibels(mean[x])}`}`;
}

export function startSpectrum() {
  pointerIn = followPointer(byId("plot"), repaint);
  startFeed(receive, noteTrouble);
  watch(["view", "readOnly", "connection"], repaint);
  byId("peaks").addEventListener("change", () => {
    releasePeaks();
    if (frame && byId("peaks").checked) holdPeaks(frame);
    repaint();
  });
}
