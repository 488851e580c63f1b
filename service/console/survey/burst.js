// The chosen burst: its figures, its file, and a tuner for it.

import { element, setText } from "../page/dom.js";
import { attempt } from "../page/notice.js";
import { state, watch } from "../page/store.js";
import { show, snap } from "../page/units.js";
import { addTuner } from "../plan/tuning.js";
import { clockTime, dateOf } from "../scope/axes.js";
import { decibels } from "../scope/readout.js";
import { download } from "../site/download.js";
import { onChange, outlook, startOf } from "./outlook.js";

/** A burst's width leaves out its skirts, and a transmitter drifts. */
const [WIDER, SPARE_HERTZ] = [1.25, 5000];
const WIDEST_SHARE = 0.8;

export const lengthText = ({ seconds }) =>
  seconds < 1 ? `${Number((1000 * seconds).toPrecision(3))} ms` : `${seconds.toFixed(seconds < 100 ? 1 : 0)} s`;
export const centerText = ({ center }) => show(snap(center, 100));

const FIGURES = {
  Start: (burst) => `${dateOf(startOf(burst))} ${clockTime(startOf(burst), 3)}`,
  Length: (burst) => `${lengthText(burst)}${burst.open ? ", still on the air" : burst.cut ? ", not seen whole" : ""}`,
  Centre: centerText,
  Width: ({ bandwidth }) => show(bandwidth, "Hz", 3),
  Level: ({ power_db: level, snr_db: above }) => `${decibels(level)}, ${above.toFixed(0)} dB above the noise`,
};

const values = Object.keys(FIGURES).map(() => element("dd"));
const fetchFile = element("button", { click: () => attempt(() => download({ id: outlook.chosen.file })) }, "Download");
const tune = element("button", { click: putTuner }, "Add a tuner");
const note = element("p", { class: "faint" });
const hint = element("p", { class: "body faint" }, "Each box in the picture is a burst. Choose one there, or below.");
const details = element(
  "div",
  { class: "body" },
  element(
    "dl",
    {},
    Object.keys(FIGURES).flatMap((name, place) => [element("dt", {}, name), values[place]]),
  ),
  element("p", { id: "survey-actions" }, fetchFile, tune),
  note,
);
export const burstPanel = element(
  "section",
  { id: "survey-burst", "aria-label": "The chosen burst" },
  element("div", { class: "bar" }, element("h2", {}, "Burst")),
  hint,
  details,
);

let adding = false;

/** Null if the source is no longer tuned to the burst. */
function tunerFor({ center, bandwidth }) {
  const band = state.plan.resolved.source.bands.find(([low, high]) => low <= center && center <= high);
  const wanted = Number((WIDER * bandwidth + SPARE_HERTZ).toPrecision(2));
  return band ? [snap(center, 100), Math.min(wanted, Math.floor(WIDEST_SHARE * (band[1] - band[0])))] : null;
}

/** One of the plan's that is much like the one that would be added. */
function tunerOn(burst) {
  const [center, wanted] = tunerFor(burst) ?? [];
  const alike = ({ table, center: own, shift, bandwidth }) =>
    table === "tuners" && Math.abs(own + shift - center) < wanted / 10 && Math.abs(bandwidth - wanted) < wanted / 5;
  return [...state.groups.values()].find(alike);
}

async function putTuner() {
  const burst = outlook.chosen;
  if (adding || whyNoTuner(burst)) return;
  adding = true;
  try {
    await addTuner(...tunerFor(burst));
  } finally {
    adding = false;
    render();
  }
}

function whyNoFile({ file, open }) {
  if (file) return "";
  if (!state.status.survey?.capture) return "It has no file. Files need capture = true in [server.survey].";
  return open ? "Its file is not finished." : "It has no file: it was skipped, or is still being written.";
}

function whyNoTuner(burst) {
  const tuner = tunerOn(burst);
  if (tuner) return `The tuner ${tuner.name} is on it.`;
  if (state.readOnly) return "This page may not change the plan.";
  return tunerFor(burst) ? "" : "The source is now tuned elsewhere.";
}

function render() {
  const burst = outlook.chosen;
  [hint.hidden, details.hidden] = [Boolean(burst), !burst];
  if (!burst) return;
  Object.values(FIGURES).forEach((text, place) => setText(values[place], text(burst)));
  const reasons = [whyNoFile(burst), whyNoTuner(burst)];
  [fetchFile.disabled, tune.disabled] = reasons.map(Boolean);
  setText(note, reasons.join(" ").trim());
}

export function startBurst() {
  onChange(render);
  watch(["plan", "readOnly"], render);
  render();
}
