// The Listen view's list of channels. Only the rows on screen exist, and each keeps its channel.

import { element, setText } from "../page/dom.js";
import { state } from "../page/store.js";
import { show } from "../page/units.js";
import { hold, scan, scanner, steer, unskip } from "./audio.js";
import { isTicked, tick } from "./choice.js";
import { arrange, numbered, pair } from "./rows.js";
import { isOpen, squelches } from "./squelches.js";
import { clockOf, lengthOf, parts, plain, toneOf } from "./text.js";

const ROW_HEIGHT = 44;
const SPARE_ROWS = 3;

/** A word for its state, and what is known of its latest call. */
function newsOf({ id, group }) {
  const call = squelches.calls.get(id);
  const about = isOpen(id) ? parts(`${call.power_db?.toFixed(0) ?? "–"} dBFS`, toneOf(call)) : "";
  if (scanner.heard === id) return ["Playing", about];
  if (scanner.skipped.has(id)) return ["Skipped", about];
  if (isOpen(id)) return ["Talking", about];
  if (!group.audio.squelch) return ["", "No squelch"];
  // Any other reason is that we stopped looking, and not that it stopped talking.
  return ["", call?.reason === "quiet" ? parts(clockOf(call.time_ns), lengthOf(call.seconds)) : ""];
}

function rowFor(channel) {
  const { id, group, center } = channel;
  const change = () => {
    tick([channel], box.checked);
    unskip(id);
  };
  const box = element("input", { type: "checkbox", "aria-label": `Scan ${id}`, change });
  const click = () => (state.listening === id ? scan() : hold(id));
  const button = element("button", { "aria-label": `Hold ${id}`, click }, "Hold");
  const [word, about] = [element("b"), element("span", { class: "faint" })];
  const label = plain(group.label ?? "");
  const node = element(
    "div",
    { class: "station", role: "listitem", "data-station": id },
    element("label", { title: parts(id, label) }, box, pair({}, numbered(id), parts(show(center), label))),
    element("div", { class: "pair news" }, word, about),
    button,
  );
  function draw(place) {
    const news = newsOf(channel);
    Object.assign(node.style, { top: `${place * ROW_HEIGHT}px`, height: `${ROW_HEIGHT}px` });
    node.dataset.state = news[0];
    setText(word, news[0]);
    setText(about, news[1]);
    box.checked = isTicked(channel);
    button.classList.toggle("on", state.listening === id);
    button.setAttribute("aria-pressed", state.listening === id);
  }
  return { node, draw };
}

export class Roster {
  #rows = new Map();
  #channels = [];
  #list = element("div", { class: "stations", role: "list" });
  node = element("div", { class: "scroller", scroll: () => this.draw() }, this.#list);

  constructor() {
    new ResizeObserver(() => this.draw()).observe(this.node);
  }

  list(channels) {
    this.#channels = channels;
    this.#list.style.height = `${channels.length * ROW_HEIGHT}px`;
    this.draw();
  }

  tickAll(on) {
    tick(this.#channels, on);
    steer();
  }

  draw() {
    const first = Math.max(0, Math.floor(this.node.scrollTop / ROW_HEIGHT) - SPARE_ROWS);
    const seen = this.#channels.slice(first, first + Math.ceil(this.node.clientHeight / ROW_HEIGHT) + 2 * SPARE_ROWS);
    // A change elsewhere in the plan must not take the focus, or a click that has begun.
    const keyOf = ({ id, center, group }) => JSON.stringify([id, center, group.label, group.audio]);
    const before = this.#rows;
    this.#rows = new Map(seen.map((channel) => [keyOf(channel), before.get(keyOf(channel)) ?? rowFor(channel)]));
    const rows = [...this.#rows.values()];
    arrange(
      this.#list,
      rows.map(({ node }) => node),
    );
    rows.forEach(({ draw }, k) => draw(first + k));
  }
}
