// Repeating a request, one at a time and only while the page can be seen.

import { state, watch } from "../page/store.js";
import { Refusal } from "./api.js";

const AFTER_REFUSAL = 1000;

/**
 * `pause` gives the milliseconds to wait, from those that `task` took. With `view`, it asks only while that is on show.
 * Returns a function that asks sooner.
 */
export function poll(task, pause, view) {
  let timer;
  let busy = false;
  let again = false;
  async function run() {
    clearTimeout(timer);
    again = busy;
    if (busy || document.hidden || (view && view !== state.shown)) return;
    busy = true;
    const begun = performance.now();
    let least = 0;
    try {
      await task();
    } catch (error) {
      // The status line tells of a service in trouble.
      if (!(error instanceof Refusal)) reportError(error);
      least = AFTER_REFUSAL;
    }
    busy = false;
    timer = setTimeout(run, Math.max(least, again ? 0 : pause(performance.now() - begun)));
  }
  document.addEventListener("visibilitychange", run);
  watch(["reconnected"], run);
  if (view) watch(["shown"], run);
  queueMicrotask(run);
  return run;
}
