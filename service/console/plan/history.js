// The changes that this page has made. Undo takes them back from the newest on, and Redo takes back an Undo.

import { Refusal } from "../link/api.js";
import { byId, element } from "../page/dom.js";
import { notify } from "../page/notice.js";
import { state, watch } from "../page/store.js";
import { same } from "./patches.js";
import { inTurn } from "./turns.js";

const MOST_STEPS = 1000;
const TYPED_IN = 'textarea, input:not([type="checkbox"], [type="radio"], [type="range"])';
const UNDO = { steps: [], verb: "Undo", done: "Undone" };
const REDO = { steps: [], verb: "Redo", done: "Redone" };
const button = element("button", { id: "undo", "aria-keyshortcuts": "Control+Z Meta+Z" }, "Undo");

function showButton() {
  button.disabled = state.readOnly || !UNDO.steps.length;
  button.title = UNDO.steps.length ? `Undo: ${UNDO.steps.at(-1).says}` : "Nothing to undo";
}

function forget({ steps }, step) {
  if (steps.includes(step)) steps.splice(steps.indexOf(step), 1);
  showButton();
}

/** `step.revert(step, force)` puts the table at `step.path` from `step.after` back to `step.before`. */
export function remember(change) {
  const { steps } = UNDO;
  const [step, last] = [{ ...change, says: change.says.replace(/\.$/, "") }, steps.at(-1)];
  if (step.series && step.series === last?.series && same(step.before, last.after)) step.before = steps.pop().before;
  const changed = !same(step.before, step.after);
  if (changed) steps.push(step);
  if (steps.length > MOST_STEPS) steps.shift();
  REDO.steps = [];
  showButton();
  notify(`${step.says}.`, { actions: changed ? { Undo: () => takeBack(UNDO) } : {} });
}

/** A step that fails stays, to be tried again, until the user skips it. */
function explain(way, step, error) {
  const { overload, passing } = error;
  const reason = error.message.replace(/\.$/, "");
  const actions = {
    [overload ? `${way.verb} anyway` : "Try again"]: () => takeBack(way, step, overload),
    Skip: () => forget(way, step),
  };
  notify(`Cannot ${way.verb.toLowerCase()} “${step.says}”: ${reason}.`, { bad: true, passing, actions });
}

function takeBack(way, wanted, force = false) {
  return inTurn(async () => {
    const step = wanted ?? way.steps.at(-1);
    if (!way.steps.includes(step)) return notify(`There is nothing to ${way.verb.toLowerCase()}.`);
    try {
      await step.revert(step, force);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return explain(way, step, error);
    }
    const other = way === UNDO ? REDO : UNDO;
    other.steps.push({ ...step, before: step.after, after: step.before, series: null });
    forget(way, step);
    notify(`${way.done}: ${step.says}.`, { actions: { [other.verb]: () => takeBack(other) } });
  });
}

function key(event) {
  const chord = (event.ctrlKey || event.metaKey) && !event.altKey && event.key?.toLowerCase() === "z";
  if (!chord || event.target.closest(`${TYPED_IN}, dialog`)) return;
  event.preventDefault();
  if (!event.repeat && !state.readOnly) takeBack(event.shiftKey ? REDO : UNDO);
}

export function startHistory() {
  byId("theme").before(button);
  button.addEventListener("click", () => takeBack(UNDO));
  addEventListener("keydown", key);
  watch(["readOnly"], showButton);
  showButton();
}
