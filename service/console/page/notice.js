// One short message at the foot of the page.

import { Refusal } from "../link/api.js";
import { byId, element } from "./dom.js";
import { watch } from "./store.js";

const MILLISECONDS = 8000;
let timer;
let lapses = false;

const clear = () => byId("notice").replaceChildren();

/**
 * `actions` has a function for each button, by its label. Bad news with actions is a question, and waits for its
 * answer. A `passing` fault is cleared when the network is back.
 */
export function notify(text, { bad = false, passing = false, actions = {} } = {}) {
  const asks = bad && Object.keys(actions).length > 0;
  const buttons = Object.entries(asks ? { ...actions, Dismiss: clear } : actions).map(([label, action]) => {
    const click = () => {
      clear();
      attempt(action);
    };
    return element("button", { click }, label);
  });
  byId("notice").replaceChildren(element("p", { class: bad && "bad" }, element("span", {}, text), buttons));
  lapses = passing;
  clearTimeout(timer);
  if (!asks) timer = setTimeout(clear, MILLISECONDS);
}

/** Run something that the user asked for, and tell them if it is refused. */
export async function attempt(action) {
  try {
    return await action();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    notify(error.message, { bad: true, passing: error.passing });
  }
}

export function startNotice() {
  watch(["reconnected"], () => lapses && clear());
}
