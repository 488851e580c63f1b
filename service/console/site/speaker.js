// The page plays one thing at a time. Its volume, and a button that stops it from any view.

import { byId, element, setText } from "../page/dom.js";

const button = element("button", { id: "stop-sound", class: "on", disabled: true, click: () => holder?.stop() });
let holder = null;

/** `player.stop()` is called if another takes its place, or the user asks. It must then `release`. */
export function claim(player, title) {
  if (holder !== player) holder?.stop();
  holder = player;
  setText(button, `Stop ${title}`);
  Object.assign(button, { title: `Stop ${title}`, disabled: false });
}

export function release(player) {
  if (holder !== player) return;
  holder = null;
  button.disabled = true;
}

/** As a gain. */
export const volume = () => byId("volume").valueAsNumber ** 2;
export const watchVolume = (listener) => byId("volume").addEventListener("input", listener);

/** Another handle on the same volume. */
export function volumeSlider() {
  const main = byId("volume");
  const slider = Object.assign(main.cloneNode(), { id: "", className: "volume" });
  slider.addEventListener("input", () => {
    main.value = slider.value;
    main.dispatchEvent(new Event("input"));
  });
  watchVolume(() => (slider.value = main.value));
  return slider;
}

export function startSpeaker() {
  byId("theme").parentElement.prepend(button);
}
