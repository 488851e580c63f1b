// The scales of frequency and of time, for the live spectrum and the survey alike.

import { fill, label } from "../page/canvas.js";
import { multiples, prefixFor, roundStep } from "../page/units.js";
import { lineAt } from "./raster.js";

export const AXIS_HEIGHT = 18;
const DAY = 86400000;
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400].map(
  (seconds) => 1000 * seconds,
);

/** Labels in the strip below `top`, and their lines from `from` down to it. */
export function drawFrequencies(pen, { low, high }, width, from, top, colours) {
  const [scale, prefix] = prefixFor(Math.max(-low, high));
  const textOf = (frequency, step) =>
    `${(frequency / scale).toFixed(Math.max(0, Math.ceil(Math.log10(scale / step) - 1e-9)))}${prefix}`;
  const stepFor = (pixels) => roundStep(((high - low) * pixels) / width);
  const step = stepFor(Math.max(60, pen.measureText(textOf(-Math.max(-low, high), stepFor(60))).width + 16));
  for (const frequency of multiples(step, low, high)) {
    const x = Math.round(((frequency - low) / (high - low)) * width);
    const text = textOf(frequency, step);
    const half = pen.measureText(text).width / 2 + 2;
    fill(pen, colours.line, 0.7, x, from, 1, top - from + 3);
    if (x > half && x < width - half) label(pen, colours.faint, text, x, top + 10);
  }
}

const zoneShift = (time) => 60000 * new Date(time).getTimezoneOffset();
/** In the browser's zone, such as 2026-03-01T22:00:05.120. */
export const localTime = (time) => new Date(time - zoneShift(time)).toISOString().slice(0, -1);
/** Such as 22:00:05.1. */
export const clockTime = (time, decimals = 0) => localTime(time).slice(11, decimals ? 20 + decimals : 19);
export const dateOf = (time) => localTime(time).slice(0, 10);

/** Text that can be read over any colour of a waterfall, and hides little of it. */
export function outlined(pen, text, x, y, align) {
  Object.assign(pen, { strokeStyle: "#000", lineWidth: 2.5, textAlign: align });
  pen.strokeText(text, x, y);
  label(pen, "#fff", text, x, y, align);
}

/** Times of day down the left edge of a waterfall's `scene`. */
export function drawTimes(pen, scene) {
  const { end, pace, height } = scene;
  const step = TIME_STEPS.find((each) => each >= 36 * pace) ?? DAY * Math.ceil((36 * pace) / DAY);
  const shift = zoneShift(end);
  for (const local of multiples(step, end - shift - height * pace, end - shift)) {
    // Summer time may have begun or ended in between.
    const time = local + (step > 3600000 ? zoneShift(local + shift) : shift);
    const [y, clock] = [lineAt(scene, time), clockTime(time)];
    if (y < 6 || y > height - 6) continue;
    fill(pen, "#fff", 1, 0, y, 4, 1);
    outlined(pen, clock === "00:00:00" ? dateOf(time) : clock.slice(0, step < 60000 ? 8 : 5), 7, y + 1, "left");
  }
}
