// The live spectrum and its axes.

import { get } from "../link/api.js";
import { poll } from "../link/polling.js";
import { fill, label, painter } from "../page/canvas.js";
import { byId, setText } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { clamp, multiples, prefixFor, roundStep, show, snap } from "../page/units.js";
import { HEADROOM_DB, columnsOf, rangeFor } from "./frames.js";
import { band, frequencyAt, pointerStep, viewWidth, xOf } from "./view.js";
import { addRow, clearWaterfall } from "./waterfall.js";

const AXIS_HEIGHT = 18;
const MOST_BINS = 32768;
const canvas = byId("spectrum");
let frame = null;
let peaks = null;
let range = null;
let origin = null;
let pointerX = null;

const repaint = painter(canvas, draw);

/** About one for each pixel on screen, and no more than a tenth of a second of signal can fill. */
function wantedBins() {
  const [low, high] = band();
  const bins = Math.min((canvas.clientWidth * (high - low)) / viewWidth(), (high - low) / 10);
  return clamp(2 ** Math.ceil(Math.log2(bins)), 64, MOST_BINS);
}

async function refresh() {
  if (!state.view || !state.status.ready || byId("pause").checked) return;
  const { zone } = state.view;
  const source = state.plan.resolved.source;
  const place = Math.round((2 * (band()[0] - source.center)) / source.rate);
  const number = source.high_side ? -place : place + 1;
  const reply = await get("v1/spectrum", { bins: wantedBins(), ...(source.real && { zone: number }) });
  if (zone !== state.view.zone) return;
  if (origin !== `${reply.run} ${zone}`) {
    origin = `${reply.run} ${zone}`;
    peaks = range = null;
    clearWaterfall();
  }
  const power = Float32Array.from(reply.power_db);
  frame = { first: reply.first, step: reply.bin_width, resolution: reply.noise_bandwidth, power };
  const held = peaks?.power.length === power.length ? peaks.power : power;
  peaks = byId("peaks").checked ? { ...frame, power: power.map((level, bin) => Math.max(level, held[bin])) } : null;
  range = rangeFor(frame, range);
  addRow(frame, range);
  repaint();
}

function draw(pen, width, fullHeight, colours) {
  if (!state.view) return;
  const height = fullHeight - AXIS_HEIGHT;
  const { low, high } = state.view;
  const step = roundStep((viewWidth() * 85) / width);
  const [scale, prefix] = prefixFor(Math.max(-low, high));
  const decimals = Math.max(0, Math.ceil(Math.log10(scale / step) - 1e-9));
  for (const frequency of multiples(step, low, high)) {
    const x = Math.round(xOf(frequency));
    fill(pen, colours.line, 0.7, x, 0, 1, height + 3);
    const text = `${(frequency / scale).toFixed(decimals)}${prefix}`;
    if (x > 28 && x < width - 28) label(pen, colours.faint, text, x, height + 10);
  }
  if (!frame) return;
  const yOf = (level) => Math.min(height, ((range.top - level) / (range.top - range.bottom)) * height);
  const levels = multiples(
    roundStep(((range.top - range.bottom) * 24) / height),
    range.bottom + 4,
    range.top - HEADROOM_DB,
  );
  for (const level of levels) fill(pen, colours.line, 0.7, 0, Math.round(yOf(level)), width, 1);
  const trace = (each, colour) => {
    pen.beginPath();
    columnsOf(each, width).forEach((level, x) => pen.lineTo(x + 0.5, yOf(level)));
    pen.strokeStyle = colour;
    pen.stroke();
  };
  if (peaks) trace(peaks, colours.faint);
  trace(frame, colours.accent);
  pen.lineTo(width, height);
  pen.lineTo(0, height);
  Object.assign(pen, { fillStyle: colours.accent, globalAlpha: 0.16 });
  pen.fill();
  pen.globalAlpha = 1;
  for (const level of levels) label(pen, colours.faint, String(level), 4, yOf(level) - 6, "left");
  showReadout(width);
}

function showReadout(width) {
  const level = pointerX === null ? undefined : columnsOf(frame, width)[Math.floor(pointerX)];
  const text =
    level === undefined
      ? `Span ${show(viewWidth(), "Hz", 4)} · RBW ${show(frame.resolution, "Hz", 3)} · click to add a tuner`
      : `${show(snap(frequencyAt(pointerX), pointerStep()))} · ${level.toFixed(1)} dBFS`;
  setText(byId("readout"), text);
}

export function startSpectrum() {
  // Larger spectra come less often, which keeps the service's share of a core level.
  poll(refresh, () => 100 + (frame?.power.length ?? 0) / 100);
  watch(["view"], repaint);
  for (const type of ["pointermove", "pointerleave"]) {
    byId("plot").addEventListener(type, (event) => {
      pointerX = type === "pointermove" ? event.offsetX : null;
      repaint();
    });
  }
}
