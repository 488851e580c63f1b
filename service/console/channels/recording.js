// Starting, stopping and listing recordings.

import { ask, get } from "../link/api.js";
import { poll } from "../link/polling.js";
import { byId, element, setText } from "../page/dom.js";
import { attempt, notify } from "../page/notice.js";
import { state, update, watch } from "../page/store.js";
import { show } from "../page/units.js";

const MOST_LISTED = 8;
const isRunning = (take) => take.state === "recording";
const refresh = async () => update({ recordings: await get("v1/recordings") });

/** The running recording of just this channel. One of many channels is stopped from the list. */
export const recordingOf = (id) =>
  state.recordings.recordings.find((take) => isRunning(take) && String(take.channels) === id);

async function stop({ name }) {
  await ask("DELETE", `v1/recordings/${encodeURIComponent(name)}`);
  notify(`Saved the recording ${name}.`);
  await refresh();
}

export function toggleRecording(id) {
  return attempt(async () => {
    if (recordingOf(id)) return stop(recordingOf(id));
    await ask("POST", "v1/recordings", { channels: [id] });
    await refresh();
  });
}

export function startRecordings() {
  const list = byId("recordings").querySelector("ul");
  let listed;
  watch(
    ["plan"],
    poll(refresh, () => (state.recordings.enabled ? 2000 : 30000)),
  );
  watch(["recordings"], () => {
    const takes = state.recordings.recordings.filter(
      (take, place, all) => isRunning(take) || place >= all.length - MOST_LISTED,
    );
    takes.reverse();
    byId("recordings").hidden = !takes.length;
    const shape = JSON.stringify(takes.map((take) => [take.name, take.state]));
    if (listed !== shape) {
      listed = shape;
      const button = (take) => isRunning(take) && element("button", { click: () => attempt(() => stop(take)) }, "Stop");
      const item = (take) => element("li", { class: take.state === "failed" && "bad" }, element("span"), button(take));
      list.replaceChildren(...takes.map(item));
    }
    takes.forEach((take, place) => {
      const channels = take.channels.length > 2 ? `${take.channels.length} channels` : take.channels.join(", ");
      const parts = [take.name, channels, show(take.bytes, "B", 3), take.reason || take.state];
      setText(list.children[place].firstChild, parts.join(" · "));
    });
  });
}
