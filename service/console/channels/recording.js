// Starting, stopping and listing recordings, and telling what becomes of them.

import { ask, get } from "../link/api.js";
import { poll } from "../link/polling.js";
import { byId, element, setText } from "../page/dom.js";
import { attempt, notify } from "../page/notice.js";
import { state, update, watch } from "../page/store.js";
import { show } from "../page/units.js";
import { newQueue } from "../plan/turns.js";
import { interruption, lack, outcome } from "./outcomes.js";

const MOST_LISTED = 8;
/** Those last seen running, by name: each as it was then, when that was, and whether this page began it. */
const running = new Map();
/** What the service cannot tell of any more, by the recording's name. It stays until it is dismissed. */
const interrupted = new Map();
/** Failed ones that would have tried again, had this page not stopped them. */
const abandoned = new Set();
/** Channels whose recording is being started or stopped. */
const underWay = new Set();
/** Requests take turns, so that a list from before a start is never taken for that recording's end. */
const inTurn = newQueue();

const isRunning = (take) => take.state === "recording";
const willRetry = (take) => take.state === "failed" && take.resume && !abandoned.has(take.name);
const isActive = (take) => isRunning(take) || willRetry(take);

/** The running recording of just this channel. One of many channels is stopped from the list. */
export const recordingOf = (id) =>
  state.recordings.recordings.find((take) => isRunning(take) && String(take.channels) === id);

function tell(take) {
  const { text, bad } = outcome(take);
  notify(text, { bad });
}

async function load() {
  const recordings = await get("v1/recordings");
  const listed = new Map(recordings.recordings.map((take) => [take.name, take]));
  for (const [name, { take, seen, own }] of running) {
    const now = listed.get(name);
    if (!now || (take.start_time_ns && now.start_time_ns !== take.start_time_ns)) {
      interrupted.set(name, await interruption(take, now, seen));
      notify(interrupted.get(name), { bad: true });
    } else if (isRunning(now)) continue;
    else if (own || now.state === "failed") tell(now);
    running.delete(name);
  }
  for (const take of recordings.recordings.filter(isRunning)) {
    running.set(take.name, { ...running.get(take.name), take, seen: Date.now() });
    abandoned.delete(take.name);
  }
  update({ recordings });
}

async function start(id) {
  const take = await ask("POST", "v1/recordings", { channels: [id] });
  running.set(take.name, { take, seen: Date.now(), own: true });
  await load();
}

async function stop({ name }) {
  try {
    const take = await ask("DELETE", `v1/recordings/${encodeURIComponent(name)}`);
    running.delete(name);
    abandoned.add(name);
    tell(take);
  } catch (error) {
    // The list will tell why it is gone.
    if (error.status !== 404) throw error;
  }
  await load();
}

export async function toggleRecording(id) {
  if (underWay.has(id) || state.readOnly) return;
  underWay.add(id);
  const take = recordingOf(id);
  await attempt(() => inTurn(() => (take ? stop(take) : start(id)))).finally(() => underWay.delete(id));
}

function describe(take) {
  const channels = take.channels.length > 2 ? `${take.channels.length} channels` : take.channels.join(", ");
  const standing = take.reason ? `${take.state}: ${take.reason}` : take.state;
  const parts = [take.name, channels, show(take.bytes, "B", 3), standing, willRetry(take) && "trying again"];
  return [...parts, lack(take), ...take.notices].filter(Boolean).join(" · ");
}

/** The list's lines, newest first. One that is in the plan cannot be stopped. */
function lines() {
  const news = [...interrupted].map(([name, text]) => ({ name, text, bad: true, button: "Dismiss" }));
  const takes = state.recordings.recordings
    .filter((take, place, all) => isActive(take) || place >= all.length - MOST_LISTED)
    .map((take) => {
      const button = isActive(take) && !take.planned && "Stop";
      return { name: take.name, text: describe(take), bad: take.state === "failed", button };
    });
  return [...takes, ...news].reverse();
}

function item({ name, bad, button }) {
  const dismiss = () => {
    interrupted.delete(name);
    showList();
  };
  const stopping = { click: () => attempt(() => inTurn(() => stop({ name }))), disabled: state.readOnly };
  const control = button && element("button", button === "Stop" ? stopping : { click: dismiss }, button);
  return element("li", { class: bad && "bad" }, element("span"), control);
}

let listedShape;

function showList() {
  const [list, now] = [byId("recordings").querySelector("ul"), lines()];
  byId("recordings").hidden = !now.length;
  // Buttons are made anew only when they must be, since that drops a press and the focus.
  const shape = JSON.stringify([state.readOnly, now.map(({ name, bad, button }) => [name, bad, button])]);
  if (shape !== listedShape) list.replaceChildren(...now.map(item));
  listedShape = shape;
  now.forEach(({ text }, place) => setText(list.children[place].firstChild, text));
}

export function startRecordings() {
  const pause = () => (state.recordings.enabled ? 2000 : 30000);
  watch(
    ["plan"],
    poll(() => inTurn(load), pause),
  );
  watch(["recordings", "readOnly"], showList);
}
