// Channels' levels, each with its age. They are measured as often as a small share of a core allows.

import { get } from "../link/api.js";
import { poll } from "../link/polling.js";
import { state, watch } from "../page/store.js";

const LEAST_PAUSE = 1000;
const CURRENT_MILLISECONDS = 3000;
const SHARE_FOR_VIEW = 0.015;
const SHARE_FOR_SORTING = 0.005;
/** By the name of a bank or tuner: its part of a reply, and `at`, when the page first heard of those samples. */
const levels = new Map();
let newest = {};

function inWords(milliseconds) {
  const seconds = Math.floor(milliseconds / 1000);
  if (seconds < 100) return `${seconds} s`;
  return seconds < 6000 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

export const powerOf = ({ group, member }) => levels.get(group.name)?.power_db?.[member];
export const subscriptionsOf = ({ group, member }) => levels.get(group.name)?.subscriptions[member];

/** `age` is empty while the power is current. */
export function levelOf(channel) {
  const { active, at } = levels.get(channel.group.name) ?? {};
  const power = powerOf(channel);
  const elapsed = performance.now() - at;
  const age = power != null && elapsed > CURRENT_MILLISECONDS ? inWords(elapsed) : "";
  return { power, age, subscriptions: subscriptionsOf(channel), active: active?.[channel.member] };
}

/** With no names, everything. Gives the milliseconds of a core that it took. */
async function measure(names) {
  const asked = performance.now();
  const query = names.map((name) => ["name", name]);
  const reply = await get("v1/levels", query);
  // A source that has stopped gives the same samples again.
  if (reply.cursor !== newest.cursor) newest = { cursor: reply.cursor, at: asked };
  if (reply.revision === state.plan.revision) {
    for (const [name, values] of Object.entries(reply.levels)) levels.set(name, { ...values, at: newest.at });
  }
  return 1000 * reply.cpu_seconds;
}

/**
 * `inView` gives the names on screen, and `sorted` whether the rest matter too. `changed` hears of new levels.
 * Returns a function that measures soon whatever is wanted and not current.
 */
export function startLevels({ inView, sorted, changed }) {
  const keepUp = (share, wanted) => {
    // The lesser of two counts, since the first measurement of a plan also prepares the rest.
    let costs = [0, 0];
    const task = async () => {
      const names = state.plan && wanted();
      if (!names) return;
      costs = [costs[1], await measure(names)];
      changed();
    };
    return poll(task, () => Math.max(LEAST_PAUSE, Math.min(...costs) / share), "spectrum");
  };
  const measureView = keepUp(SHARE_FOR_VIEW, () => (inView().length ? inView() : null));
  const measureAll = keepUp(SHARE_FOR_SORTING, () => (sorted() && inView().length < state.groups.size ? [] : null));
  let shapes = new Map();
  watch(["plan"], () => {
    const before = shapes;
    shapes = new Map([...state.groups].map(([name, group]) => [name, JSON.stringify(group.resolved)]));
    for (const name of levels.keys()) if (shapes.get(name) !== before.get(name)) levels.delete(name);
  });
  const isCurrent = (name) => performance.now() - levels.get(name)?.at <= CURRENT_MILLISECONDS;
  return ({ all = false } = {}) => {
    if (!inView().every(isCurrent)) measureView();
    if (all) measureAll();
  };
}
