// What each key does on the spectrum, while no pointer is down.

import { byId } from "../page/dom.js";
import { notify } from "../page/notice.js";
import { state } from "../page/store.js";
import { clamp, roundStep, snap } from "../page/units.js";
import { choose, findChannel } from "../plan/plan.js";
import { middleOf, moved, resized } from "../plan/shapes.js";
import { addTuner, arrivingTuners, grip, remove, reshape, shapeOf } from "../plan/tuning.js";
import { band, pan, pointerStep, reveal, showAll, viewMiddle, viewWidth, zoomOnChosen } from "./view.js";

const SERIES_PAUSE_MILLISECONDS = 5000;
/** Presses of one pair of arrows on one tuner, which Undo takes back together. */
let series = null;

export function endSeries() {
  series = null;
}

function seriesOf(tuner, pair) {
  const now = performance.now();
  const goesOn = series?.name === tuner.name && series.pair === pair && now - series.last < SERIES_PAUSE_MILLISECONDS;
  if (!goesOn) series = { name: tuner.name, pair };
  series.last = now;
  return series;
}

const keyStep = () => roundStep(viewWidth() / 500);

function move(tuner, sign) {
  const shape = shapeOf(tuner);
  const next = moved(shape, clamp(shape.center + sign * keyStep(), ...band()));
  reshape(grip(tuner), next, seriesOf(tuner, "move"));
  reveal(middleOf(next));
}

function widen(tuner, sign) {
  const shape = shapeOf(tuner);
  const [low, high] = band();
  const step = Math.min(keyStep(), roundStep(shape.bandwidth / 10));
  const bandwidth = Math.min(shape.bandwidth + sign * step, Math.max(shape.bandwidth, high - low));
  reshape(grip(tuner), resized(tuner, shape, bandwidth, 0), seriesOf(tuner, "widen"));
}

/** A second Enter is a slip, like a double-click, so it chooses what the first one added. */
function addInMiddle() {
  const middle = snap(viewMiddle(), pointerStep());
  const isThere = ({ center }) => center === middle;
  const there = [...state.groups.values()].find((group) => group.table === "tuners" && isThere(group));
  if (there) choose(there.name);
  else if (!arrivingTuners().some(isThere)) addTuner(middle);
}

const refuse = () => notify("This page may look, but not change the plan.", { bad: true });

const ON_TUNER = {
  ArrowLeft: (tuner) => move(tuner, -1),
  ArrowRight: (tuner) => move(tuner, 1),
  ArrowUp: (tuner) => widen(tuner, 1),
  ArrowDown: (tuner) => widen(tuner, -1),
  Delete: (tuner, event) => event.repeat || remove(tuner),
};
const ON_VIEW = {
  ArrowLeft: () => pan(-viewWidth() / 10),
  ArrowRight: () => pan(viewWidth() / 10),
  ArrowUp: () => zoomOnChosen(1.5),
  ArrowDown: () => zoomOnChosen(1 / 1.5),
  Enter: () => (state.readOnly ? refuse() : addInMiddle()),
  Delete: () => state.readOnly && refuse(),
  Escape: () => choose(null),
  "+": () => zoomOnChosen(2),
  "=": () => zoomOnChosen(2),
  "-": () => zoomOnChosen(0.5),
  0: () => showAll(),
};

export function pressKey(event) {
  const key = event.key === "Backspace" ? "Delete" : event.key;
  if (!Object.hasOwn(ON_VIEW, key) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  byId("plot").scrollIntoView({ block: "nearest" });
  const group = findChannel(state.chosen)?.group;
  if (group?.table !== "tuners" || event.shiftKey || state.readOnly || !ON_TUNER[key]) {
    endSeries();
    return ON_VIEW[key]();
  }
  // The key is meant for the tuner that is about to be chosen, and must not reach the one before it.
  if (arrivingTuners().length) return;
  // Nothing is changed unseen: a press that has to fetch the tuner into view does only that.
  if (!reveal(middleOf(shapeOf(group)))) ON_TUNER[key](group, event);
}
