// The changes that this page has made, and Undo, which takes them back from the newest on.

import { Refusal } from "../link/api.js";
import { byId, element } from "../page/dom.js";
import { notify } from "../page/notice.js";
import { state, watch } from "../page/store.js";
import { same } from "./patches.js";
import { inTurn } from "./turns.js";

const MOST_STEPS = 1000;
const TYPED_IN = 'textarea, input:not([type="checkbox"], [type="radio"], [type="range"])';
const steps = [];
const button = element("button", { id: "undo", disabled: true, "aria-keyshortcuts": "Control+Z Meta+Z" }, "Undo");

const wordsOf = ({ says }) => says.replace(/\.$/, "");

function showButton() {
  button.disabled = state.readOnly || !steps.length;
  button.title = steps.length ? `Undo: ${wordsOf(steps.at(-1))}` : "Nothing to undo";
}

function forget(step) {
  if (steps.includes(step)) steps.splice(steps.indexOf(step), 1);
  showButton();
}

/** `step.revert(step, force)` takes the change back. */
export function remember(step) {
  const last = steps.at(-1);
  if (step.series && step.series === last?.series && step.path === last.path && same(step.before, last.after)) {
    step.before = steps.pop().before;
  }
  const changed = !same(step.before, step.after);
  if (changed) steps.push(step);
  if (steps.length > MOST_STEPS) steps.shift();
  showButton();
  notify(`${wordsOf(step)}.`, { actions: changed ? { Undo: () => undo(step) } : {} });
}

/** A step that fails stays, to be tried again, until the user skips it. */
function undo(wanted, force = false) {
  return inTurn(async () => {
    const step = wanted ?? steps.at(-1);
    if (!steps.includes(step)) return notify("There is nothing to undo.");
    try {
      await step.revert(step, force);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const overload = error.status === 422 && error.message.includes("force");
      const reason = overload ? "this machine may be too small for that plan" : error.message;
      const actions = { [overload ? "Undo anyway" : "Try again"]: () => undo(step, overload), Skip: () => forget(step) };
      return notify(`Cannot undo “${wordsOf(step)}”: ${reason}.`, { bad: true, actions });
    }
    forget(step);
    notify(`Undone: ${wordsOf(step)}.`);
  });
}

function key(event) {
  const chord = (event.ctrlKey || event.metaKey) && !event.shiftKey && !event.altKey && event.key.toLowerCase() === "z";
  if (!chord || event.defaultPrevented || event.target.closest(`${TYPED_IN}, dialog`)) return;
  event.preventDefault();
  if (!event.repeat && !state.readOnly) undo();
}

export function startHistory() {
  byId("theme").before(button);
  button.addEventListener("click", () => undo());
  addEventListener("keydown", key);
  watch(["readOnly"], showButton);
  showButton();
}
