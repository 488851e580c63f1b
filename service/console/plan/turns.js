// The page's changes are made one at a time, in the order in which they were asked for.

let latest = Promise.resolve();

export function inTurn(action) {
  latest = latest.then(action, action);
  return latest;
}
