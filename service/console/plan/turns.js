// Actions that run one at a time, in the order in which they were asked for.

/** Gives a function that runs an action once those before it have ended, well or not. */
export function newQueue() {
  let latest = Promise.resolve();
  return (action) => (latest = latest.then(action, action));
}

/** The queue of the page's changes to the plan. */
export const inTurn = newQueue();
