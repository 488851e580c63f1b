// Which frequencies the spectrum shows.

import { byId, element } from "../page/dom.js";
import { state, update, watch } from "../page/store.js";
import { clamp, roundStep, show } from "../page/units.js";
import { findChannel } from "../plan/plan.js";

const MOST_ZOOM = 1024;

export const band = () => state.plan.resolved.source.bands[state.view.zone];
export const viewWidth = () => state.view.high - state.view.low;
export const viewMiddle = () => (state.view.high + state.view.low) / 2;
export const frequencyAt = (x) => state.view.low + (x / byId("plot").clientWidth) * viewWidth();
/** A round number of hertz, about as fine as a pointer can choose. */
export const pointerStep = () => roundStep(viewWidth() / byId("plot").clientWidth);

/** A function from frequency to x. It measures the plot once, for however many frequencies. */
export function scaleOf() {
  const [{ low }, pixels] = [state.view, byId("plot").clientWidth / viewWidth()];
  return (frequency) => (frequency - low) * pixels;
}

function setView(low, width) {
  const [bottom, top] = band();
  const start = clamp(low, bottom, top - width);
  update({ view: { zone: state.view.zone, low: start, high: start + width } });
}

function zoomedWidth(factor) {
  const [bottom, top] = band();
  return clamp(viewWidth() / factor, (top - bottom) / MOST_ZOOM, top - bottom);
}

/** `about` keeps its place on screen. */
export function zoom(factor, about = viewMiddle()) {
  const width = zoomedWidth(factor);
  setView(about - ((about - state.view.low) * width) / viewWidth(), width);
}

// Rounding may leave the view a hair short of the band's end.
const isInView = (frequency) => Math.abs(frequency - viewMiddle()) <= viewWidth() * 0.500001;

/** The chosen channel comes as near to the middle as the band allows. Only `fetching` goes to one out of view. */
export function zoomOnChosen(factor, { fetching = true } = {}) {
  const channel = findChannel(state.chosen);
  const frequency = channel && channel.center + channel.group.shift;
  if (!channel || !(fetching || isInView(frequency))) return zoom(factor);
  reveal(frequency);
  const width = zoomedWidth(factor);
  setView(frequency - width / 2, width);
}

export const pan = (hertz) => setView(state.view.low + hertz, viewWidth());

export function showAll(zone = state.view.zone) {
  const [low, high] = state.plan.resolved.source.bands[zone];
  byId("zone").value = zone;
  update({ view: { zone, low, high } });
}

/** Bring a frequency into view, or the nearest one that the source covers. Gives whether the view had to move. */
export function reveal(frequency) {
  const { bands } = state.plan.resolved.source;
  const distances = bands.map((each) => Math.abs(clamp(frequency, ...each) - frequency));
  const least = Math.min(...distances);
  if (distances[state.view.zone] > least) {
    showAll(distances.indexOf(least));
    return true;
  }
  const nearest = clamp(frequency, ...band());
  if (isInView(nearest)) return false;
  pan(nearest - viewMiddle());
  return true;
}

export function startView() {
  let known;
  watch(["plan"], () => {
    const { bands } = state.plan.resolved.source;
    if (known === String(bands)) return;
    known = String(bands);
    const option = ([low, high], value) => element("option", { value }, `${show(low)} to ${show(high)}`);
    byId("zone").replaceChildren(...bands.map(option));
    byId("zone").hidden = bands.length < 2;
    showAll(0);
  });
  byId("zone").addEventListener("change", (event) => showAll(Number(event.target.value)));
  for (const [id, factor] of Object.entries({ "zoom-in": 2, "zoom-out": 0.5 })) {
    byId(id).toggleAttribute("data-repeats", true);
    // Whoever has panned away from the chosen channel means to zoom on what they see.
    byId(id).addEventListener("click", () => state.view && zoomOnChosen(factor, { fetching: false }));
  }
  byId("zoom-all").addEventListener("click", () => state.view && showAll());
}
