// Pieces of audio, played end to end through Web Audio. It knows whose piece is sounding.

const LEAD_SECONDS = 0.25;
const LONGEST_LEAD_SECONDS = 1;
const DEEMPHASIS_SECONDS = 75e-6;

/** Returns a filter for a bare demodulator's samples, since narrow FM in a wide channel is very quiet. */
export function leveller(rate, deemphasise) {
  const smoothing = deemphasise ? 1 - Math.exp(-1 / (rate * DEEMPHASIS_SECONDS)) : 1;
  let [offset, smoothed, peak] = [0, 0, 0.1];
  return (sample) => {
    offset += (sample - offset) / 200;
    smoothed += (sample - offset - smoothed) * smoothing;
    peak = Math.max(Math.abs(smoothed), peak * (1 - 2 / rate), 0.002);
    return smoothed / peak;
  };
}

/** Of a line of /v1/audio?format=jsonl. */
export function samplesOf({ samples, pcm }) {
  if (!pcm) return new Float32Array(samples);
  const bytes = atob(pcm);
  const sample = (k) => ((bytes.charCodeAt(2 * k + 1) << 24) >> 16) | bytes.charCodeAt(2 * k);
  return new Float32Array(samples).map((_, k) => sample(k) / 32768);
}

export class Player {
  #context;
  #volume;
  #queue = [];
  /** In samples, so that pieces join exactly. */
  #due = 0;
  #changed;
  #waiting = [];

  /** `changed` is called as each piece ends. A context at the audio's own rate resamples across the joins. */
  constructor(rate, changed) {
    this.rate = rate;
    this.#changed = changed;
    this.#context = new AudioContext({ sampleRate: rate });
    this.#volume = new GainNode(this.#context);
    this.#volume.connect(this.#context.destination);
  }

  get channel() {
    return this.#queue[0]?.channel ?? null;
  }

  get isEmpty() {
    return !this.#queue.length;
  }

  get isFull() {
    return !this.isEmpty && this.#due / this.rate > this.#context.currentTime + LONGEST_LEAD_SECONDS;
  }

  set volume(gain) {
    this.#volume.gain.value = gain;
  }

  play(channel, samples) {
    const now = this.#context.currentTime;
    if (this.#due / this.rate < now + 0.005) {
      this.#due = Math.ceil(now * this.rate);
      this.#append(null, new Float32Array(Math.round(LEAD_SECONDS * this.rate)));
    }
    this.#append(channel, samples);
  }

  /** Silence what is queued of the channels that fail `isWanted`. */
  keepOnly(isWanted) {
    for (const piece of this.#queue.filter(({ channel }) => channel && !isWanted(channel))) {
      piece.gate.gain.value = 0;
      piece.channel = null;
    }
  }

  /** Resolves when a piece has ended, or the player is closed. */
  progress() {
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  close() {
    this.#context.close();
    this.#queue = [];
    this.#wake();
  }

  #append(channel, samples) {
    const buffer = this.#context.createBuffer(1, samples.length, this.rate);
    buffer.copyToChannel(samples, 0);
    const source = new AudioBufferSourceNode(this.#context, { buffer });
    // To stop a source would end it early, and it is their ends that keep time.
    const piece = { channel, gate: new GainNode(this.#context) };
    source.connect(piece.gate).connect(this.#volume);
    source.start(this.#due / this.rate);
    this.#due += samples.length;
    this.#queue.push(piece);
    source.addEventListener("ended", () => {
      piece.gate.disconnect();
      this.#queue.splice(0, this.#queue.indexOf(piece) + 1);
      this.#wake();
      this.#changed();
    });
  }

  #wake() {
    for (const resolve of this.#waiting.splice(0)) resolve();
  }
}
