// The survey's waterfall, with a box round each burst.

import { fill, label, painter } from "../page/canvas.js";
import { element, setText } from "../page/dom.js";
import { state } from "../page/store.js";
import { roundStep, show } from "../page/units.js";
import { AXIS_HEIGHT, clockTime, dateOf, drawFrequencies, drawTimes, outlined } from "../scope/axes.js";
import { highestIn, noiseIn, rangeFor } from "../scope/frames.js";
import { colourOf, colourSpan, drawLines, lineAt, linesOf } from "../scope/raster.js";
import { followPointer, frequencyText, lineText } from "../scope/readout.js";
import { frequencies, onChange, outlook, startOf, stopOf, topTime } from "./outlook.js";

const LEAST_BOX = 9;
const KEY = { width: 90, height: 7, margin: 8 };

export const canvas = element("canvas", {
  id: "survey-picture",
  tabindex: 0,
  role: "application",
  "aria-label": "The survey's waterfall",
  "aria-describedby": "survey-keys",
});
export const readout = element("p", { id: "survey-readout", class: "faint" });
export const pictureSize = () => ({
  width: canvas.clientWidth,
  height: Math.max(1, canvas.clientHeight - AXIS_HEIGHT),
});

let range = null;
let pointerIn;

function sceneNow() {
  const size = pictureSize();
  return { ...frequencies(), ...size, end: topTime(), pace: outlook.span / size.height };
}

const columnAt = ({ low, high, width }, frequency) => ((frequency - low) / (high - low)) * width;

/** As [x, y, width, height]. It lies just outside the burst, and is large enough to see. */
function boxOf(burst, scene) {
  const [top, bottom] = [stopOf(burst), startOf(burst)].map((time) => lineAt(scene, time));
  const width = Math.max(LEAST_BOX, Math.round(columnAt(scene, scene.low + burst.bandwidth)) + 6);
  const height = Math.max(LEAST_BOX, bottom - top + 6);
  return [
    Math.round(columnAt(scene, burst.center) - width / 2),
    Math.round((top + bottom - height) / 2),
    width,
    height,
  ];
}

/** The nearest within `reach` pixels, and the smallest if several hold the place. */
export function burstAt(x, y, reach) {
  if (!outlook.bursts.length) return null;
  const scene = sceneNow();
  const measured = outlook.bursts.map((burst) => {
    const [left, top, width, height] = boxOf(burst, scene);
    const away = Math.hypot(Math.max(0, left - x, x - left - width), Math.max(0, top - y, y - top - height));
    return { burst, away, area: width * height, off: Math.hypot(left + width / 2 - x, top + height / 2 - y) };
  });
  const near = measured.filter(({ away }) => away <= reach);
  return (
    near.sort((one, other) => one.away - other.away || one.area - other.area || one.off - other.off)[0]?.burst ?? null
  );
}

function drawBox(pen, [x, y, width, height], colour, lineWidth) {
  Object.assign(pen, { strokeStyle: colour, lineWidth });
  pen.strokeRect(x + 0.5, y + 0.5, width - 1, height - 1);
}

function drawKey(pen, { width, height }) {
  const [bottom, top] = colourSpan(range);
  const [left, y] = [width - KEY.margin - KEY.width, height - KEY.margin - KEY.height];
  fill(pen, "#fff", 1, left - 1, y - 1, KEY.width + 2, KEY.height + 2);
  for (let x = 0; x < KEY.width; x += 1) {
    fill(pen, colourOf(bottom + ((top - bottom) * x) / KEY.width, range), 1, left + x, y, 1, KEY.height);
  }
  outlined(pen, bottom.toFixed(0), left, y - 8, "left");
  outlined(pen, `${top.toFixed(0)} dBFS`, left + KEY.width, y - 8, "right");
}

/** Rows that are on their way, or are still being gathered, stay black: they are not time that was never seen. */
function drawRows(pen, scene, lines) {
  const { start, stop, low, high, keptUntil } = outlook.loaded;
  const [left, top] = [Math.round(columnAt(scene, low)), lineAt(scene, Math.max(start, Math.min(stop, keptUntil)))];
  pen.save();
  pen.beginPath();
  pen.rect(left, top, Math.round(columnAt(scene, high)) - left, lineAt(scene, start) - top + 1);
  pen.clip();
  drawLines(pen, lines, scene.width, range);
  pen.restore();
}

function draw(pen, width, _, colours) {
  if (!state.plan) return;
  const scene = sceneNow();
  drawFrequencies(pen, scene, width, scene.height, scene.height, colours);
  if (!outlook.loaded || scene.end === null) {
    const text = outlook.present === null && outlook.asked ? "The survey has kept nothing yet." : "Loading";
    label(pen, colours.text, text, width / 2, scene.height / 2);
    return setText(readout, outlook.trouble);
  }
  const lines = linesOf(outlook.loaded.frames, scene);
  pen.beginPath();
  pen.rect(0, 0, width, scene.height);
  pen.clip();
  fill(pen, "#000", 1, 0, 0, width, scene.height);
  drawRows(pen, scene, lines);
  const boxes = outlook.bursts.map((burst) => boxOf(burst, scene));
  for (const [x, y, across, down] of boxes) drawBox(pen, [x - 1, y - 1, across + 2, down + 2], "#000", 1);
  for (const box of boxes) drawBox(pen, box, "#fff", 1);
  if (outlook.chosen) drawBox(pen, boxOf(outlook.chosen, scene), "#f0f", 3);
  drawTimes(pen, scene);
  if (range) drawKey(pen, scene);
  readout.className = outlook.trouble ? "bad" : "faint";
  setText(readout, outlook.trouble || readoutText(scene, lines));
}

function readoutText(scene, lines) {
  const { low, high, width, end, pace } = scene;
  const { loaded, span } = outlook;
  const { x, y } = pointerIn(canvas) ?? {};
  if (!(y < scene.height)) {
    const day = dateOf(end - span) === dateOf(end) ? "" : `${dateOf(end)} `;
    return `${dateOf(end - span)} ${clockTime(end - span)} to ${day}${clockTime(end)} · ${show(high - low, "Hz", 4)}`;
  }
  const [frequency, time] = [low + ((x + 0.5) / width) * (high - low), end - (y + 0.5) * pace];
  const asked = time >= loaded.start && time <= loaded.stop && frequency >= loaded.low && frequency <= loaded.high;
  const level = time > loaded.keptUntil ? "not kept yet" : asked ? lineText(lines[y], x) : "loading";
  return `${frequencyText(frequency, roundStep((high - low) / width))} · ${dateOf(time)} ${clockTime(time)} · ${level}`;
}

function chooseColours() {
  const layers = outlook.loaded.frames.flatMap((frame) => frame.layers);
  const some = layers.filter((_, place) => place % Math.ceil(layers.length / 16) === 0);
  const noise = noiseIn(Float32Array.from(some, ({ levels }) => noiseIn(levels) ?? NaN));
  if (noise !== undefined) range = rangeFor(noise, highestIn(layers), range);
}

export function startPicture() {
  const repaint = painter(canvas, draw);
  pointerIn = followPointer(canvas, repaint);
  onChange((changes) => {
    if (changes.loaded) chooseColours();
    repaint();
  });
}
