// Adding, reshaping and deleting, for the pointer, the keyboard and the editor alike.

import { attempt, notify } from "../page/notice.js";
import { state, update } from "../page/store.js";
import { roundStep, show, written } from "../page/units.js";
import { viewWidth } from "../scope/view.js";
import { Stale, submitInTurn } from "./changes.js";
import { choose, freeName, routeOf } from "./plan.js";
import { patchFor } from "./shapes.js";
import { inTurn } from "./turns.js";

/** The grips that have changes under way, by name. */
const busy = new Map();
const arriving = new Set();

/** Wide enough to see and to grasp at the present zoom. */
export const newBandwidth = () => roundStep(viewWidth() / 60);

/** The shapes of the tuners that have been asked for and are not in the plan yet. */
export const arrivingTuners = () => [...arriving];

/** Run `action` in its turn, and tell the user of a refusal. `forced` makes the change in spite of an overload. */
const inTurnOrTell = (action, forced) =>
  attempt(() =>
    inTurn(action).catch((error) => {
      if (error instanceof Stale) notify(`Nothing was changed: ${error.message}.`, { bad: true });
      else if (error.overload) notify(error.message, { bad: true, actions: { "Apply anyway": forced } });
      else throw error;
    }),
  );

/** Resolves to the new tuner's name, or to undefined once the user has been told of a refusal. */
export function addTuner(center, bandwidth = newBandwidth(), force = false) {
  const shape = { center, bandwidth };
  const table = { center: written(center), bandwidth: written(bandwidth) };
  const add = async () => {
    const name = freeName("tuner");
    try {
      await submitInTurn({ path: routeOf({ table: "tuners", name }), seen: null, table, force, says: `Added ${name}` });
    } catch (error) {
      // Another client was first with that name.
      if (error instanceof Stale && freeName("tuner") !== name) return add();
      throw error;
    }
    choose(name);
    return name;
  };
  arriving.add(shape);
  return inTurnOrTell(add, () => addTuner(center, bandwidth, true)).finally(() => arriving.delete(shape));
}

/** The shape that the user has given a tuner, which the plan may not have yet. */
export function shapeOf(tuner) {
  return state.draft?.name === tuner.name ? state.draft : (busy.get(tuner.name)?.latest.shape ?? tuner);
}

/**
 * A hold on a bank or tuner as the user saw it. Its `group` follows the changes made through it and no others, so a
 * quick second gesture builds on the first, while another client's change makes it stale.
 */
export const grip = (group) => busy.get(group.name) ?? { group };

async function inTurnOf(held, wish, action, forced) {
  const { name } = held.group;
  held.latest = wish;
  busy.set(name, held);
  try {
    await inTurnOrTell(action, forced);
  } finally {
    if (busy.get(name)?.latest === wish) busy.delete(name);
    update({ draft: state.draft });
  }
}

function wordsFor(tuner, shape, patch) {
  if ("center" in patch) return `Moved ${tuner.name} to ${show(shape.center)}`;
  const stop = "stop_bandwidth" in patch ? ", with the default stop bandwidth" : "";
  const full = shape.full ? `, which is all that its rate of ${show(tuner.rate, "S/s")} can hold` : "";
  return `Made ${tuner.name} ${show(shape.bandwidth)} wide${stop}${full}`;
}

/** Shapes of one `series` are one step of the history, and those that are overtaken while they wait are dropped. */
export function reshape(held, shape, series, force = false) {
  const wish = { shape, series };
  const send = async () => {
    if (series && held.latest !== wish && held.latest.series === series) return;
    const tuner = held.group;
    const patch = patchFor(tuner, shape);
    if (Object.keys(patch).length) {
      const says = wordsFor(tuner, shape, patch);
      const after = await submitInTurn({ path: routeOf(tuner), seen: tuner.written, patch, force, says, series });
      const kept = Object.keys(patch).map((key) => [key, after[key]]);
      held.group = { ...tuner, ...shape, written: { ...tuner.written, ...Object.fromEntries(kept) } };
    } else if (shape.full) {
      notify(`${tuner.name} is as wide as its rate of ${show(tuner.rate, "S/s")} can hold. Raise that in the editor.`);
    }
  };
  return inTurnOf(held, wish, send, () => reshape(held, shape, series, true));
}

export function remove(group) {
  const held = grip(group);
  const says = `Deleted ${group.name}`;
  return inTurnOf(held, {}, () => submitInTurn({ path: routeOf(group), seen: held.group.written, table: null, says }));
}
