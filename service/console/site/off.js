// What a view shows when its feature is off.

import { element } from "../page/dom.js";

/** `sentence` says what is off and what to do, and `toml` is an example for the plan. */
export function howToTurnOn(sentence, toml) {
  return element(
    "section",
    { class: "off", "aria-label": "How to turn this on" },
    element("p", {}, sentence),
    element("pre", {}, toml.trim()),
  );
}
