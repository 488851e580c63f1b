// Decoders' latest lines. Each decoder on each channel has room of its own, so a flood pushes out only itself.

import { plain } from "./text.js";

const MOST_LINES = 300;
const MOST_CHARACTERS = 100_000;
const LONGEST_LINE = 8000;

export const feedOf = ({ decoder, channel }) => JSON.stringify([decoder, channel]);

/** JavaScript would round an identifier of many digits. */
function exactly(data, json) {
  const text = JSON.stringify(data);
  if (!/\d{16}|e\+/.test(text) || !JSON.rawJSON) return text;
  const verbatim = (_, value, { source }) => (typeof value === "number" ? JSON.rawJSON(source) : value);
  return JSON.stringify(JSON.parse(json, verbatim).data);
}

function shortened(text) {
  if (text.length <= LONGEST_LINE) return text;
  // A copy, since a slice would keep all of the original in memory.
  return structuredClone(
    `${text.slice(0, LONGEST_LINE)}… (${(text.length - LONGEST_LINE).toLocaleString()} more characters)`,
  );
}

function textOf(event, json) {
  if (event.event === "died") return `The program died: ${event.reason}`;
  if (event.event === "decoded") return event.line ?? exactly(event.data, json);
  // The count is of all kinds of event, and of all decoders.
  const lines = event.count ? `Up to ${event.count.toLocaleString()} lines were missed here.` : "";
  return event.restarted ? `The service restarted, and its last lines may be missing. ${lines}` : lines;
}

/** The newest lines that fit. */
class Tail {
  lines = [];
  total = 0;
  #characters = 0;

  add(line) {
    this.lines.push(line);
    this.total += line.event === "decoded";
    this.#characters += line.text.length;
    while (this.lines.length > MOST_LINES || this.#characters > MOST_CHARACTERS) {
      this.#characters -= this.lines.shift().text.length;
    }
  }
}

export class Transcript {
  #all = new Tail();
  #notices = new Tail();
  #feeds = new Map();
  #count = 0;
  /** A flood pushes out the notices too, so this outlasts them. */
  missed = 0;

  add(event, json) {
    const { decoder, channel, time_ns } = event;
    const text = plain(shortened(textOf(event, json)));
    const line = { number: (this.#count += 1), event: event.event, decoder, channel, time_ns, text };
    this.#all.add(line);
    if (event.event === "missed") {
      this.missed += event.count;
      return this.#notices.add(line);
    }
    const feed = feedOf(event);
    if (!this.#feeds.has(feed)) this.#feeds.set(feed, new Tail());
    this.#feeds.get(feed).add(line);
  }

  /** Of one feed, or with null of all: the lines that are kept, and how many earlier ones are not. */
  read(feed) {
    const tail = feed ? (this.#feeds.get(feed) ?? new Tail()) : this.#all;
    const dropped = tail.total - tail.lines.filter(({ event }) => event === "decoded").length;
    const notices = feed ? this.#notices.lines.filter(({ number }) => !dropped || number > tail.lines[0].number) : [];
    return { lines: [...tail.lines, ...notices].sort((one, other) => one.number - other.number), dropped };
  }

  /** Forget the feeds that are no longer among these, whose channels may come and go for ever. */
  keepOnly(feeds) {
    for (const feed of this.#feeds.keys()) if (!feeds.has(feed)) this.#feeds.delete(feed);
  }
}
