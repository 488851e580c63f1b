// Drawing what changes faster than anyone can read.

import { state, watch } from "../page/store.js";

/**
 * Returns a function that asks for `draw`. It comes at once after a rest, and otherwise after `least` milliseconds, or
 * ten times as long as the last took. It waits while `view` is not on show.
 */
export function paced(draw, least, view) {
  let [due, resting] = [false, false];
  function run() {
    resting = false;
    if (!due || view !== state.shown) return;
    [due, resting] = [false, true];
    requestAnimationFrame(() => {
      const begun = performance.now();
      try {
        draw();
      } finally {
        setTimeout(run, Math.max(least, 10 * (performance.now() - begun)));
      }
    });
  }
  function ask() {
    due = true;
    if (!resting) run();
  }
  watch(["shown"], ask);
  return ask;
}

/** Calls `listener(on)` now, and whenever `view` comes into sight or goes out of it. */
export function watchSight(view, listener) {
  let before = false;
  const check = () => {
    const on = state.shown === view && !document.hidden;
    if (on !== before) listener((before = on));
  };
  watch(["shown"], check);
  document.addEventListener("visibilitychange", check);
  check();
}
