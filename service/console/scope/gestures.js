// The pointer, touch and the keyboard on the spectrum.

import { byId } from "../page/dom.js";
import { state, update } from "../page/store.js";
import { clamp, roundStep, snap } from "../page/units.js";
import { startHistory } from "../plan/history.js";
import { choose, findChannel } from "../plan/plan.js";
import { addTuner, commitDraft, remove } from "../plan/tuning.js";
import { targetAt } from "./overlay.js";
import { band, frequencyAt, pan, pointerStep, reveal, showAll, viewMiddle, viewWidth, zoom } from "./view.js";

const plot = byId("plot");
const CURSORS = { edge: "ew-resize", body: "grab" };
/** Where each pointer that is down now is. */
const pointers = new Map();
let drag = null;

const reachOf = (event) => (event.pointerType === "touch" ? 14 : 5);
const targetOf = (event) => targetAt(event.offsetX, event.offsetY, reachOf(event));

function setDraft({ name, center, bandwidth, shift }, changes) {
  const inBand = "center" in changes && { center: clamp(changes.center, ...band()) };
  update({ draft: { name, center, bandwidth, shift, ...changes, ...inBand } });
}

function abandonDrag() {
  if (drag?.moved && drag.target?.part) update({ draft: null });
  drag = null;
}

function press(event) {
  if (event.button) return;
  plot.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, event.offsetX);
  if (pointers.size > 1) return abandonDrag();
  drag = { x: event.offsetX, y: event.offsetY, target: targetOf(event), moved: false };
  if (drag.target) choose(drag.target.id);
}

function move(event) {
  const x = event.offsetX;
  const before = pointers.get(event.pointerId);
  if (before === undefined) {
    const target = targetOf(event);
    plot.style.cursor = target ? (CURSORS[target.part] ?? "pointer") : "crosshair";
    return;
  }
  pointers.set(event.pointerId, x);
  if (pointers.size === 2) {
    const [, other] = [...pointers].find(([id]) => id !== event.pointerId);
    zoom(Math.max(20, Math.abs(x - other)) / Math.max(20, Math.abs(before - other)), frequencyAt(other));
  }
  if (!drag) return;
  drag.moved ||= Math.hypot(x - drag.x, event.offsetY - drag.y) > reachOf(event) * 0.7;
  if (!drag.moved) return;
  const { group, part } = drag.target ?? {};
  const shift = frequencyAt(x) - frequencyAt(drag.x);
  const step = pointerStep();
  if (part === "body") {
    setDraft(group, { center: snap(group.center + shift, step) });
  } else if (part === "edge") {
    const side = frequencyAt(drag.x) > group.center + group.shift ? 1 : -1;
    // Written edges move one at a time.
    const alone = "low" in group.written;
    const bandwidth = Math.max(step, snap(group.bandwidth + (alone ? 1 : 2) * side * shift, step));
    setDraft(group, { bandwidth, shift: alone ? group.shift + (side * (bandwidth - group.bandwidth)) / 2 : 0 });
  } else {
    pan(frequencyAt(before) - frequencyAt(x));
  }
}

function release(event) {
  pointers.delete(event.pointerId);
  if (drag?.moved && drag.target?.part && state.draft) commitDraft();
  else if (drag && !drag.moved && !drag.target) addTuner(snap(frequencyAt(drag.x), pointerStep()));
  drag = null;
}

function cancel(event) {
  pointers.delete(event.pointerId);
  abandonDrag();
}

function wheel(event) {
  event.preventDefault();
  const scale = event.deltaMode ? 30 : 1;
  if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(frequencyAt(event.deltaX * scale) - frequencyAt(0));
  else zoom(Math.exp((-event.deltaY * scale) / 400), frequencyAt(event.offsetX));
}

function key(event) {
  const group = findChannel(state.chosen)?.group;
  const tuner = group?.table === "tuners" && !event.shiftKey ? group : null;
  const shape = state.draft?.name === tuner?.name ? state.draft : tuner;
  const step = roundStep(viewWidth() / 500);
  const sideways = (sign) => {
    if (!tuner) return pan((sign * viewWidth()) / 10);
    reveal(shape.center);
    setDraft(shape, { center: snap(shape.center + sign * step, step) });
    commitDraft();
  };
  const widen = (sign) => {
    if (!tuner) return zoom(1.5 ** sign);
    setDraft(shape, { bandwidth: Math.max(step, snap(shape.bandwidth + sign * step, step)) });
    commitDraft();
  };
  const action = {
    ArrowLeft: () => sideways(-1),
    ArrowRight: () => sideways(1),
    ArrowUp: () => widen(1),
    ArrowDown: () => widen(-1),
    Enter: () => event.repeat || addTuner(snap(viewMiddle(), pointerStep())),
    Delete: () => tuner && !event.repeat && remove(tuner),
    Escape: () => (drag ? abandonDrag() : choose(null)),
    "+": () => zoom(2),
    "=": () => zoom(2),
    "-": () => zoom(0.5),
    0: () => showAll(),
  }[event.key === "Backspace" ? "Delete" : event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
}

export function startGestures() {
  startHistory();
  const handlers = {
    pointerdown: press,
    pointermove: move,
    pointerup: release,
    pointercancel: cancel,
    wheel,
    keydown: key,
  };
  for (const [type, handler] of Object.entries(handlers)) {
    plot.addEventListener(type, (event) => state.view && handler(event), { passive: false });
  }
}
