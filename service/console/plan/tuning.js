// Adding, reshaping and deleting, for the pointer, the keyboard and the editor alike.

import { attempt, notify } from "../page/notice.js";
import { state, update } from "../page/store.js";
import { roundStep, show, written } from "../page/units.js";
import { viewWidth } from "../scope/view.js";
import { Stale, submit, submitInTurn } from "./changes.js";
import { change, choose, freeName, routeOf } from "./plan.js";
import { inTurn } from "./turns.js";

const PASSBAND_SHARE = 0.8;

/** Wide enough to see and to grasp at the present zoom. */
export const newBandwidth = () => roundStep(viewWidth() / 60);

/** Resolves to the new tuner's name, or to undefined once the user has been told of a refusal. */
export function addTuner(center, bandwidth = newBandwidth()) {
  const table = { center: written(center), bandwidth: written(bandwidth) };
  const add = async () => {
    const name = freeName("tuner");
    try {
      await submitInTurn({ path: routeOf({ table: "tuners", name }), seen: null, table, says: `Added ${name}` });
    } catch (error) {
      // Another client was first with that name.
      if (error instanceof Stale) return add();
      throw error;
    }
    choose(name);
    return name;
  };
  return attempt(() => inTurn(add));
}

/** Send the draft. Drafts that a newer one overtakes while they wait are dropped. */
export function commitDraft() {
  const { draft } = state;
  return inTurn(async () => {
    if (state.draft !== draft && state.draft?.name === draft.name) return;
    const tuner = state.groups.get(draft.name);
    try {
      if (tuner) await attempt(() => reshape(tuner, draft));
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

export const remove = (group) =>
  attempt(() => submit({ path: routeOf(group), seen: group.written, table: null, says: `Deleted ${group.name}` }));
