// The chosen channel's response against its mask.

import { keyField, tapCommand } from "../channels/tap.js";
import { Refusal, get } from "../link/api.js";
import { fill, label, painter } from "../page/canvas.js";
import { byId, setText } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { multiples, roundStep, snap, written } from "../page/units.js";
import { findChannel } from "../plan/plan.js";

const LEFT = 40;
const BOTTOM = 18;
const SETTLING_MILLISECONDS = 150;
let curve = null;
let asked = null;
let timer;

const repaint = painter(byId("response"), draw);

function draw(pen, fullWidth, fullHeight, colours) {
  if (!curve) return;
  const { offsets, response_db: levels, ripple_db: ripple, attenuation_db: attenuation, gain_db: gain } = curve;
  const [pass, stop] = [curve.bandwidth / 2, curve.stop_bandwidth / 2];
  const close = byId("passband").checked;
  const middle = (curve.low + curve.high) / 2;
  const half = close ? 1.15 * pass : Math.max(middle - offsets[0], offsets.at(-1) - middle);
  const [bottom, top] = close ? [-1.2 * ripple, 1.2 * ripple] : [-attenuation - 30, 12];
  const [width, height] = [fullWidth - LEFT - 10, fullHeight - BOTTOM];
  const xOf = (offset) => LEFT + (0.5 + (offset - middle) / half / 2) * width;
  const yOf = (level) => ((top - level) / (top - bottom)) * height;
  const levelStep = roundStep((top - bottom) / 7);
  for (const level of multiples(levelStep, bottom, top - (top - bottom) / 20)) {
    fill(pen, colours.line, 0.7, LEFT, Math.round(yOf(level)), width, 1);
    label(pen, colours.faint, String(snap(level, levelStep)), LEFT - 4, yOf(level), "right");
  }
  for (const offset of multiples(roundStep(half / 3), middle - 0.95 * half, middle + 0.95 * half)) {
    fill(pen, colours.line, 0.7, Math.round(xOf(offset)), 0, 1, height);
    label(pen, colours.faint, written(offset), xOf(offset), height + 10);
  }
  pen.beginPath();
  pen.rect(LEFT, 0, width, height);
  pen.clip();
  const forbid = (from, to, low, high) =>
    fill(pen, colours.bad, 0.16, xOf(middle + from), yOf(high), xOf(to) - xOf(from), yOf(low) - yOf(high));
  forbid(-stop, stop, ripple / 2, top);
  forbid(-pass, pass, bottom, -ripple / 2);
  if (half > stop) {
    forbid(-half, -stop, Math.max(bottom, -attenuation), top);
    forbid(stop, half, Math.max(bottom, -attenuation), top);
  }
  pen.beginPath();
  offsets.forEach((offset, index) => pen.lineTo(xOf(offset), Math.min(4 * height, yOf(levels[index] - gain))));
  Object.assign(pen, { strokeStyle: colours.accent, lineWidth: 1.4 });
  pen.stroke();
}

function verdictOn({ offsets, response_db: levels, ...mask }) {
  const where = (test) => levels.filter((_, index) => test(Math.abs(2 * offsets[index] - mask.low - mask.high)));
  const passed = where((width) => width <= mask.bandwidth);
  const stopped = where((width) => width >= mask.stop_bandwidth);
  const ripple = Math.max(...passed) - Math.min(...passed);
  const attenuation = mask.gain_db - Math.max(...stopped);
  const parts = [
    passed.length && `Ripple ${ripple.toPrecision(2)} dB; the mask allows ${mask.ripple_db}`,
    stopped.length && `Attenuation ${attenuation.toFixed(1)} dB; the mask needs ${mask.attenuation_db}`,
  ];
  return [parts.filter(Boolean).join("\n"), ripple <= mask.ripple_db && attenuation >= mask.attenuation_db];
}

function show(next, text, kind) {
  curve = next;
  setText(byId("verdict"), text);
  byId("verdict").className = kind;
  repaint();
}

async function load(id, key) {
  try {
    const reply = await get("v1/response", { channel: id });
    const [text, met] = verdictOn(reply);
    if (asked === key) show(reply, text, met ? "good" : "bad");
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    if (asked !== key) return;
    asked = null;
    show(null, error.message, "bad");
  }
}

export function startResponse() {
  byId("passband").addEventListener("change", repaint);
  const showCommand = () => {
    if (!state.chosen || !state.status) return;
    setText(byId("command"), tapCommand(state.chosen));
    clientKey.hidden = !state.status.curve_public_key;
  };
  const clientKey = keyField(showCommand);
  byId("command").after(clientKey);
  watch(["chosen", "status"], showCommand);
  watch(["plan", "chosen", "reconnected", "shown"], () => {
    if (state.shown !== "spectrum") return;
    const channel = findChannel(state.chosen);
    byId("chosen").hidden = !channel;
    if (!channel) return;
    setText(byId("chosen-title"), `Response of ${channel.id}`);
    const { label: _, audio, ...filter } = channel.group.resolved;
    const key = JSON.stringify([channel.id, filter, state.plan.resolved.source.bands]);
    if (key === asked) return;
    asked = key;
    clearTimeout(timer);
    timer = setTimeout(() => load(channel.id, key), SETTLING_MILLISECONDS);
  });
}
