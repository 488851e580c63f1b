// Decoders' lines as they come. They hold still while paused, or while the user has scrolled back.

import { follow } from "../link/events.js";
import { element, setText } from "../page/dom.js";
import { paced } from "./pacing.js";
import { arrange } from "./rows.js";
import { clockOf, counted, dayOf, parts, plain } from "./text.js";
import { Transcript } from "./transcript.js";

const DRAW_MILLISECONDS = 200;
const SLACK_PIXELS = 8;

function lineFor({ event, decoder, channel, time_ns, text }) {
  const whose = event !== "missed" && element("span", { class: "whose" }, plain(`${decoder} ${channel} `));
  const time = element("span", { class: "faint", title: dayOf(time_ns) }, `${clockOf(time_ns)} `);
  return element("div", { class: event }, time, whose, element("bdi", { class: event !== "decoded" && "bad" }, text));
}

export class Log {
  transcript = new Transcript();
  #feed = null;
  #nodes = new Map();
  #after = 0;
  #stop = null;
  #trouble = "";
  #title = element("h2", {}, "All lines");
  #note = element("span", { id: "lines-note", class: "faint" });
  #redraw = paced(() => this.#draw(), DRAW_MILLISECONDS, "decoders");
  #pause = element("input", { type: "checkbox", change: this.#redraw });
  #lines = element("div", { id: "lines", class: "scroller", tabindex: 0, scroll: () => this.#scrolled() });
  #top = 0;
  node = element(
    "section",
    { class: "column", "aria-label": "Lines" },
    element("div", { class: "bar" }, this.#title, this.#note, element("label", {}, this.#pause, "Pause")),
    this.#lines,
  );

  /** While it is off the service keeps the lines, and it goes on from where it was. */
  turn(on) {
    if (on === Boolean(this.#stop)) return;
    if (!on) {
      [this.#after, this.#stop] = [this.#stop(), null];
      return;
    }
    const hear = (event, json) => {
      this.transcript.add(event, json);
      this.#redraw();
    };
    const trouble = (refusal) => {
      this.#trouble = refusal ? `No lines can come: ${refusal.message}.` : "";
      this.#redraw();
    };
    this.#stop = follow(["decoded", "died"], hear, { after: this.#after, trouble });
  }

  /** A `feed` of null is all. */
  show(feed, title) {
    this.#feed = feed;
    this.#pause.checked = false;
    setText(this.#title, title);
    this.#redraw();
  }

  #scrolled() {
    const { scrollHeight, scrollTop, clientHeight } = this.#lines;
    // Drawing scrolls too, but leaves it at `#top`.
    if (scrollTop === this.#top) return;
    this.#top = scrollTop;
    this.#pause.checked = scrollHeight - scrollTop - clientHeight > SLACK_PIXELS;
    this.#redraw();
  }

  #draw() {
    const { lines, dropped } = this.transcript.read(this.#feed);
    const paused = this.#pause.checked;
    const { missed } = this.transcript;
    const earlier = parts(
      !lines.length && "None yet",
      dropped && `${counted(dropped, "earlier line")} not shown`,
      missed && `up to ${missed.toLocaleString()} missed`,
    );
    const waiting = lines.some((line) => !this.#nodes.has(line)) ? "Newer lines are waiting" : "";
    setText(this.#note, this.#trouble || (paused ? waiting : earlier));
    this.#note.className = this.#trouble ? "bad" : "faint";
    if (paused) return;
    const before = this.#nodes;
    this.#nodes = new Map(lines.map((line) => [line, before.get(line) ?? lineFor(line)]));
    arrange(this.#lines, [...this.#nodes.values()]);
    this.#lines.scrollTop = this.#lines.scrollHeight;
    this.#top = this.#lines.scrollTop;
  }
}
