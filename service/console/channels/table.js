// The channel table. Only the rows on screen exist, and only their banks and tuners are measured.

import { byId, element, setText } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { clamp } from "../page/units.js";
import { channelAt, choose, findChannel } from "../plan/plan.js";
import { reveal } from "../scope/view.js";
import { matcher } from "./filter.js";
import { powerOf, startLevels, subscriptionsOf } from "./levels.js";
import { ACTIONS, COLUMNS, Row } from "./row.js";

const ROW_HEIGHT = matchMedia("(pointer: coarse)").matches ? 40 : 28;
const HEADING_HEIGHT = 28;
const MEASURED = ["power", "subscriptions"];
const HOLD_MILLISECONDS = 2000;
const SETTLING_MILLISECONDS = 200;
const table = byId("table");
/** By channel id. */
const rows = new Map();
const SORT_KEYS = {
  center: ({ center }) => center,
  bandwidth: ({ group }) => group.bandwidth,
  rate: ({ group }) => group.rate,
  power: (channel) => powerOf(channel) ?? -1000,
  subscriptions: (channel) => subscriptionsOf(channel) ?? 0,
};
let every = [];
let matching = [];
let listed = [];
let order = { column: "id", sign: 1 };
let pointedAt = -Infinity;

const rowsInView = () => Math.ceil(table.clientHeight / ROW_HEIGHT);
const firstInView = () => Math.floor(table.scrollTop / ROW_HEIGHT);
const inView = () => listed.slice(firstInView(), firstInView() + rowsInView() + 1);
const placeOf = (wanted) => listed.findIndex(({ id }) => id === wanted);
const chosenPlace = () => placeOf(state.chosen);
const isByLevel = () => MEASURED.includes(order.column);

function filter() {
  const text = byId("filter").value.trim();
  matching = text ? every.filter(matcher(text)) : every;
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
  if (state.shown !== "spectrum") return;
  const first = firstInView();
  const places = inView().map((_, k) => first + k);
  // The row that has the focus lives on, wherever it is sorted to.
  const focused = document.activeElement?.closest("#rows .row");
  const focusedPlace = focused ? placeOf(focused.dataset.channel) : -1;
  if (focusedPlace >= 0 && !places.includes(focusedPlace)) places.push(focusedPlace);
  places.sort((one, other) => one - other);
  if (focused && focusedPlace < 0) table.focus({ preventScroll: true });
  const wanted = new Set(places.map((place) => listed[place].id));
  for (const [id, row] of rows) {
    if (wanted.has(id)) continue;
    row.node.remove();
    rows.delete(id);
  }
  const nodes = places.map((place) => {
    const { id } = listed[place];
    if (!rows.has(id)) rows.set(id, new Row(id));
    rows.get(id).show(listed[place], place, ROW_HEIGHT);
    return rows.get(id).node;
  });
  arrange(nodes, nodes.indexOf(focused));
  table.setAttribute("aria-activedescendant", rows.get(state.chosen)?.node.id ?? "");
}

/** Into the order in which a screen reader should meet them. Moving the `pinned` one would take its focus. */
function arrange(nodes, pinned) {
  const { children } = byId("rows");
  if (nodes.every((node, k) => node === children[k])) return;
  if (pinned < 0) return byId("rows").append(...nodes);
  nodes[pinned].before(...nodes.slice(0, pinned));
  nodes[pinned].after(...nodes.slice(pinned + 1));
}

function showLevels() {
  // Rows hold still for a pointer that is about to press one.
  if (isByLevel() && performance.now() - pointedAt > HOLD_MILLISECONDS) sort();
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
  const measure = startLevels({
    inView: () => [...new Set(inView().map(({ group }) => group.name))],
    sorted: isByLevel,
    changed: showLevels,
  });
  let timer;
  const measureOnceSettled = () => {
    clearTimeout(timer);
    timer = setTimeout(measure, SETTLING_MILLISECONDS);
  };
  const heading = ([column, title]) => {
    const click = () => {
      order = { column, sign: column === order.column ? -order.sign : MEASURED.includes(column) ? -1 : 1 };
      table.scrollTop = 0;
      sort();
      measure({ all: true });
    };
    const button = element("button", { click, "data-repeats": true }, title);
    return element("div", { class: column, role: "columnheader" }, button);
  };
  byId("heading").append(...Object.entries(COLUMNS).map(heading));
  watch(["plan"], () => {
    const groups = [...state.groups.values()].sort((one, other) => other.table.localeCompare(one.table));
    every = groups.flatMap((group) => Array.from({ length: group.count }, (_, member) => channelAt(group, member)));
    filter();
    measureOnceSettled();
  });
  let shown;
  watch(["chosen"], () => {
    if (shown !== state.chosen) scrollToChosen();
    shown = state.chosen;
  });
  watch(["listening", "recordings", "readOnly", "shown"], render);
  // Levels age even while no reply comes.
  setInterval(() => document.hidden || render(), 1000);
  new ResizeObserver(render).observe(table);
  byId("filter").addEventListener("input", filter);
  byId("filter").addEventListener("input", measureOnceSettled);
  table.addEventListener("scroll", render);
  table.addEventListener("scroll", measureOnceSettled);
  for (const kind of ["pointermove", "pointerdown"]) {
    byId("rows").addEventListener(kind, () => (pointedAt = performance.now()));
  }
  table.addEventListener("keydown", key);
  byId("rows").addEventListener("click", (event) => {
    const id = event.target.closest(".row")?.dataset.channel;
    if (id) pick(id);
  });
}
