// One short message at the foot of the page.

import { Refusal } from "../link/api.js";
import { byId, element } from "./dom.js";

const MILLISECONDS = 8000;
let timer;

/** `actions` has a function for each button, by its label. */
export function notify(text, { bad = false, actions = {} } = {}) {
  const clear = () => byId("notice").replaceChildren();
  const buttons = Object.entries(actions).map(([label, action]) => {
    const click = () => {
      clear();
      attempt(action);
    };
    return element("button", { click }, label);
  });
  byId("notice").replaceChildren(element("p", { class: bad && "bad" }, text, buttons));
  clearTimeout(timer);
  timer = setTimeout(clear, MILLISECONDS);
}

/** Run something that the user asked for, and tell them if it is refused. */
export async function attempt(action) {
  try {
    return await action();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    notify(error.message, { bad: true });
  }
}
