// Which frequencies the spectrum shows.

import { byId, element } from "../page/dom.js";
import { state, update, watch } from "../page/store.js";
import { clamp, roundStep, show } from "../page/units.js";

const MOST_ZOOM = 1024;

export const band = () => state.plan.resolved.source.bands[state.view.zone];
export const viewWidth = () => state.view.high - state.view.low;
export const viewMiddle = () => (state.view.high + state.view.low) / 2;
export const xOf = (frequency) => ((frequency - state.view.low) / viewWidth()) * byId("plot").clientWidth;
export const frequencyAt = (x) => state.view.low + (x / byId("plot").clientWidth) * viewWidth();
/** A round number of hertz, about as fine as a pointer can choose. */
export const pointerStep = () => roundStep(viewWidth() / byId("plot").clientWidth);

function setView(low, width) {
  const [bottom, top] = band();
  const start = clamp(low, bottom, top - width);
  update({ view: { zone: state.view.zone, low: start, high: start + width } });
}

export function zoom(factor, about = viewMiddle()) {
  const [bottom, top] = band();
  const width = clamp(viewWidth() / factor, (top - bottom) / MOST_ZOOM, top - bottom);
  setView(about - ((about - state.view.low) * width) / viewWidth(), width);
}

export const pan = (hertz) => setView(state.view.low + hertz, viewWidth());

export function showAll(zone = state.view.zone) {
  const [low, high] = state.plan.resolved.source.bands[zone];
  byId("zone").value = zone;
  update({ view: { zone, low, high } });
}

export function reveal(frequency) {
  const holds = ([low, high]) => low <= frequency && frequency <= high;
  if (!holds(band())) showAll(Math.max(0, state.plan.resolved.source.bands.findIndex(holds)));
  else if (!holds([state.view.low, state.view.high])) pan(frequency - viewMiddle());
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
  byId("zoom-in").addEventListener("click", () => state.view && zoom(2));
  byId("zoom-out").addEventListener("click", () => state.view && zoom(0.5));
  byId("zoom-all").addEventListener("click", () => state.view && showAll());
}
