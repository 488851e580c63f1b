// Editing the chosen channel's bank or tuner, and making new ones.

import { Refusal, ask } from "../link/api.js";
import { byId, element } from "../page/dom.js";
import { notify } from "../page/notice.js";
import { state, watch } from "../page/store.js";
import { snap } from "../page/units.js";
import { Stale, submit } from "../plan/changes.js";
import { choose, findChannel, freeName, routeOf } from "../plan/plan.js";
import { newBandwidth, remove } from "../plan/tuning.js";
import { pointerStep, viewMiddle } from "../scope/view.js";
import { Form } from "./form.js";
import { KEYS } from "./keys.js";

const DRY_RUN = { query: { dry_run: true } };
const NAME_IN_USE = "a bank or tuner has this name already";

/** The form on show, and the name and route that it edits. A form for something new has neither. */
let open = null;

function present(next) {
  open = next;
  const hint = element("p", { class: "faint" }, "Choose a channel, or click on the spectrum.");
  byId("group-form").replaceChildren(open?.form.node ?? hint);
  followAccess();
}

function followAccess() {
  byId("new-bank").disabled = byId("new-tuner").disabled = state.readOnly;
  if (open) open.form.controls.disabled = state.readOnly;
}

function editorOf({ table, name }) {
  const route = routeOf({ table, name });
  const click = () => remove(state.groups.get(name));
  const form = new Form({
    fields: KEYS[table],
    place: () => `${table}.${name}`,
    preview: (patch) => ask("PATCH", route, patch, DRY_RUN),
    apply: (patch, options) => submit({ path: route, patch, says: `Changed ${name}.`, ...options }),
    buttons: [element("button", { type: "button", class: "bad", click }, "Delete")],
  });
  return { name, route, form };
}

function edit(group) {
  if (open?.route !== routeOf(group)) present(editorOf(group));
  open.form.load(group.written, group.resolved);
}

function create(table, defaults) {
  const badName = (reason) => Object.assign(new Refusal(422, reason), { key: "name" });
  const routeFor = (name = "") => {
    if (!/^[\w-]{1,64}$/.test(name)) throw badName("use 1 to 64 letters, digits, - and _");
    if (state.groups.has(name)) throw badName(NAME_IN_USE);
    return routeOf({ table, name });
  };
  const form = new Form({
    creating: true,
    fields: [{ key: "name", title: "Name", kind: "text", empty: "" }, ...KEYS[table]],
    place: () => `${table}.${form.field("name").value}`,
    preview: ({ name, ...values }) => ask("PUT", routeFor(name), values, DRY_RUN),
    apply: async ({ name, ...values }, { force }) => {
      const addition = { path: routeFor(name), seen: null, table: values, force, says: `Added ${name}.` };
      await submit(addition).catch((error) => {
        throw error instanceof Stale ? badName(NAME_IN_USE) : error;
      });
      const group = state.groups.get(name);
      if (open?.form !== form || !group) return;
      open = editorOf(group);
      open.form.load(group.written, group.resolved);
      open.form.succeed(form);
      choose(name);
    },
    buttons: [element("button", { type: "button", click: () => present(null) }, "Cancel")],
  });
  choose(null);
  present({ form });
  form.load(defaults, {});
  form.field("name").input.select();
}

export function startEditor() {
  const menu = byId("group");
  let listed;
  watch(["plan"], () => {
    const entries = [...state.groups.values()].map(({ table, name, label }) => [
      name,
      `${table === "banks" ? "Bank" : "Tuner"} ${name}${label ? ` · ${label}` : ""}`,
    ]);
    // Filling it again would close it under the pointer, and is slow for a long list.
    if (listed === JSON.stringify(entries)) return;
    listed = JSON.stringify(entries);
    const option = ([value, words]) => element("option", { value }, words);
    menu.replaceChildren(...[["", "Edit…"], ...entries].map(option));
  });
  watch(["plan", "chosen"], () => {
    const group = findChannel(state.chosen)?.group;
    menu.value = group?.name ?? "";
    if (open?.name && open.form.edited && !state.groups.has(open.name)) {
      notify(`${open.name} has been deleted, so what you typed for it was not applied.`, { bad: true });
    }
    if (group) edit(group);
    else if (!open || open.route) present(null);
  });
  watch(["readOnly"], followAccess);
  watch(["reconnected"], () => open?.form.recheck());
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
