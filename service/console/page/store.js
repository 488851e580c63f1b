// What the parts of the page share. Each listens for the keys that it shows.

export const state = {
  /** The name of the view on show, such as "spectrum" or "files". */
  shown: "spectrum",
  /** Whether the service is known to refuse this page's changes. */
  readOnly: false,
  /** The connection's state, from link/connection.js. */
  connection: null,
  /** Counts the times that the service has answered again after a failure. Errors that have passed clear then. */
  reconnected: 0,
  status: null,
  /** The reply to GET /v1/plan. */
  plan: null,
  /** Each bank and tuner by name. */
  groups: new Map(),
  /** The id of the chosen channel. */
  chosen: null,
  /** The frequencies on screen, and the place of their zone in the source's bands. */
  view: null,
  /** A tuner's centre and width while it is being dragged. */
  draft: null,
  /** The one channel that is listened to, and all else of the player in site/audio.js. */
  listening: null,
  scanner: null,
  recordings: { enabled: false, recordings: [] },
  theme: null,
};

const listeners = [];

export function watch(keys, listener) {
  listeners.push([keys, listener]);
}

export function update(changes) {
  Object.assign(state, changes);
  for (const [keys, listener] of listeners) {
    if (keys.some((key) => key in changes)) listener();
  }
}
