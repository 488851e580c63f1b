// One state machine for the pointer, touch, the wheel and the keys on the spectrum.
//
// Each state is an object with a function for each input that it takes. That gives the next state, or nothing to stay.
// An input that a state lacks is ignored, so neither wheel nor keys move anything under a pointer that is down.
//
//   idle -down-> pressed -up-> released -click-> idle, having chosen a channel or added a tuner
//                pressed -move-> dragging, panning or reading -up-> idle, and only dragging changes the plan
//   a second finger: pinching.  Escape, or leaving the page: idle, with nothing changed.

import { byId } from "../page/dom.js";
import { state, update, watch } from "../page/store.js";
import { clamp, snap } from "../page/units.js";
import { choose } from "../plan/plan.js";
import { hasEdges, moved, resized } from "../plan/shapes.js";
import { addTuner, arrivingTuners, grip, reshape, shapeOf } from "../plan/tuning.js";
import { endSeries, pressKey } from "./keys.js";
import { targetAt } from "./overlay.js";
import { band, frequencyAt, pan, pointerStep, zoom } from "./view.js";

/** In pixels: how near a tuner counts as on it, and how far a click may slip. */
const MOUSE = { reach: 5, slip: 8 };
const FINGER = { reach: 14, slip: 12 };
/** A drag that comes back this near to its start changes nothing. */
const HOME_PIXELS = 2;
/** How far above or below the plot a drag may stray. */
const STRAY_PIXELS = 40;
const HOLD_MILLISECONDS = 500;
const LEAST_PINCH_PIXELS = 20;
const CURSORS = { edge: "ew-resize", body: "grab" };
const plot = byId("plot");

function pointOf(event) {
  const { left, top, width, height } = plot.getBoundingClientRect();
  const [x, y, touch] = [event.clientX - left, event.clientY - top, event.pointerType === "touch"];
  const onPage = event.clientY >= 0 && event.clientY < innerHeight;
  const inside = onPage && x >= 0 && x <= width && y >= -STRAY_PIXELS && y <= height + STRAY_PIXELS;
  return { id: event.pointerId, time: event.timeStamp, x, y, inside, touch, ...(touch ? FINGER : MOUSE) };
}

/** A finger is too blunt to tell a pan from a drag, so it drags only the tuner that was chosen before. */
function draggableAt(point) {
  const target = targetAt(point, state.chosen);
  return target?.part && !state.readOnly && (!point.touch || target.id === state.chosen) ? target : null;
}

const idle = {
  down: pressed,
  hover(point) {
    const otherwise = targetAt(point) ? "pointer" : "crosshair";
    plot.style.cursor = CURSORS[draggableAt(point)?.part] ?? otherwise;
  },
  wheel(event) {
    const scale = event.deltaMode ? 30 : 1;
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(frequencyAt(event.deltaX * scale) - frequencyAt(0));
    else zoom(Math.exp((-event.deltaY * scale) / 400), frequencyAt(pointOf(event).x));
  },
  key(event) {
    pressKey(event);
  },
};

/** What the states with one pointer down share. */
const holding = (start) => ({
  pointers: [start.id],
  down: (point) => pinching([start, point]),
  up: () => idle,
  cancel: () => idle,
});

function pressed(start) {
  const [clicked, dragged] = [targetAt(start), draggableAt(start)];
  const [view, frequency] = [state.view, frequencyAt(start.x)];
  const held = dragged && grip(dragged.group);
  const isLong = ({ time }) => start.touch && time - start.time > HOLD_MILLISECONDS;
  endSeries();
  return {
    ...holding(start),
    move(point) {
      if (Math.abs(point.x - start.x) <= start.slip) return;
      if (view !== state.view) return idle;
      const next = dragged ? dragging(start, held, dragged.part) : isLong(point) ? reading(start) : panning(start);
      return next.move?.(point) ?? next;
    },
    up(point) {
      const strayed = Math.hypot(point.x - start.x, point.y - start.y) > start.slip;
      return !clicked && (strayed || isLong(point)) ? idle : released(clicked, frequency);
    },
  };
}

/** It waits for the browser's click, which the page withholds if it is the second of a double-click. */
function released(target, frequency) {
  const isTaken = ({ center, bandwidth }) => Math.abs(frequency - center) <= bandwidth / 2;
  return {
    ...idle,
    click() {
      if (target) choose(target.id);
      else if (!state.readOnly && !arrivingTuners().some(isTaken)) {
        addTuner(clamp(snap(frequency, pointerStep()), ...band()));
      }
      return idle;
    },
  };
}

/** A finger that rested first slides along the readout, and moves nothing. */
const reading = holding;

function panning(start) {
  const last = { ...start };
  return {
    ...holding(last),
    move({ x }) {
      pan(frequencyAt(last.x) - frequencyAt(x));
      last.x = x;
    },
  };
}

/** `part` is "body" or "edge". Off the plot the tuner is drawn as it was, and letting go there changes nothing. */
function dragging(start, held, part) {
  const tuner = held.group;
  const [view, from, origin] = [state.view, shapeOf(tuner), frequencyAt(start.x)];
  const side = origin > from.center + from.shift ? 1 : -1;
  const shapeAt = ({ x, inside }) => {
    if (!inside || Math.abs(x - start.x) <= HOME_PIXELS) return null;
    const [distance, step, [low, high]] = [frequencyAt(x) - origin, pointerStep(), band()];
    if (part === "body") return moved(from, clamp(snap(from.center + distance, step), low, high));
    const alone = hasEdges(tuner);
    const wanted = snap(from.bandwidth + (alone ? 1 : 2) * side * distance, step);
    return resized(tuner, from, clamp(wanted, Math.min(step, from.bandwidth), high - low), alone ? side : 0);
  };
  choose(tuner.name);
  return {
    ...holding(start),
    move(point) {
      const shape = shapeAt(point);
      update({ draft: shape && { ...shape, name: tuner.name } });
    },
    up(point) {
      const shape = shapeAt(point);
      if (shape) reshape(held, shape);
      return idle;
    },
    // Such as when another client retunes the source.
    viewed: () => (state.view === view ? undefined : idle),
    leave: () => update({ draft: null }),
  };
}

/** It lasts until the last finger lifts, so that none of them is taken for a tap. */
function pinching(fingers) {
  const without = (id) => fingers.filter((finger) => finger.id !== id);
  return {
    pointers: fingers.map(({ id }) => id),
    down: (point) => pinching([...fingers, point]),
    move(point) {
      const [before, [other]] = [fingers.find(({ id }) => id === point.id), without(point.id)];
      const gap = ({ x }) => Math.max(LEAST_PINCH_PIXELS, Math.abs(x - other.x));
      if (fingers.length === 2) zoom(gap(point) / gap(before), frequencyAt(other.x));
      return pinching([...without(point.id), point]);
    },
    up: ({ id }) => (fingers.length > 1 ? pinching(without(id)) : idle),
    cancel: () => idle,
  };
}

let present = idle;

function feed(input, detail) {
  const next = state.view && present[input]?.(detail);
  if (!next) return;
  const left = present;
  present = next;
  left.leave?.();
}

const isDown = (event) => present.pointers?.includes(event.pointerId);
const cancel = () => feed("cancel");

const ON_PLOT = {
  pointerdown(event) {
    if (event.button) return;
    // The first of its kind to go down shows that any pointer still remembered has gone unnoticed.
    if (event.isPrimary) cancel();
    plot.setPointerCapture(event.pointerId);
    feed("down", pointOf(event));
  },
  pointermove: (event) => feed(isDown(event) ? "move" : "hover", pointOf(event)),
  pointerup: (event) => isDown(event) && feed("up", pointOf(event)),
  pointercancel: (event) => isDown(event) && cancel(),
  lostpointercapture: (event) => isDown(event) && cancel(),
  click: () => feed("click"),
  // A resting finger is reading, and does not want the browser's menu.
  contextmenu: (event) => (event.pointerType === "touch" ? event.preventDefault() : cancel()),
  wheel(event) {
    event.preventDefault();
    feed("wheel", event);
  },
  keydown: (event) => feed("key", event),
  blur: endSeries,
};

/** While a pointer is down no key reaches the page, wherever the focus is. Escape and the browser's chords cancel. */
function keyWhileDown(event) {
  if (!present.pointers || ["Control", "Meta", "Shift", "Alt"].includes(event.key)) return;
  event.preventDefault();
  event.stopPropagation();
  if (event.key === "Escape" || event.ctrlKey || event.metaKey) cancel();
}

export function startGestures() {
  for (const [type, handler] of Object.entries(ON_PLOT)) plot.addEventListener(type, handler, { passive: false });
  addEventListener("keydown", keyWhileDown, true);
  for (const type of ["blur", "pagehide"]) addEventListener(type, cancel);
  document.addEventListener("visibilitychange", cancel);
  watch(["shown"], cancel);
  watch(["view"], () => feed("viewed"));
}
