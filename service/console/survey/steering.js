// The pointer, touch and the keyboard on the survey's waterfall. None of them changes the plan.

import { change, chooseBurst, pan, scrollBack, stepBurst, zoom, zoomOnChosen } from "./outlook.js";
import { burstAt, canvas, pictureSize } from "./picture.js";

const KEYS = {
  ArrowDown: () => scrollBack(0.1),
  ArrowUp: () => scrollBack(-0.1),
  PageDown: () => scrollBack(0.9),
  PageUp: () => scrollBack(-0.9),
  Home: () => change({ heldAt: null }),
  ArrowLeft: () => pan(-0.1),
  ArrowRight: () => pan(0.1),
  "+": () => zoomOnChosen(2),
  "=": () => zoomOnChosen(2),
  "-": () => zoomOnChosen(0.5),
  0: () => change({ zoomed: null }),
  n: () => stepBurst(1),
  p: () => stepBurst(-1),
  Escape: () => chooseBurst(null),
};

/** Where each pointer that is down was last acted on. */
const pointers = new Map();
let dragging = false;
/** Where the drag began, and whether it has gone far enough across, and up or down, to be meant that way. */
let drag = null;
const MEANT_PIXELS = 20;

const reachOf = (event) => (event.pointerType === "touch" ? 16 : 6);
const burstUnder = (event) => burstAt(event.offsetX, event.offsetY, reachOf(event));

function press(event) {
  if (event.button) return;
  canvas.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
  dragging = pointers.size > 1;
  drag = null;
}

function move(event) {
  const { offsetX: x, offsetY: y, pointerId } = event;
  if (!pointers.has(pointerId)) {
    canvas.style.cursor = burstUnder(event) ? "pointer" : "";
    return;
  }
  const [[fromX, fromY], { width, height }] = [pointers.get(pointerId), pictureSize()];
  dragging ||= Math.hypot(x - fromX, y - fromY) > reachOf(event);
  if (!dragging) return;
  pointers.set(pointerId, [x, y]);
  const [, [other] = []] = [...pointers].find(([id]) => id !== pointerId) ?? [];
  if (other !== undefined) {
    return zoom(Math.max(20, Math.abs(x - other)) / Math.max(20, Math.abs(fromX - other)), other / width);
  }
  // No hand pans quite level, and that must not stop the picture from following the present, or the reverse.
  drag ??= { x: fromX, y: fromY };
  const [across, down] = [(drag.across ? fromX : drag.x) - x, (drag.down ? fromY : drag.y) - y];
  if ((drag.across ||= Math.abs(across) > MEANT_PIXELS)) pan(across / width);
  if ((drag.down ||= Math.abs(down) > MEANT_PIXELS)) scrollBack(down / height);
}

function release(event) {
  if (pointers.delete(event.pointerId) && !dragging && event.type === "pointerup") chooseBurst(burstUnder(event));
}

function wheel(event) {
  event.preventDefault();
  const [across, down] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? 30 : 1));
  const { width, height } = pictureSize();
  // A touchpad's pinch comes as a wheel with Ctrl.
  if (event.ctrlKey || event.metaKey) zoom(Math.exp(-down / 200), event.offsetX / width);
  else if (Math.abs(across) > Math.abs(down)) pan(across / width);
  else scrollBack(down / height);
}

function key(event) {
  const action = KEYS[event.key.length === 1 ? event.key.toLowerCase() : event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
}

export function startSteering() {
  const handlers = {
    pointerdown: press,
    pointermove: move,
    pointerup: release,
    pointercancel: release,
    wheel,
    keydown: key,
  };
  for (const [type, handler] of Object.entries(handlers)) canvas.addEventListener(type, handler, { passive: false });
}
