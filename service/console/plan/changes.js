// The only way that the page changes the plan, and the one rule for an edit that has gone stale.

import { Refusal, ask } from "../link/api.js";
import { state, watch } from "../page/store.js";
import { remember } from "./history.js";
import { difference, overwritten, same } from "./patches.js";
import { choose, loadPlan } from "./plan.js";
import { inTurn } from "./turns.js";

const MOST_TRIES = 8;
const PLAN_MOVED_ON = 412;
/** After these, nobody knows whether the change was made. */
const NO_ANSWER = [0, 502, 504];

/** Puts such a change into the history, if the next plan shows that it was made. */
let unanswered = null;

/** `current` is the table as it is written now, or null if there is none. */
export class Stale extends Refusal {
  constructor(detail, current) {
    super(PLAN_MOVED_ON, detail);
    this.current = current;
  }
}

function placeOf(path) {
  const [, kind, name] = path.split("/");
  return { kind, name: name && decodeURIComponent(name) };
}

function writtenAt(path) {
  const { kind, name } = placeOf(path);
  if (!name) return state.plan[kind];
  return Object.hasOwn(state.plan[kind], name) ? state.plan[kind][name] : null;
}

/** Asking for one way to set a radio's gain has the service take back the other. */
function implied(path, current, { agc, gain, gains }) {
  if (placeOf(path).kind !== "source") return {};
  if (agc) return { gain: null, gains: null };
  return current.agc && (gain != null || gains) ? { agc: null } : {};
}

/** What has happened to the table that forbids the edit, if anything. */
function conflict({ path, seen = null, patch, table }) {
  const { name = "the source" } = placeOf(path);
  const current = writtenAt(path);
  if (seen === null) return current || state.groups.has(name) ? `the name ${name} is in use` : null;
  if (current === null) return table === null ? null : `${name} has been deleted`;
  const whole = patch && { ...implied(path, current, patch), ...patch };
  const keys = whole ? overwritten(seen, current, whole) : Object.keys(difference(seen, current));
  return keys.length ? `the ${keys.join(", ")} of ${name} has been changed meanwhile` : null;
}

function isDone({ path, patch, table }) {
  const current = writtenAt(path);
  return patch ? current !== null && !overwritten(patch, current, patch).length : same(current, table);
}

/** Make the edit on the plan as loaded. Gives the table as it is written then. */
async function send({ path, patch, table, force }) {
  const method = patch ? "PATCH" : table ? "PUT" : "DELETE";
  const options = { query: force ? { force: true } : {}, headers: { "If-Match": state.plan.etag } };
  const { resolved, revision, estimate, ...written } = await ask(method, path, patch ?? table ?? undefined, options);
  unanswered = null;
  // The change stands even if this fails, and the next status brings the plan.
  await loadPlan().catch(() => {});
  return method === "DELETE" ? null : written;
}

/** `editNow` is asked again for each plan that is tried. Gives the table before and after. */
async function write(editNow) {
  // The page's plan may be behind, so it is not enough to refuse an edit, or to skip one.
  if (conflict(editNow()) || isDone(editNow())) await loadPlan();
  for (let tries = 0; tries < MOST_TRIES; tries += 1) {
    const edit = editNow();
    const before = writtenAt(edit.path);
    const reason = conflict(edit);
    if (reason) throw new Stale(reason, before);
    if (before === null && edit.table === null) return { before, after: null };
    try {
      return { before, after: await send(edit) };
    } catch (error) {
      if (error.status !== PLAN_MOVED_ON) throw error;
      await loadPlan();
    }
  }
  throw new Refusal(PLAN_MOVED_ON, "another client keeps changing the plan; try again");
}

/** Put a table back as it was `before`. What others have since done to its other keys stays. */
async function revert({ path, before, after }, force) {
  const { name } = placeOf(path);
  await write(() => {
    const current = writtenAt(path);
    if (name && same(current, before)) return { path, seen: current, table: before, force };
    return {
      path,
      seen: after,
      force,
      ...(before && after ? { patch: difference(after, before) } : { table: before }),
    };
  });
  if (name && before && state.chosen?.split("/")[0] !== name) choose(name);
}

/**
 * As `submit`, for a caller that has its turn already. Changes of the same `series` are undone as one. Gives the table
 * as it is written afterwards.
 */
export async function submitInTurn({ says, series, ...edit }) {
  const record = (before, after) => {
    if (!same(before, after)) remember({ path: edit.path, before, after, says, series, revert });
    return after;
  };
  try {
    const { before, after } = await write(() => edit);
    return record(before, after);
  } catch (error) {
    if (!NO_ANSWER.includes(error.status)) throw error;
    const before = writtenAt(edit.path);
    const wasMade = () => isDone(edit) && !same(before, writtenAt(edit.path));
    unanswered = () => wasMade() && record(before, writtenAt(edit.path));
    await loadPlan().catch(() => {});
    if (!wasMade()) throw error;
    return writtenAt(edit.path);
  }
}

watch(["plan"], () => {
  unanswered?.();
  unanswered = null;
});

/**
 * Change the table at `path`, such as "v1/tuners/door" or "v1/source". `patch` merges; `table` creates or replaces, and
 * null deletes. `seen` is the table as written when the user began, or null. If what would be overwritten is no longer
 * as seen, this throws Stale. Otherwise the page `says` what was done, as a sentence, and offers Undo.
 */
export const submit = (edit) => inTurn(() => submitInTurn(edit));
