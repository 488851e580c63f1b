// Listening: a WAV stream read with fetch, so that it can carry the token, and played through Web Audio.

import { Refusal, refusalIn, send } from "../link/api.js";
import { byId, setText } from "../page/dom.js";
import { attempt, notify } from "../page/notice.js";
import { state, update, watch } from "../page/store.js";
import { findChannel } from "../plan/plan.js";

const RATE = 48000;
const HEADER_BYTES = 44;
const LEAD_SECONDS = 0.25;
const LONGEST_LEAD_SECONDS = 1;
const BROADCAST_WIDTH = 100e3;
const DEEMPHASIS_SECONDS = 75e-6;
let stopPlaying = () => {};

/** Queues pieces end to end, and levels them: narrow FM in a wide channel is very quiet. */
class Player {
  #context = new AudioContext({ sampleRate: RATE });
  #volume = new GainNode(this.#context);
  #due = 0;
  #offset = 0;
  #smoothed = 0;
  #peak = 0.1;

  constructor(deemphasise) {
    this.smoothing = deemphasise ? 1 - Math.exp(-1 / (RATE * DEEMPHASIS_SECONDS)) : 1;
    this.#volume.connect(this.#context.destination);
  }

  play(view) {
    const now = this.#context.currentTime;
    if (!view.byteLength || this.#due > now + LONGEST_LEAD_SECONDS) return;
    const buffer = this.#context.createBuffer(1, view.byteLength / 2, RATE);
    const samples = buffer.getChannelData(0);
    for (let index = 0; index < samples.length; index += 1) {
      const sample = view.getInt16(2 * index, true) / 32768;
      this.#offset += (sample - this.#offset) / 200;
      this.#smoothed += (sample - this.#offset - this.#smoothed) * this.smoothing;
      this.#peak = Math.max(Math.abs(this.#smoothed), this.#peak * (1 - 2 / RATE), 0.002);
      samples[index] = this.#smoothed / this.#peak;
    }
    this.#volume.gain.value = byId("volume").valueAsNumber ** 2;
    if (this.#due < now + 0.005) this.#due = Math.round((now + LEAD_SECONDS) * RATE) / RATE;
    const source = new AudioBufferSourceNode(this.#context, { buffer });
    source.connect(this.#volume);
    source.start(this.#due);
    this.#due += buffer.duration;
  }

  close() {
    this.#context.close();
  }
}

async function stream(channel, mode, player, signal) {
  const reply = await send("GET", "v1/audio", { query: { channel, mode, rate: RATE }, signal });
  if (!reply.ok) throw await refusalIn(reply);
  const reader = reply.body.getReader();
  let held = new Uint8Array();
  let skip = HEADER_BYTES;
  for (;;) {
    const { value, done } = await reader.read().catch(() => {
      throw new Refusal(0, "the audio was cut off");
    });
    if (done) return notify(`The audio of ${channel} has ended.`);
    const bytes = new Uint8Array(held.length + value.length);
    bytes.set(held);
    bytes.set(value, held.length);
    held = bytes;
    if (bytes.length < skip) continue;
    // The network may cut a sample in two.
    const whole = bytes.length & ~1;
    player.play(new DataView(bytes.buffer, skip, whole - skip));
    held = bytes.slice(whole);
    skip = 0;
  }
}

function listen(id) {
  stopPlaying();
  const channel = findChannel(id);
  update({ listening: channel?.id ?? null });
  if (!channel) return;
  const mode = byId("mode").value;
  const player = new Player(mode === "fm" && channel.group.bandwidth >= BROADCAST_WIDTH);
  const stopper = new AbortController();
  stopPlaying = () => stopper.abort();
  attempt(async () => {
    try {
      await stream(id, mode, player, stopper.signal);
    } catch (error) {
      if (!stopper.signal.aborted) throw error;
    } finally {
      player.close();
      if (!stopper.signal.aborted) update({ listening: null });
    }
  });
}

export const toggleListening = (id) => listen(state.listening === id ? null : id);

export function startAudio() {
  byId("mode").addEventListener("change", () => listen(state.listening));
  byId("playing").addEventListener("click", () => listen(null));
  watch(["listening"], () => {
    byId("playing").hidden = !state.listening;
    setText(byId("playing"), `Stop ${state.listening}`);
  });
}
