// Playing a finished file, in the browser's own player, which can seek.

import { element, setText } from "../page/dom.js";
import { notify } from "../page/notice.js";
import { linkTo } from "./download.js";
import { claim, release, volume, watchVolume } from "./speaker.js";
import { clockOf, dayOf, parts, plain } from "./text.js";

const IDLE = "Nothing is playing.";

export class Playback {
  /** The entry of /v1/files that is loaded. */
  file = null;
  #audio = element("audio", { controls: true, "aria-label": "Player" });
  #title = element("span", { class: "faint" }, IDLE);
  #changed;
  node = element("div", { id: "playback", class: "bar" }, this.#title, this.#audio);

  constructor(changed) {
    const audio = this.#audio;
    this.#changed = changed;
    audio.volume = volume();
    watchVolume(() => (audio.volume = volume()));
    audio.addEventListener("play", () => !audio.paused && claim(this, this.file.channel));
    audio.addEventListener("pause", () => audio.paused && release(this));
    audio.addEventListener("error", () => {
      notify("The file could not be played. It may be gone, or be of a kind that this browser lacks.", { bad: true });
      this.eject();
    });
    for (const name of ["play", "pause"]) audio.addEventListener(name, changed);
  }

  isPlaying({ id }) {
    return this.file?.id === id && !this.#audio.paused;
  }

  async toggle(file) {
    if (this.isPlaying(file)) return this.stop();
    this.eject();
    this.file = file;
    const link = await linkTo(file);
    if (this.file !== file) return;
    setText(
      this.#title,
      parts(file.channel, `${dayOf(file.time_ns)} ${clockOf(file.time_ns)}`, plain(file.label ?? "")),
    );
    this.#audio.src = link;
    // A failure is told by the `error` event.
    this.#audio.play().catch(() => {});
  }

  stop() {
    this.#audio.pause();
  }

  eject() {
    this.file = null;
    this.#audio.removeAttribute("src");
    this.#audio.load();
    setText(this.#title, IDLE);
    release(this);
    this.#changed();
  }
}
