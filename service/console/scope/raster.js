// Frames as a picture: frequency across, the newest at the top, level as colour, and stripes where there are no data.

import { HEADROOM_DB, columnsOf, stronger } from "./frames.js";

const STOPS = [
  [5, 6, 15],
  [18, 28, 84],
  [24, 96, 176],
  [38, 188, 200],
  [246, 222, 76],
  [244, 104, 42],
  [255, 240, 235],
];
const COLOURS = Array.from({ length: 256 }, (_, shade) => {
  const place = (shade / 256) * (STOPS.length - 1);
  const [from, to] = STOPS.slice(Math.floor(place));
  return from.map((part, index) => Math.round(part + (to[index] - part) * (place % 1)));
});
const packed = (colours) => new Uint32Array(Uint8Array.from(colours.flatMap((colour) => [...colour, 255])).buffer);
const PALETTE = packed(COLOURS);
/** No level is grey. */
const [GROUND, STRIPE] = packed([52, 84].map((grey) => [grey, grey, grey]));
/** In a frame that was only partly seen, stripes cross the shades below this. So they never hide a signal. */
const QUIET_SHADES = 80;
const WHOLLY_SEEN = 0.99;

const sheet = document.createElement("canvas");
const [made, coloured] = [new WeakMap(), new WeakMap()];
let image = null;

/** The levels of the darkest colour and of the brightest. */
export const colourSpan = ({ noise, top }) => [noise - 8, top - HEADROOM_DB + 3];

function shader(range) {
  const [bottom, top] = colourSpan(range);
  const scale = 255 / (top - bottom);
  return (level) => Math.min(255, Math.max(0, Math.round((level - bottom) * scale)));
}

export const colourOf = (level, range) => `rgb(${COLOURS[shader(range)(level)]})`;
export const partlySeen = ({ seen }) => seen < WHOLLY_SEEN;

/** A `scene` shows `low` to `high` hertz in `width` by `height` pixels, from `end` back by `pace` milliseconds a line. */
export const lineAt = ({ end, pace }, time) => Math.round(end / pace) - Math.round(time / pace);

function columnsIn(frame, scene) {
  const key = `${scene.low} ${scene.high} ${scene.width}`;
  if (made.get(frame)?.key !== key) made.set(frame, { key, columns: columnsOf(frame.layers, scene, scene.width) });
  return made.get(frame).columns;
}

/** What each line shows. Every frame gets at least one, and those that share it give the stronger of their levels. */
export function linesOf(frames, scene) {
  const lines = new Array(scene.height).fill(null);
  for (const frame of frames) {
    const top = lineAt(scene, frame.stop);
    const bottom = Math.min(scene.height, Math.max(top + 1, lineAt(scene, frame.start)));
    for (let y = Math.max(0, top); y < bottom; y += 1) {
      const [columns, other] = [columnsIn(frame, scene), lines[y]];
      lines[y] = {
        columns: other ? columns.map((level, x) => stronger(level, other.columns[x])) : columns,
        seen: Math.min(frame.seen, other?.seen ?? 1),
      };
    }
  }
  return lines;
}

/** `whole` if every column was measured. A line is drawn again and again as it moves down, so its colours are kept. */
function colouredRow(columns, range) {
  const known = coloured.get(columns);
  if (known && known.range === range) return known;
  const [shadeOf, colours] = [range && shader(range), new Uint32Array(columns.length)];
  const row = { range, colours, whole: true };
  for (let x = 0; x < columns.length; x += 1) {
    if (Number.isNaN(columns[x])) row.whole = false;
    else colours[x] = PALETTE[shadeOf(columns[x])];
  }
  coloured.set(columns, row);
  return row;
}

export function drawLines(pen, lines, width, range) {
  if (image?.width !== width || image.height !== lines.length) {
    Object.assign(sheet, { width, height: lines.length });
    image = new ImageData(width, lines.length);
  }
  const pixels = new Uint32Array(image.data.buffer);
  const stripes = Uint32Array.from({ length: width + 8 }, (_, x) => ((x & 7) < 2 ? STRIPE : GROUND));
  const shadeOf = range && shader(range);
  lines.forEach((line, y) => {
    const blank = stripes.subarray(y & 7, (y & 7) + width);
    if (!line) return pixels.set(blank, y * width);
    const [{ colours, whole }, partial] = [colouredRow(line.columns, range), partlySeen(line)];
    pixels.set(colours, y * width);
    if (whole && !partial) return;
    line.columns.forEach((level, x) => {
      const crossed = partial && blank[x] === STRIPE && shadeOf?.(level) < QUIET_SHADES;
      if (crossed || Number.isNaN(level)) pixels[y * width + x] = blank[x];
    });
  });
  sheet.getContext("2d").putImageData(image, 0, 0);
  // A page that is zoomed out has fewer pixels than this, and must not drop the one that holds a burst.
  pen.imageSmoothingEnabled = devicePixelRatio < 1;
  pen.drawImage(sheet, 0, 0);
}
