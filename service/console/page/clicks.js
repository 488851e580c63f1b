// A double-click is one action, anywhere on the page. Controls that are meant to repeat have `data-repeats`.

const REPEATING = "[data-repeats], input, label, select, summary, textarea";
const DOUBLE_TAP_MILLISECONDS = 400;
const DOUBLE_TAP_PIXELS = 24;
let touched = false;
let lastTap = null;

/** Browsers count a mouse's clicks, by the user's own setting, but not all of them count taps. */
function isRepeat(event) {
  const before = lastTap;
  lastTap = touched && event.detail ? event : null;
  if (!before || !lastTap) return event.detail > 1;
  const distance = Math.hypot(event.clientX - before.clientX, event.clientY - before.clientY);
  return event.timeStamp - before.timeStamp < DOUBLE_TAP_MILLISECONDS && distance < DOUBLE_TAP_PIXELS;
}

function swallow(event) {
  if (event.target.closest(REPEATING)) return;
  event.preventDefault();
  event.stopImmediatePropagation();
}

function press(event) {
  touched = event.pointerType === "touch";
}

// The rule goes by the click and not by its target, since the first click may put another button under the pointer.
const click = (event) => event.isTrusted && isRepeat(event) && swallow(event);
const heldEnter = (event) => event.repeat && event.key === "Enter" && swallow(event);

export function startClicks() {
  addEventListener("pointerdown", press, true);
  addEventListener("click", click, true);
  addEventListener("keydown", heldEnter, true);
}
