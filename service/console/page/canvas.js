// Drawing in CSS pixels and the theme's colours.

import { watch } from "./store.js";

const COLOURS = ["panel", "line", "text", "faint", "accent", "bank", "tuner", "bad"];

/** Returns a function that asks for `draw` at the next frame. A new size or theme does that too. */
export function painter(canvas, draw) {
  let asked = false;
  const paint = () => {
    asked = false;
    const { clientWidth: width, clientHeight: height } = canvas;
    if (!width || !height) return;
    const [columns, rows] = [width, height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== columns || canvas.height !== rows) Object.assign(canvas, { width: columns, height: rows });
    const pen = canvas.getContext("2d");
    const style = getComputedStyle(canvas);
    const colours = Object.fromEntries(COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`)]));
    pen.save();
    pen.scale(columns / width, rows / height);
    pen.clearRect(0, 0, width, height);
    pen.font = "11px system-ui, sans-serif";
    pen.textBaseline = "middle";
    pen.lineJoin = "round";
    draw(pen, width, height, colours);
    pen.restore();
  };
  const repaint = () => {
    if (!asked) requestAnimationFrame(paint);
    asked = true;
  };
  new ResizeObserver(repaint).observe(canvas);
  watch(["theme"], repaint);
  return repaint;
}

export function fill(pen, colour, alpha, x, y, width, height) {
  Object.assign(pen, { fillStyle: colour, globalAlpha: alpha });
  pen.fillRect(x, y, width, height);
  pen.globalAlpha = 1;
}

export function label(pen, colour, text, x, y, align = "center") {
  Object.assign(pen, { fillStyle: colour, textAlign: align });
  pen.fillText(text, x, y);
}
