// Adding, reshaping and deleting, for the pointer, the keyboard and the editor alike.

import { attempt, notify } from "../page/notice.js";
import { state, update } from "../page/store.js";
import { clamp, roundStep, show, written } from "../page/units.js";
import { band, viewWidth } from "../scope/view.js";
import { change, choose, freeName, routeOf } from "./plan.js";

const PASSBAND_SHARE = 0.8;
let queue = Promise.resolve();

function inTurn(action) {
  const run = () => attempt(action);
  queue = queue.then(run, run);
  return queue;
}

/** Wide enough to see and to grasp at the present zoom. */
export const newBandwidth = () => roundStep(viewWidth() / 60);

export function addTuner(center) {
  const tuner = { center: written(clamp(center, ...band())), bandwidth: written(newBandwidth()) };
  return inTurn(async () => {
    const name = freeName("tuner");
    await change("PUT", routeOf({ table: "tuners", name }), tuner);
    choose(name);
  });
}

/** Send the draft. Drafts that a newer one overtakes while they wait are dropped. */
export function commitDraft() {
  const { draft } = state;
  return inTurn(async () => {
    if (state.draft !== draft && state.draft?.name === draft.name) return;
    const tuner = state.groups.get(draft.name);
    try {
      if (tuner) await reshape(tuner, draft);
    } finally {
      if (state.draft === draft) update({ draft: null });
    }
  });
}

async function reshape(tuner, { center, bandwidth, shift }) {
  const patch = center === tuner.center ? {} : { center: written(center) };
  if (bandwidth !== tuner.bandwidth) {
    const edges = { low: written(shift - bandwidth / 2), high: written(shift + bandwidth / 2) };
    Object.assign(patch, "low" in tuner.written ? edges : { bandwidth: written(bandwidth) });
    const [before, reach] = [tuner.bandwidth + 2 * Math.abs(tuner.shift), bandwidth + 2 * Math.abs(shift)];
    // A decoder may depend on a written rate, so it stays for as long as the passband fits.
    if ("rate" in tuner.written && reach > Math.max(before, PASSBAND_SHARE * tuner.rate)) patch.rate = null;
    if (bandwidth > tuner.bandwidth) patch.stop_bandwidth = null;
  }
  await change("PATCH", routeOf(tuner), patch);
  const now = state.groups.get(tuner.name);
  if (now && "rate" in patch) notify(`${tuner.name} now runs at ${show(now.rate, "S/s")}.`);
}

export function remove(group) {
  const restore = async () => {
    if (state.groups.has(group.name)) return notify(`The name ${group.name} is in use again.`, { bad: true });
    await change("PUT", routeOf(group), group.written);
    choose(group.name);
  };
  return inTurn(async () => {
    await change("DELETE", routeOf(group));
    notify(`Deleted ${group.name}.`, { label: "Undo", action: restore });
  });
}
