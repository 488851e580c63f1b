// Repeating a request, one at a time and only while the page can be seen.

import { Refusal } from "./api.js";

const AFTER_REFUSAL = 1000;

/** `pause` gives the milliseconds to wait, from those that `task` took. Returns a function that asks sooner. */
export function poll(task, pause) {
  let timer;
  let busy = false;
  let again = false;
  async function run() {
    clearTimeout(timer);
    again = busy;
    if (busy || document.hidden) return;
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
  queueMicrotask(run);
  return run;
}
