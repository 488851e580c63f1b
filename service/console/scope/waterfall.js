// The history of the spectrum. Frames are kept, so that zooming redraws the past too.

import { byId } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { clamp } from "../page/units.js";
import { HEADROOM_DB, columnsOf } from "./frames.js";

const STOPS = [
  [5, 6, 15],
  [18, 28, 84],
  [24, 96, 176],
  [38, 188, 200],
  [246, 222, 76],
  [244, 104, 42],
  [255, 240, 235],
];
const PALETTE = Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (STOPS.length - 1);
  const [from, to] = STOPS.slice(Math.floor(place));
  return [...from.map((part, index) => part + (to[index] - part) * (place % 1)), 255];
});
const ROW_PIXELS = 2;

const canvas = byId("waterfall");
const pen = canvas.getContext("2d");
let history = [];
let range = null;
let asked = false;

function paintRows(frames) {
  const image = pen.createImageData(canvas.width, frames.length);
  const bottom = range.noise - 8;
  const scale = 255 / (range.top - HEADROOM_DB - bottom);
  frames.forEach((frame, row) => {
    columnsOf(frame, canvas.width).forEach((level, column) => {
      image.data.set(PALETTE[clamp(Math.round((level - bottom) * scale), 0, 255)], 4 * (row * canvas.width + column));
    });
  });
  pen.putImageData(image, 0, 0);
}

function repaint() {
  if (asked) return;
  asked = true;
  requestAnimationFrame(() => {
    asked = false;
    canvas.width = Math.max(1, canvas.clientWidth);
    canvas.height = Math.max(1, Math.round(canvas.clientHeight / ROW_PIXELS));
    if (history.length && state.view) paintRows(history);
  });
}

export function addRow(frame, levels) {
  history = [frame, ...history.slice(0, canvas.height - 1)];
  range = levels;
  pen.drawImage(canvas, 0, 1);
  paintRows([frame]);
}

export function clearWaterfall() {
  history = [];
  repaint();
}

export function startWaterfall() {
  new ResizeObserver(repaint).observe(canvas);
  watch(["view"], repaint);
}
