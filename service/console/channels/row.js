// One channel's row of the table. It is never given to another, so its buttons keep their meaning.

import { element, setText } from "../page/dom.js";
import { state } from "../page/store.js";
import { clamp, show } from "../page/units.js";
import { toggleListening } from "../site/audio.js";
import { levelOf } from "./levels.js";
import { recordingOf, toggleRecording } from "./recording.js";
import { copyTap } from "./tap.js";

export const COLUMNS = {
  id: "Channel",
  center: "Centre",
  bandwidth: "Width",
  rate: "Rate",
  power: "dBFS",
  subscriptions: "Subs",
};
export const ACTIONS = { l: toggleListening, r: toggleRecording, c: copyTap };
const METER_DB = 110;

function isAtEdge({ center, group }) {
  const [middle, half] = [center + group.shift, group.stop_bandwidth / 2];
  return !state.plan.resolved.source.bands.some(([low, high]) => low <= middle - half && middle + half <= high);
}

export class Row {
  constructor(id) {
    const cell = (name, ...children) => element("div", { class: name, role: "gridcell" }, children);
    const button = (key, ...text) =>
      element("button", { "aria-keyshortcuts": key, click: () => ACTIONS[key](id) }, text);
    const wide = (text) => element("span", { class: "wide" }, text);
    this.cells = Object.fromEntries(Object.keys(COLUMNS).map((name) => [name, cell(name)]));
    // A long name is cut short before its number, which is what tells rows apart.
    const [, stem, number] = /^(.*?)(\/\d+|\d{0,6})$/.exec(id);
    this.edge = element("span", { class: "number" });
    this.label = element("span", { class: "label" });
    const name = [element("span", {}, stem), element("span", { class: "number" }, number)];
    this.cells.id.append(...name, this.edge, this.label);
    this.buttons = {
      Listen: button("l", "Listen"),
      Record: button("r", "Rec", wide("ord")),
      "Copy tap": button("c", "tap"),
    };
    this.node = element(
      "div",
      { class: "row", role: "row", "data-channel": id },
      Object.values(this.cells),
      cell("actions", ...Object.values(this.buttons)),
    );
  }

  show(channel, place, height) {
    const { id, group, center } = channel;
    const { node, cells, buttons } = this;
    const chosen = id === state.chosen;
    const { power, subscriptions, active, age } = levelOf(channel);
    const edge = isAtEdge(channel);
    Object.assign(node, { id: `row-${place}`, className: `row ${group.table}` });
    Object.assign(node.style, { top: `${place * height}px`, height: `${height}px` });
    node.setAttribute("aria-rowindex", place + 2);
    node.setAttribute("aria-selected", chosen);
    const title = group.label ? `${id} · ${group.label}` : id;
    setText(this.edge, edge ? " †" : "");
    setText(this.label, group.label ? ` · ${group.label}` : "");
    cells.id.title = edge ? `${title} crosses the edge of the span, and may hold what folds over it` : title;
    setText(cells.center, show(center));
    setText(cells.bandwidth, show(group.bandwidth, "Hz", 5));
    setText(cells.rate, show(group.rate, "S/s", 5));
    setText(cells.power, power?.toFixed(1) ?? "–");
    cells.power.title = age ? `Not current: measured at least ${age} ago` : "";
    cells.power.dataset.age = age;
    node.classList.toggle("old", Boolean(age));
    cells.power.style.setProperty("--level", `${clamp(100 + (100 * (power ?? -Infinity)) / METER_DB, 0, 100)}%`);
    setText(cells.subscriptions, String(subscriptions ?? "–"));
    cells.subscriptions.classList.toggle("good", Boolean(active));
    for (const [name, button] of Object.entries(buttons)) {
      button.setAttribute("aria-label", `${name} ${id}`);
      // Tab would otherwise pass through every row.
      button.tabIndex = chosen ? 0 : -1;
    }
    buttons["Copy tap"].title = "Copy the chanbank tap command";
    buttons.Record.disabled = state.readOnly;
    // It can still be pressed, since a finger sees no tooltip, and the refusal names the setting.
    buttons.Record.setAttribute("aria-disabled", !state.recordings.enabled);
    buttons.Record.title = state.recordings.enabled ? "" : "Set recordings_dir in [server] to record";
    for (const [button, on] of [
      [buttons.Listen, state.listening === id],
      [buttons.Record, Boolean(recordingOf(id))],
    ]) {
      button.classList.toggle("on", on);
      button.setAttribute("aria-pressed", on);
    }
  }
}
