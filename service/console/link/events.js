// The page's one event stream. It is open only while something follows it, and resumes after a break.

import { Refusal } from "./api.js";
import { linesOf, pause } from "./lines.js";

const RETRY_MILLISECONDS = 1000;
const followers = new Set();
let stopper = new AbortController();

/**
 * Calls `hear(event, json)` for each event of these `kinds` after the id `after`, and for each `missed`. From 0, it
 * begins with all that are kept. `trouble` is given the Refusal when the stream breaks, and null when it flows.
 * Returns a function that stops, and gives the id to go on from.
 */
export function follow(kinds, hear, { after, trouble }) {
  const follower = { kinds, hear, trouble, position: after };
  followers.add(follower);
  reopen();
  return () => {
    if (followers.delete(follower)) reopen();
    return follower.position;
  };
}

function reopen() {
  stopper.abort();
  stopper = new AbortController();
  const { signal } = stopper;
  // One view leaves as another comes.
  queueMicrotask(async () => {
    while (followers.size && !signal.aborted) {
      try {
        await read(signal);
      } catch (error) {
        if (!(error instanceof Refusal)) reportError(error);
        else if (!signal.aborted) for (const { trouble } of followers) trouble(error);
      }
      await pause(RETRY_MILLISECONDS);
    }
  });
}

async function read(signal) {
  const readers = [...followers];
  const kinds = new Set(readers.flatMap(({ kinds }) => kinds));
  const after = Math.min(...readers.map(({ position }) => position));
  let flows = false;
  for await (const lines of linesOf("v1/events", [...[...kinds].map((k) => ["event", k]), ["after", after]], signal)) {
    if (!flows) for (const { trouble } of readers) trouble(null);
    flows = true;
    for (const line of lines) {
      if (signal.aborted) return;
      if (line.startsWith("data: ")) deliver(readers, line.slice("data: ".length));
      else if (line.startsWith(": at ")) pass(readers, Number(line.slice(": at ".length)));
    }
  }
}

/** Events of other kinds have gone by. Resuming before them would risk a false `missed`. */
function pass(readers, id) {
  for (const reader of readers) reader.position = Math.max(reader.position, id);
}

function deliver(readers, json) {
  const event = JSON.parse(json);
  for (const reader of readers) {
    // After a restart ids may be lower, if the clock has stepped back.
    if (event.id <= reader.position && !event.restarted) continue;
    reader.position = event.id;
    if (event.event === "missed" || reader.kinds.includes(event.event)) reader.hear(event, json);
  }
}
