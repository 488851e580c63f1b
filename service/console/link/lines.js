// An endless reply of text. It is read with fetch, so that it can carry the token.

import { Refusal, refusalIn, send } from "./api.js";

/** The service says something every 10 s. A network that has gone says nothing at all. */
const SILENCE_MILLISECONDS = 25000;

/** Yields the whole lines of each piece that comes. A break throws a Refusal, as does `signal`. */
export async function* linesOf(path, query, signal) {
  const stopper = new AbortController();
  const stop = () => stopper.abort();
  signal.addEventListener("abort", stop, { signal: stopper.signal });
  const patiently = (promise) => {
    const timer = setTimeout(stop, SILENCE_MILLISECONDS);
    return promise.finally(() => clearTimeout(timer));
  };
  try {
    if (signal.aborted) stop();
    const reply = await patiently(send("GET", path, { query, signal: stopper.signal }));
    if (!reply.ok) throw await refusalIn(reply);
    const reader = reply.body.getReader();
    const decoder = new TextDecoder();
    let rest = "";
    for (;;) {
      const piece = await patiently(reader.read()).catch(() => null);
      if (!piece || signal.aborted) throw new Refusal(0, "the stream was cut off");
      if (piece.done) return;
      const lines = (rest + decoder.decode(piece.value, { stream: true })).split("\n");
      rest = lines.pop();
      yield lines;
    }
  } finally {
    stop();
  }
}

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
