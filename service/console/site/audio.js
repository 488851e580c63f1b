// Listening: a scan of the ticked channels, or one channel that is held. The service says whose each piece is.

import { Refusal } from "../link/api.js";
import { linesOf, pause } from "../link/lines.js";
import { byId } from "../page/dom.js";
import { notify } from "../page/notice.js";
import { state, update, watch } from "../page/store.js";
import { clamp } from "../page/units.js";
import { findChannel, loadPlan } from "../plan/plan.js";
import { audibleGroups, isTicked, namesOf } from "./choice.js";
import { Player, leveller, samplesOf } from "./player.js";
import { claim, release, startSpeaker, volume, watchVolume } from "./speaker.js";
import { isOpen, squelches, watchSquelches } from "./squelches.js";

const HIGHEST_RATE = 48000;
const BROADCAST_WIDTH = 100e3;
const RETRY_MILLISECONDS = 1000;
/** A call's `open` event may come so long after its first sound. */
const OPENING_MILLISECONDS = 600;
const SOURCE_ENDED = "the source has ended";
/** Proxies refuse an address of more than 8 kB. */
const LONGEST_QUERY = 7000;

/** The held channel is `state.listening`. `heard` is the one that is sounding, and `skipped` is by channel. */
export const scanner = { on: false, heard: null, skipped: new Map(), trouble: "", stop: () => turn(false) };
let player = null;
/** The open stream: its `query`, its `stopper`, and the channel whose audio came last. */
let stream = null;
/** What should be open. It waits while `stream` is in a call that is still wanted. */
let query = "";

/** A recording with `pace = false` runs as fast as it is read, and ahead of what is heard. */
export const isUnpaced = () => state.plan?.source?.pace === false;

export const scan = () => turn(true);
export const hold = (id) => turn(true, id);
export const toggleListening = (id) => (state.listening === id ? turn(false) : hold(id));

/** Pass over the call that is heard. Its channel is scanned again once that call has ended. */
export function skip() {
  if (!scanner.heard) return;
  const call = { settled: false };
  if (existing(scanner.heard)?.group.audio) scanner.skipped.set(scanner.heard, call);
  scan();
  setTimeout(() => {
    call.settled = true;
    endSkips();
  }, OPENING_MILLISECONDS);
}

export function unskip(id) {
  scanner.skipped.delete(id);
  steer();
}

function turn(on, held = null) {
  scanner.on = on;
  scanner.skipped.delete(held);
  if (!on) scanner.skipped.clear();
  update({ listening: held });
}

export function existing(id) {
  const channel = findChannel(id);
  return channel?.id === id ? channel : null;
}

const isScanned = (channel) => Boolean(channel?.group.audio) && isTicked(channel) && !scanner.skipped.has(channel.id);
const isWanted = (id) => (state.listening ? id === state.listening : isScanned(existing(id)));

/** The query for what the user wants, which is empty if that is nothing. */
function wanted() {
  if (!scanner.on) return "";
  const held = state.listening;
  const written = (...pairs) => String(new URLSearchParams([...pairs, ["format", "jsonl"]]));
  if (held && !existing(held).group.audio) {
    return written(["channel", held], ["mode", byId("mode").value], ["rate", HIGHEST_RATE]);
  }
  const names = held ? [["channel", held]] : namesOf(isScanned);
  // One rate for all, so that holding and skipping keep the player and what it has queued.
  const rate = clamp(Math.max(...audibleGroups().map(([{ audio }]) => audio.rate)), 8000, HIGHEST_RATE);
  return names.length ? written(...names, ["mode", "channel"], ["scan", true], ["rate", rate]) : "";
}

/** Make the sound follow the user's choices and the plan. */
export function steer() {
  if (state.listening && !existing(state.listening)) return giveUp(`${state.listening} is no longer in the plan.`);
  if (scanner.on && !state.listening && !audibleGroups().length) return giveUp("No channel has audio to scan.");
  query = wanted();
  if (query.length > LONGEST_QUERY) return giveUp("That is too many single channels to scan. Tick fewer, or more.");
  if (scanner.on) claim(scanner, state.listening ?? "scanning");
  else release(scanner);
  const rate = scanner.on && (Number(new URLSearchParams(query).get("rate")) || player?.rate);
  if (player && rate !== player.rate) {
    player.close();
    player = null;
    open("");
  }
  if (rate && !player) player = Object.assign(new Player(rate, showHeard), { volume: volume() });
  player?.keepOnly(isWanted);
  if (!stream?.channel || !isWanted(stream.channel) || stream.isBare) open(query);
  watchSquelches(endSkips, scanner.skipped.size > 0);
  scanner.heard = player?.channel ?? null;
  update({ scanner });
}

function giveUp(reason) {
  notify(reason, { bad: true });
  turn(false);
}

function showHeard() {
  const heard = player?.channel ?? null;
  if (scanner.heard !== heard) update({ scanner: Object.assign(scanner, { heard }) });
}

function showTrouble(trouble) {
  if (scanner.trouble !== trouble) update({ scanner: Object.assign(scanner, { trouble }) });
}

function endSkips() {
  for (const [id, { settled }] of scanner.skipped) {
    if (settled && squelches.known && !isOpen(id) && existing(id)?.group.audio?.squelch !== false) unskip(id);
  }
}

function open(next) {
  if (next === (stream?.query ?? "")) return;
  stream?.stopper.abort();
  stream = next ? { query: next, stopper: new AbortController(), isBare: !next.includes("mode=channel") } : null;
  scanner.trouble = "";
  if (stream) keepPlaying(stream, player);
}

/** A scanner is left on for hours, so it waits through a break or a restart. */
async function keepPlaying(own, output) {
  const { signal } = own.stopper;
  while (!signal.aborted) {
    let refusal = null;
    try {
      await play(own, output);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      refusal = error;
    }
    while (!output.isEmpty && !signal.aborted) await output.progress();
    // The query may name what another client has just taken out of the plan.
    if (refusal && !refusal.passing && !signal.aborted) await loadPlan().catch(() => {});
    if (signal.aborted) return;
    own.channel = null;
    if (own.query !== query) return open(query);
    if (refusal && (!refusal.passing || refusal.message === SOURCE_ENDED)) {
      return giveUp(`Listening has stopped: ${refusal.reason}.`);
    }
    // The header tells of a service that is away, but not that all its places are taken.
    if (refusal?.status === 503 && !scanner.trouble) notify(`Waiting to listen: ${refusal.message}.`);
    if (refusal) showTrouble(refusal.message);
    await pause(RETRY_MILLISECONDS);
  }
}

async function play(own, output) {
  const keys = new URLSearchParams(own.query);
  const bare = own.isBare ? existing(keys.get("channel")) : null;
  const level = bare && leveller(output.rate, keys.get("mode") === "fm" && bare.group.bandwidth >= BROADCAST_WIDTH);
  for await (const lines of linesOf("v1/audio", keys, own.stopper.signal)) {
    for (const piece of lines.map((line) => JSON.parse(line))) {
      while (output.isFull && isUnpaced()) await output.progress();
      if (own !== stream) return;
      const channel = bare?.id ?? piece.channel;
      const callHasEnded = channel !== own.channel;
      own.channel = channel;
      if (callHasEnded && own.query !== query) return open(query);
      showTrouble("");
      if (!output.isFull) output.play(channel, level ? samplesOf(piece).map(level) : samplesOf(piece));
    }
  }
}

export function startAudio() {
  startSpeaker();
  byId("mode").addEventListener("change", steer);
  watchVolume(() => player && (player.volume = volume()));
  watch(["listening", "plan"], steer);
}
