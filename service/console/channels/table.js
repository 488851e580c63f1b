// The channel table. Only the rows on screen exist, and only their banks and tuners are measured.

import { get } from "../link/api.js";
import { poll } from "../link/polling.js";
import { byId, element, setText } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { clamp, show } from "../page/units.js";
import { channelAt, choose, findChannel } from "../plan/plan.js";
import { reveal } from "../scope/view.js";
import { ACTIONS, COLUMNS, Row } from "./row.js";

const ROW_HEIGHT = matchMedia("(pointer: coarse)").matches ? 40 : 28;
const HEADING_HEIGHT = 28;
const MEASURED = ["power", "subscriptions"];
const table = byId("table");
const rows = [];
const levels = new Map();
const SORT_KEYS = {
  center: ({ center }) => center,
  bandwidth: ({ group }) => group.bandwidth,
  rate: ({ group }) => group.rate,
  power: ({ group, member }) => levels.get(group.name)?.power_db?.[member] ?? -1000,
  subscriptions: ({ group, member }) => levels.get(group.name)?.subscriptions[member] ?? 0,
};
let every = [];
let matching = [];
let listed = [];
let order = { column: "id", sign: 1 };

const rowsInView = () => Math.ceil(table.clientHeight / ROW_HEIGHT);
const firstInView = () => Math.floor(table.scrollTop / ROW_HEIGHT);
const chosenPlace = () => listed.findIndex(({ id }) => id === state.chosen);

function filter() {
  const text = byId("filter").value.trim().toLowerCase();
  const matches = ({ id, center, group }) =>
    `${id} ${group.label ?? ""}`.toLowerCase().includes(text) || show(center).toLowerCase().startsWith(text);
  matching = text ? every.filter(matches) : every;
  setText(byId("count"), `${text ? `${matching.length.toLocaleString()} of ` : ""}${every.length.toLocaleString()}`);
  table.setAttribute("aria-rowcount", matching.length + 1);
  byId("rows").style.height = `${matching.length * ROW_HEIGHT}px`;
  sort();
}

function sort() {
  const key = SORT_KEYS[order.column] ?? ((_, place) => place);
  const keyed = matching.map((channel, place) => [order.sign * key(channel, place), channel]);
  listed = keyed.sort(([one], [other]) => one - other).map(([, channel]) => channel);
  for (const heading of byId("heading").children) {
    const direction = order.sign > 0 ? "ascending" : "descending";
    heading.setAttribute("aria-sort", heading.className === order.column ? direction : "none");
  }
  render();
}

function render() {
  const first = firstInView();
  const visible = listed.slice(first, first + rowsInView() + 1);
  while (rows.length < visible.length) {
    rows.push(new Row());
    byId("rows").append(rows.at(-1).node);
  }
  for (const row of rows.splice(visible.length)) row.node.remove();
  visible.forEach((channel, k) => rows[k].show(channel, first + k, ROW_HEIGHT, levels.get(channel.group.name)));
  table.setAttribute("aria-activedescendant", rows.find(({ id }) => id === state.chosen)?.node.id ?? "");
}

async function measure() {
  const first = firstInView();
  const names = new Set(listed.slice(first, first + rowsInView() + 1).map(({ group }) => group.name));
  if (!names.size) return;
  const sorted = MEASURED.includes(order.column);
  const reply = await get("v1/levels", sorted ? [] : [...names].map((name) => ["name", name]));
  if (reply.revision !== state.plan.revision) return;
  for (const [name, values] of Object.entries(reply.levels)) levels.set(name, values);
  // Rows hold still under a pointer that is about to click one.
  if (sorted && !byId("rows").matches(":hover")) sort();
  else render();
}

function scrollToChosen() {
  const top = chosenPlace() * ROW_HEIGHT;
  if (top >= 0) table.scrollTop = clamp(table.scrollTop, top + ROW_HEIGHT + HEADING_HEIGHT - table.clientHeight, top);
  render();
}

function pick(id) {
  choose(id);
  reveal(findChannel(id).center);
}

function key(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || !listed.length) return;
  const page = rowsInView() - 2;
  const step = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, End: Infinity, Home: -Infinity }[event.key];
  if (step) {
    table.focus();
    pick(listed[clamp(chosenPlace() + step, 0, listed.length - 1)].id);
  } else if (Object.hasOwn(ACTIONS, event.key) && state.chosen && !event.repeat) {
    ACTIONS[event.key](state.chosen);
  } else {
    return;
  }
  event.preventDefault();
}

export function startTable() {
  // A plan that is slow to measure is measured seldom.
  const measureNow = poll(measure, (took) => clamp(100 * took, 1000, 15000));
  const heading = ([column, title]) => {
    const click = () => {
      order = { column, sign: column === order.column ? -order.sign : MEASURED.includes(column) ? -1 : 1 };
      table.scrollTop = 0;
      sort();
      measureNow();
    };
    return element("div", { class: column, role: "columnheader" }, element("button", { click }, title));
  };
  byId("heading").append(...Object.entries(COLUMNS).map(heading));
  let shapes = new Map();
  watch(["plan"], () => {
    const groups = [...state.groups.values()].sort((one, other) => other.table.localeCompare(one.table));
    const before = shapes;
    shapes = new Map(groups.map((group) => [group.name, JSON.stringify(group.resolved)]));
    for (const name of levels.keys()) if (shapes.get(name) !== before.get(name)) levels.delete(name);
    every = groups.flatMap((group) => Array.from({ length: group.count }, (_, member) => channelAt(group, member)));
    filter();
    measureNow();
  });
  let shown;
  watch(["chosen"], () => {
    if (shown !== state.chosen) scrollToChosen();
    shown = state.chosen;
  });
  watch(["listening", "recordings"], render);
  new ResizeObserver(render).observe(table);
  byId("filter").addEventListener("input", filter);
  table.addEventListener("scroll", render);
  table.addEventListener("scrollend", () => rows.some(({ id }) => !levels.has(id.split("/")[0])) && measureNow());
  table.addEventListener("keydown", key);
  byId("rows").addEventListener("click", (event) => {
    const id = event.target.closest(".row")?.dataset.channel;
    if (id) pick(id);
  });
}
