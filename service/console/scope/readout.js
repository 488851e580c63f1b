// Saying what lies under the pointer, or where a finger last was.

import { show, snap } from "../page/units.js";
import { partlySeen } from "./raster.js";

export const decibels = (level) => (Number.isNaN(level) ? "no data" : `${level.toFixed(1)} dBFS`);
export const frequencyText = (frequency, step) => show(snap(frequency, step));

/** Of column `x` in a line of a waterfall. */
export function lineText(line, x) {
  const level = line?.columns[x] ?? NaN;
  if (Number.isNaN(level)) return decibels(level);
  const seen = partlySeen(line) ? ` · ${Math.floor(100 * line.seen)}% seen` : "";
  return `${decibels(level)}${seen}`;
}

/** Returns a function that gives the pointer's pixel within an element, or null. */
export function followPointer(area, moved) {
  let place = null;
  const note = (event) => {
    if (event.type !== "pointerleave") place = [event.clientX + scrollX, event.clientY + scrollY];
    // A finger leaves as soon as it lifts, and hid the place until then.
    else if (event.pointerType !== "touch") place = null;
    moved();
  };
  for (const type of ["pointerdown", "pointermove", "pointerleave"]) area.addEventListener(type, note);
  return (within) => {
    if (!place) return null;
    const { left, top } = within.getBoundingClientRect();
    const [x, y] = [Math.floor(place[0] - scrollX - left), Math.floor(place[1] - scrollY - top)];
    return x >= 0 && x < within.clientWidth && y >= 0 && y < within.clientHeight ? { x, y } : null;
  };
}
