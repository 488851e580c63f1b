// One short message at the foot of the page.

import { Refusal } from "../link/api.js";
import { byId, element } from "./dom.js";

const MILLISECONDS = 8000;
let timer;

export function notify(text, { bad = false, action, label } = {}) {
  const clear = () => byId("notice").replaceChildren();
  const click = () => {
    clear();
    attempt(action);
  };
  const button = action && element("button", { click }, label);
  byId("notice").replaceChildren(element("p", { class: bad && "bad" }, text, button));
  clearTimeout(timer);
  timer = setTimeout(clear, MILLISECONDS);
}

/** Run something that the user asked for, and tell them if it is refused. */
export async function attempt(action) {
  try {
    await action();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    notify(error.message, { bad: true });
  }
}
