// What the Survey view looks at, and what it has found there. Times are milliseconds of UTC.

import { state } from "../page/store.js";
import { clamp } from "../page/units.js";

const NARROWEST_HERTZ = 10e3;

export const outlook = {
  /** How much time the picture spans. */
  span: 600000,
  /** The time at its top, or null while it follows the present. */
  heldAt: null,
  /** The frequencies on show as `{ low, high }`, or null for the source's band. */
  zoomed: null,
  /** Which of a row's figures gives the colour. */
  figure: "peak_db",
  /** The end of the newest row or burst. It is by the source's clock, which need not be the browser's. */
  present: null,
  /** Whether the service has said so, when that is null. */
  asked: false,
  /** The times and frequencies that the history reaches over, as `{ start, stop, low, high }`. */
  kept: null,
  /** The picture's `frames`, and the times and frequencies that they were asked for. */
  loaded: null,
  /** Newest first. */
  bursts: [],
  moreBursts: false,
  chosen: null,
  trouble: "",
};

const listeners = [];
export const onChange = (listener) => listeners.push(listener);

export function change(changes) {
  Object.assign(outlook, changes);
  for (const listener of listeners) listener(changes);
}

/** Zones fold onto each other, and the survey gives frequencies as in the first that the source lists. */
function surveyedBand() {
  const { bands, real, rate, center, high_side: highSide } = state.plan.resolved.source;
  const zone = [state.plan.source.nyquist_zone ?? 1].flat()[0];
  const inside = center + ((highSide ? -1 : 1) * (zone - 0.5) * rate) / 2;
  const [low, high] = (real && bands.find(([from, to]) => from < inside && inside < to)) || bands[0];
  return { low, high };
}

export const frequencies = () => outlook.zoomed ?? surveyedBand();
export const topTime = () => outlook.heldAt ?? outlook.present;
export const startOf = (burst) => burst.time_ns / 1e6;
export const stopOf = (burst) => startOf(burst) + 1000 * burst.seconds;

/** It follows the present again once it has come back to that. */
export function scrollTo(time) {
  if (outlook.present === null) return;
  const earliest = Math.min(outlook.kept?.start ?? Infinity, outlook.present - outlook.span) + outlook.span / 10;
  change({ heldAt: time >= outlook.present ? null : Math.max(earliest, time) });
}

/** By a share of the picture's height. */
export const scrollBack = (share) => scrollTo(topTime() - share * outlook.span);

/** The history may hold other tunings than the present one. */
function reach() {
  const [band, kept] = [surveyedBand(), outlook.kept];
  return [Math.min(band.low, kept?.low ?? Infinity), Math.max(band.high, kept?.high ?? -Infinity)];
}

function showFrom(start, width) {
  const [bottom, top] = reach();
  const low = clamp(start, bottom, top - width);
  change({ zoomed: { low, high: low + width } });
}

/** `about` and `share` are shares of the picture's width. */
export function zoom(factor, about = 0.5) {
  const [{ low, high }, [bottom, top]] = [frequencies(), reach()];
  const width = Math.min(top - bottom, Math.max(NARROWEST_HERTZ, (high - low) / factor));
  showFrom(low + about * (high - low - width), width);
}

export function pan(share) {
  const { low, high } = frequencies();
  const [bottom, top] = reach();
  if (high - low < top - bottom) showFrom(low + share * (high - low), high - low);
}

/** About the chosen burst, if that is on show. */
export function zoomOnChosen(factor) {
  const { low, high } = frequencies();
  const share = (outlook.chosen?.center - low) / (high - low);
  zoom(factor, share >= 0 && share <= 1 ? share : 0.5);
}

/** The chosen burst, if it is on show, keeps its place in the picture. */
export function setSpan(span) {
  const share = outlook.chosen && (topTime() - startOf(outlook.chosen)) / outlook.span;
  const anchored = outlook.heldAt !== null && outlook.chosen && share >= 0 && share <= 1;
  change({ span });
  if (anchored) scrollTo(startOf(outlook.chosen) + share * span);
}

/** The picture then holds still, so that the burst does not scroll away. */
export const chooseBurst = (chosen) => change({ chosen, ...(chosen && { heldAt: topTime() }) });

/** By so many places in time, towards the past. */
export function stepBurst(places) {
  const { bursts, chosen } = outlook;
  const place = bursts.findIndex(({ id }) => id === chosen?.id);
  if (bursts.length) chooseBurst(bursts[place < 0 ? 0 : clamp(place + places, 0, bursts.length - 1)]);
}
