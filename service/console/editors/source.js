// Tuning and gain. Only the controls that this source has are shown.

import { ask } from "../link/api.js";
import { byId, setText } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { change } from "../plan/plan.js";
import { Form } from "./form.js";

const RADIOS = ["soapy", "rtl_tcp"];
const RECEIVED = ["file", "upstream"];

function fieldsFor(kind, resolved) {
  const radio = RADIOS.includes(kind);
  const fixed = RECEIVED.includes(kind);
  const elements = Object.keys(resolved.gains ?? {});
  return [
    { key: "center", title: "Centre", unit: "Hz", fixed },
    { key: "rate", title: "Rate", unit: "S/s", fixed },
    radio && { key: "gain", title: "Gain", unit: "dB" },
    (kind === "rtl_tcp" || "agc" in resolved) && { key: "agc", title: "AGC", unit: "switch" },
    ...(elements.length > 1 ? elements : []).map((name) => ({
      key: `gains:${name}`,
      title: name,
      unit: "dB",
      more: true,
    })),
    "antenna" in resolved && { key: "antenna", title: "Antenna", unit: "text", more: true },
    "bandwidth" in resolved && { key: "bandwidth", title: "Analogue filter", unit: "Hz", more: true },
    radio && { key: "ppm", title: "Error in ppm", unit: "", more: true },
    { key: "dc_removal", title: "Remove DC", unit: "switch", more: true },
    !resolved.real && { key: "iq_correction", title: "Balance IQ", unit: "switch", more: true },
  ].filter(Boolean);
}

/** The form has one level of keys, and `gains` is a table. */
function flatten(source) {
  const gains = Object.entries(source.gains ?? {}).map(([name, gain]) => [`gains:${name}`, gain]);
  return { ...source, ...Object.fromEntries(gains) };
}

function nest(values) {
  const patch = {};
  for (const [key, value] of Object.entries(values)) {
    if (key.startsWith("gains:")) patch.gains = { ...patch.gains, [key.slice("gains:".length)]: value };
    else patch[key] = value;
  }
  return patch;
}

async function preview(values) {
  const { resolved, estimate } = await ask("PATCH", "v1/source", nest(values), { query: { dry_run: true } });
  return { resolved: flatten(resolved), estimate };
}

export function startSource() {
  let form;
  let layout;
  watch(["plan"], () => {
    const { source, resolved } = state.plan;
    const kind = source.kind ?? "sim";
    const fields = fieldsFor(kind, resolved.source);
    if (layout !== JSON.stringify(fields)) {
      layout = JSON.stringify(fields);
      form = new Form({ fields, preview, apply: (values, query) => change("PATCH", "v1/source", nest(values), query) });
      byId("source-form").replaceChildren(form.node);
    }
    const parts = [kind, source.args ?? source.address ?? source.path ?? source.url, resolved.source.real && "real"];
    setText(byId("source-kind"), parts.filter(Boolean).join(" · "));
    form.load(flatten(source), flatten(resolved.source));
  });
}
