// The running plan and its channels.

import { jsonOf, send } from "../link/api.js";
import { state, update } from "../page/store.js";
import { newQueue } from "./turns.js";

const afterEarlierLoads = newQueue();

export function channelAt(group, member) {
  const id = group.table === "banks" ? `${group.name}/${group.first_id + member}` : group.name;
  return { id, group, member, center: group.first + member * group.spacing };
}

export function findChannel(id, groups = state.groups) {
  const [name, number] = (id ?? "").split("/");
  const group = groups.get(name);
  if (!group) return null;
  const member = number === undefined ? 0 : Number(number) - group.first_id;
  return channelAt(group, member >= 0 && member < group.count ? member : 0);
}

export const choose = (id) => update({ chosen: findChannel(id)?.id ?? null });
export const routeOf = ({ table, name }) => `v1/${table}/${encodeURIComponent(name)}`;

export function freeName(stem) {
  let number = 1;
  while (state.groups.has(`${stem}${number}`)) number += 1;
  return `${stem}${number}`;
}

/** With the `etag` that names it in If-Match. */
async function fetchPlan() {
  const reply = await send("GET", "v1/plan");
  const plan = await jsonOf(reply);
  return { ...plan, etag: reply.headers.get("ETag") ?? `"${plan.revision}"` };
}

/** Loads take turns, so that an old plan never arrives after a new one. */
export function loadPlan() {
  const load = async () => {
    const plan = await fetchPlan();
    const groups = new Map();
    for (const table of ["banks", "tuners"]) {
      for (const [name, resolved] of Object.entries(plan.resolved[table])) {
        const single = { count: 1, first: resolved.center, spacing: 0 };
        // From a centre to the middle of its passband.
        const shift = table === "tuners" ? (resolved.low + resolved.high) / 2 : 0;
        groups.set(name, { ...single, ...resolved, shift, table, name, resolved, written: plan[table][name] });
      }
    }
    // A bank's first channel often lies on the edge, which makes a poor first picture.
    const [first] = groups.values();
    const channel = state.plan
      ? findChannel(state.chosen, groups)
      : first && channelAt(first, Math.min(1, first.count - 1));
    update({ plan, groups, chosen: channel?.id ?? null });
  };
  return afterEarlierLoads(load);
}
