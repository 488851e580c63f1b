// Tuning and gain. Only the controls that this source has are shown.

import { ask } from "../link/api.js";
import { byId, setText } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { submit } from "../plan/changes.js";
import { Form } from "./form.js";

const RADIOS = ["soapy", "rtl_tcp"];
const RECEIVED = ["file", "upstream"];
const PATH = "v1/source";

function fieldsFor(source, resolved) {
  const radio = RADIOS.includes(source.kind);
  const fixed = RECEIVED.includes(source.kind);
  const elements = Object.keys(resolved.gains ?? {});
  const antenna = resolved.antennas ? { options: resolved.antennas.map((name) => [name, name]) } : { kind: "text" };
  const gains = (elements.length > 1 ? elements : []).map((name) => ({
    key: `gains.${name}`,
    path: ["gains", name],
    title: name,
    unit: "dB",
  }));
  const agc = { key: "agc", title: "AGC", kind: "switch", rivals: ["gain", ...gains.map(({ key }) => key)] };
  const section = (title, fields) => fields.filter(Boolean).map((field) => ({ ...field, section: title }));
  return [
    // A recording cannot be retuned, but a centre in the plan must move with a converter's offset.
    { key: "center", title: "Centre", unit: "Hz", fixed: fixed && !("center" in source) },
    { key: "rate", title: "Rate", unit: "S/s", fixed },
    radio && { key: "gain", title: "Gain", unit: "dB" },
    (source.kind === "rtl_tcp" || "agc" in resolved) && agc,
    source.pace === false && { key: "subscribers", title: "Wait for subs", empty: "1" },
    ...section("Converter", [
      { key: "offset", title: "Offset", unit: "Hz", empty: "none" },
      { key: "high_side", title: "High side", kind: "switch" },
      !resolved.real && { key: "invert", title: "Swap I and Q", kind: "switch" },
      { key: "radio_center", title: "Radio is at", unit: "Hz", kind: "reading" },
    ]),
    ...section("More", [
      ...gains,
      "antenna" in resolved && { key: "antenna", title: "Antenna", ...antenna },
      "bandwidth" in resolved && { key: "bandwidth", title: "Analogue filter", unit: "Hz" },
      radio && { key: "ppm", title: "Clock error", unit: "ppm" },
      { key: "dc_removal", title: "Remove DC", kind: "switch" },
      !resolved.real && { key: "iq_correction", title: "Balance IQ", kind: "switch" },
    ]),
  ].filter(Boolean);
}

export function startSource() {
  let form;
  let layout;
  let ready = true;
  watch(["reconnected"], () => form?.recheck());
  watch(["status"], () => {
    if (!ready && state.status?.ready) form?.recheck(true);
    ready = Boolean(state.status?.ready);
  });
  watch(["plan", "readOnly"], () => {
    if (!state.plan) return;
    const { source, resolved } = state.plan;
    const fields = fieldsFor(source, resolved.source);
    const old = form;
    if (layout !== JSON.stringify(fields)) {
      layout = JSON.stringify(fields);
      form = new Form({
        fields,
        place: () => "source",
        preview: (patch) => ask("PATCH", PATH, patch, { query: { dry_run: true } }),
        apply: (patch, options) => submit({ path: PATH, patch, says: "Changed the source.", ...options }),
      });
    }
    form.load(source, resolved.source);
    form.controls.disabled = state.readOnly;
    if (!old) byId("source-form").replaceChildren(form.node);
    else if (old !== form) form.succeed(old);
    const where = source.args ?? source.address ?? source.path ?? source.url;
    const parts = [source.kind ?? "sim", where, resolved.source.real && "real"];
    setText(byId("source-kind"), parts.filter(Boolean).join(" · "));
  });
}
