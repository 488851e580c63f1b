// Editing the chosen channel's bank or tuner, and making new ones.

import { Refusal, ask } from "../link/api.js";
import { byId, element } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { snap } from "../page/units.js";
import { change, choose, findChannel, freeName, routeOf } from "../plan/plan.js";
import { newBandwidth, remove } from "../plan/tuning.js";
import { pointerStep, viewMiddle } from "../scope/view.js";
import { Form } from "./form.js";

const WIDTHS = [
  { key: "bandwidth", title: "Bandwidth", unit: "Hz" },
  { key: "rate", title: "Rate", unit: "S/s" },
];
const EDGES = [
  { key: "low", title: "Low edge", unit: "Hz", more: true },
  { key: "high", title: "High edge", unit: "Hz", more: true },
];
const MASK = [
  { key: "stop_bandwidth", title: "Stop bandwidth", unit: "Hz", more: true },
  { key: "ripple_db", title: "Ripple", unit: "dB", more: true },
  { key: "attenuation_db", title: "Attenuation", unit: "dB", more: true },
  { key: "gain_db", title: "Gain", unit: "dB", more: true },
];
const FIELDS = {
  banks: [
    { key: "count", title: "Count", unit: "" },
    { key: "spacing", title: "Spacing", unit: "Hz" },
    ...WIDTHS,
    { key: "first", title: "First centre", unit: "Hz", more: true },
    { key: "first_id", title: "First id", unit: "", more: true },
    ...MASK,
  ],
  tuners: [{ key: "center", title: "Centre", unit: "Hz" }, ...WIDTHS, ...EDGES, ...MASK],
};
const DRY_RUN = { query: { dry_run: true } };

/** The form on show, and the route that it edits. A form for something new has none. */
let open = null;

function edit(group) {
  const route = routeOf(group);
  if (open?.route !== route) {
    const click = () => remove(state.groups.get(group.name));
    const form = new Form({
      fields: FIELDS[group.table],
      preview: (values) => ask("PATCH", route, values, DRY_RUN),
      apply: (values, query) => change("PATCH", route, values, query),
      buttons: [element("button", { type: "button", class: "bad", click }, "Delete")],
    });
    open = { route, form };
    byId("group-form").replaceChildren(form.node);
  }
  open.form.load(group.written, group.resolved);
}

function create(table, defaults) {
  const routeFor = (name = "") => {
    if (!/^[\w-]+$/.test(name)) throw new Refusal(422, "use letters, digits, - and _", "name");
    if (state.groups.has(name)) throw new Refusal(422, "a bank or tuner has this name already", "name");
    return routeOf({ table, name });
  };
  const form = new Form({
    creating: true,
    fields: [{ key: "name", title: "Name", unit: "text" }, ...FIELDS[table]],
    preview: ({ name, ...values }) => ask("PUT", routeFor(name), values, DRY_RUN),
    apply: async ({ name, ...values }, query) => {
      await change("PUT", routeFor(name), values, query);
      choose(name);
    },
    buttons: [element("button", { type: "button", click: close }, "Cancel")],
  });
  choose(null);
  open = { form };
  byId("group-form").replaceChildren(form.node);
  form.load(defaults, {});
  form.fields[0].input.select();
}

function close() {
  open = null;
  byId("group-form").replaceChildren(element("p", { class: "faint" }, "Choose a channel, or click on the spectrum."));
}

export function startEditor() {
  const menu = byId("group");
  watch(["plan"], () => {
    const option = ({ table, name }) =>
      element("option", { value: name }, `${table === "banks" ? "Bank" : "Tuner"} ${name}`);
    menu.replaceChildren(element("option", { value: "" }, "Edit…"), ...[...state.groups.values()].map(option));
  });
  watch(["plan", "chosen"], () => {
    const group = findChannel(state.chosen)?.group;
    menu.value = group?.name ?? "";
    if (group) edit(group);
    else if (!open || open.route) close();
  });
  menu.addEventListener("change", () => choose(menu.value));
  byId("new-bank").addEventListener(
    "click",
    () => state.view && create("banks", { name: freeName("bank"), count: 16 }),
  );
  byId("new-tuner").addEventListener("click", () => {
    if (!state.view) return;
    create("tuners", { name: freeName("tuner"), center: snap(viewMiddle(), pointerStep()), bandwidth: newBandwidth() });
  });
}
