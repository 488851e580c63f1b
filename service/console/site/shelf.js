// One page of files. Its rows hold still while a pointer, a finger or the focus may be about to press one.

import { element, setText } from "../page/dom.js";
import { attempt } from "../page/notice.js";
import { state, watch } from "../page/store.js";
import { show } from "../page/units.js";
import { deleteIfConfirmed } from "./deleting.js";
import { download } from "./download.js";
import { Playback } from "./playback.js";
import { arrange, numbered, pair } from "./rows.js";
import { clockOf, counted, dayOf, lengthOf, parts, plain, toneOf } from "./text.js";

export class Shelf {
  #rows = new Map();
  node = element("div", { id: "files", class: "scroller", role: "list", tabindex: -1 });
  playback = new Playback(() => this.#draw());

  constructor() {
    watch(["readOnly"], () => this.#draw());
  }

  get isEmpty() {
    return !this.#rows.size;
  }

  /** Where a finger is about to land cannot be known. */
  get isInUse() {
    const touch = matchMedia("(any-pointer: coarse)").matches;
    const focus = this.node.querySelector(":focus-visible") || document.querySelector("dialog.deleting");
    return !this.isEmpty && Boolean(touch || focus || this.node.scrollTop > 0 || this.node.matches(":hover"));
  }

  has({ id }) {
    return this.#rows.has(id);
  }

  show(files) {
    const before = this.#rows;
    const kept = ({ id }) => before.has(id) && !before.get(id).gone && before.get(id);
    this.#rows = new Map(files.map((file) => [file.id, kept(file) || this.#rowFor(file)]));
    arrange(
      this.node,
      [...this.#rows.values()].map(({ node }) => node),
    );
    this.#draw();
  }

  /** Strike out, in their places, the rows that `files` would list if they were still there. */
  strikeMissing(files, isLastPage) {
    const ids = new Set(files.map(({ id }) => id));
    for (const row of this.#rows.values()) {
      row.gone ||= !ids.has(row.file.id) && (isLastPage || row.file.time_ns > files.at(-1)?.time_ns);
    }
    this.#draw();
  }

  #rowFor(file) {
    const when = `${dayOf(file.time_ns)} ${clockOf(file.time_ns)}`;
    const button = (text, action) =>
      element("button", { "aria-label": `${text} ${file.channel} at ${when}`, click: () => attempt(action) }, text);
    const remove = async () => {
      if (!(await deleteIfConfirmed(file))) return;
      row.gone = true;
      if (this.playback.file?.id === file.id) this.playback.eject();
      this.#draw();
    };
    const row = {
      file,
      gone: false,
      play: button("Play", () => this.playback.toggle(file)),
      save: button("Download", () => download(file)),
      remove: button("Delete", remove),
      note: element("span", { class: "bad" }),
    };
    const label = plain(file.label ?? "");
    const level = file.power_db !== null && `${file.power_db.toFixed(0)} dBFS`;
    const about = parts(show(file.bytes, "B", 3), file.format);
    const more = element("span", { class: "wide" }, ` · ${parts(level, toneOf(file), plain(file.recording))}`);
    row.node = element(
      "div",
      { class: "file", role: "listitem", "data-file": file.id },
      pair(
        { class: "when", title: new Date(file.time_ns / 1e6).toISOString() },
        clockOf(file.time_ns),
        dayOf(file.time_ns),
      ),
      pair(
        { class: "whose", title: parts(file.channel, label) },
        numbered(plain(file.channel)),
        parts(show(file.center), label),
      ),
      pair({ class: "what", title: plain(file.file) }, lengthOf(file.seconds), row.note, about, more),
      element("div", { class: "keys" }, row.play, row.save, row.remove),
    );
    return row;
  }

  #draw() {
    for (const { file, gone, node, play, save, remove, note } of this.#rows.values()) {
      const playing = this.playback.isPlaying(file);
      const faults = parts(
        file.partial && "Cut short",
        file.lost_samples && `${counted(file.lost_samples, "sample")} lost`,
      );
      node.classList.toggle("gone", gone);
      setText(note, gone ? "Deleted · " : faults && `${faults} · `);
      play.classList.toggle("on", playing);
      play.setAttribute("aria-pressed", playing);
      play.disabled = gone || file.format === "sigmf";
      play.title = file.format === "sigmf" ? "This file holds I/Q, and not sound" : "";
      save.disabled = gone;
      remove.disabled = gone || state.readOnly;
      remove.title = state.readOnly ? "This page may only read" : "";
    }
  }
}
