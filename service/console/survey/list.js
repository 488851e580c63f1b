// The bursts in the picture, as a list for keys and screen readers.

import { element, setText } from "../page/dom.js";
import { clockTime, dateOf } from "../scope/axes.js";
import { centerText, lengthText } from "./burst.js";
import { chooseBurst, onChange, outlook, startOf } from "./outlook.js";

const MOST_LISTED = 200;
const DAY = 86400000;
const count = element("span", { id: "survey-count", class: "faint" });
const list = element("div", { class: "bursts", keydown: step });
export const listPanel = element(
  "section",
  { id: "survey-bursts", "aria-label": "Bursts in the picture" },
  element("div", { class: "bar" }, element("h2", {}, "In the picture"), count),
  list,
);

/** A button stays its burst's, so that focus and a click never pass to another. */
const buttons = new Map();
let revealed = null;

function step(event) {
  const next = { ArrowDown: event.target.nextSibling, ArrowUp: event.target.previousSibling }[event.key];
  if (!next || event.target === list) return;
  event.preventDefault();
  next.focus();
  next.click();
}

function buttonFor(id) {
  const click = () => chooseBurst(outlook.bursts.find((burst) => burst.id === id));
  return element(
    "button",
    { click, "data-burst": id },
    [1, 2, 3, 4].map(() => element("span")),
  );
}

function startText(burst) {
  const time = startOf(burst);
  return outlook.span < DAY ? clockTime(time) : `${dateOf(time).slice(5)} ${clockTime(time).slice(0, 5)}`;
}

/** It scrolls the list alone: on a phone, scrollIntoView would take the picture away. */
function reveal(button) {
  if (!button || button === revealed) return;
  revealed = button;
  const [inner, outer] = [button, list].map((each) => each.getBoundingClientRect());
  list.scrollTop += Math.min(0, inner.top - outer.top) || Math.max(0, inner.bottom - outer.bottom);
}

function render() {
  const { bursts, moreBursts, chosen } = outlook;
  const listed = bursts.slice(0, MOST_LISTED);
  const ids = new Set(listed.map(({ id }) => id));
  for (const [id, button] of buttons) {
    if (ids.has(id)) continue;
    button.remove();
    buttons.delete(id);
  }
  const current = ids.has(chosen?.id) ? chosen.id : listed[0]?.id;
  listed.forEach((burst, place) => {
    if (!buttons.has(burst.id)) buttons.set(burst.id, buttonFor(burst.id));
    const button = buttons.get(burst.id);
    const texts = [startText(burst), centerText(burst), lengthText(burst), `${burst.power_db.toFixed(0)} dBFS`];
    texts.forEach((text, column) => setText(button.children[column], text));
    button.setAttribute("aria-pressed", burst.id === chosen?.id);
    button.tabIndex = burst.id === current ? 0 : -1;
    if (list.children[place] !== button) list.insertBefore(button, list.children[place] ?? null);
  });
  reveal(buttons.get(chosen?.id));
  const total = bursts.length.toLocaleString();
  const marked = moreBursts ? `only the newest ${total} are marked` : `${total} burst${bursts.length === 1 ? "" : "s"}`;
  setText(count, bursts.length > MOST_LISTED ? `${marked}, ${MOST_LISTED} listed` : marked);
}

export function startList() {
  onChange((changes) => ("bursts" in changes || "chosen" in changes) && render());
}
