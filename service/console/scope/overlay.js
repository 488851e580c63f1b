// Banks and tuners, drawn over the spectrum, and what lies under a pointer.

import { fill, label, painter } from "../page/canvas.js";
import { byId } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { show } from "../page/units.js";
import { channelAt, findChannel } from "../plan/plan.js";
import { frequencyAt, viewWidth, xOf } from "./view.js";

const LANE_HEIGHT = matchMedia("(pointer: coarse)").matches ? 22 : 16;
const MOST_LANES = 4;

const inTable = (table) => [...state.groups.values()].filter((group) => group.table === table);
const shapeOf = (tuner) => (state.draft?.name === tuner.name ? state.draft : tuner);
const middleOf = ({ center, shift = 0 }) => center + shift;
const edgesOf = (shape) => [-0.5, 0.5].map((side) => xOf(middleOf(shape) + side * shape.bandwidth));
const laneOf = (place) => LANE_HEIGHT * (place % MOST_LANES);

/** A bank's channel, or a tuner with the `part` of it that is within `reach` pixels. */
export function targetAt(x, y, reach) {
  for (const [place, bank] of inTable("banks").entries()) {
    const member = Math.round((frequencyAt(x) - bank.first) / bank.spacing);
    const inLane = y >= laneOf(place) && y < laneOf(place) + LANE_HEIGHT;
    if (inLane && member >= 0 && member < bank.count) return channelAt(bank, member);
  }
  const distance = (tuner) => Math.abs(xOf(middleOf(tuner)) - x);
  const half = (tuner) => xOf(tuner.center + tuner.bandwidth / 2) - xOf(tuner.center);
  const near = inTable("tuners").filter((tuner) => distance(tuner) <= half(tuner) + reach);
  const [tuner] = near.sort((one, other) => distance(one) - distance(other));
  if (!tuner) return null;
  // However narrow a tuner is, its middle stays free for moving it.
  const onEdge = distance(tuner) > Math.max(half(tuner) - reach, half(tuner) * 0.7, reach / 2);
  return { ...channelAt(tuner, 0), part: onEdge ? "edge" : "body" };
}

function drawBank(pen, bank, y, width, colours) {
  const pitch = (bank.spacing / viewWidth()) * width;
  const memberAt = (frequency) => (frequency - bank.first) / bank.spacing;
  const first = Math.max(0, Math.floor(memberAt(state.view.low)));
  const last = Math.min(bank.count - 1, Math.ceil(memberAt(state.view.high)));
  if (first > last) return;
  if (pitch < 4) {
    const left = xOf(bank.first + (first - 0.5) * bank.spacing);
    fill(pen, colours.bank, 0.3, left, y + 1, Math.max(2, pitch * (last - first + 1)), LANE_HEIGHT - 2);
  }
  const size = Math.min(pitch - 1, (pitch * bank.bandwidth) / bank.spacing);
  for (let member = first; pitch >= 4 && member <= last; member += 1) {
    const { id, center } = channelAt(bank, member);
    fill(pen, colours.bank, 0.3, xOf(center) - size / 2, y + 1, size, LANE_HEIGHT - 2);
    const text = size > 14 && [id, String(bank.first_id + member)].find((each) => pen.measureText(each).width < size);
    if (text) label(pen, colours.text, text, xOf(center), y + LANE_HEIGHT / 2);
  }
  if (size <= 14) {
    const left = Math.max(0, xOf(bank.first)) + 4;
    label(pen, colours.text, `${bank.name} × ${bank.count}`, left, y + LANE_HEIGHT / 2, "left");
  }
}

function drawBand(pen, shape, colour, top, height, strong) {
  const [left, right] = edgesOf(shape);
  fill(pen, colour, strong ? 0.16 : 0.08, left, top, right - left, height - top);
  for (const x of [left, right]) fill(pen, colour, strong ? 0.9 : 0.45, Math.round(x - 0.5), top, 1, height - top);
}

function draw(pen, width, height, colours) {
  if (!state.view) return;
  const banks = inTable("banks");
  const chosen = findChannel(state.chosen);
  banks.forEach((bank, place) => drawBank(pen, bank, laneOf(place), width, colours));
  if (chosen?.group.table === "banks") {
    drawBand(pen, { center: chosen.center, bandwidth: chosen.group.bandwidth }, colours.bank, 0, height, true);
  }
  const top = LANE_HEIGHT * Math.min(MOST_LANES, banks.length) + 2;
  let free = -Infinity;
  const tag = (text, center) => {
    const half = pen.measureText(text).width / 2 + 4;
    const x = Math.min(width - half, Math.max(half, xOf(center)));
    return [
      x - half,
      x + half,
      () => {
        fill(pen, colours.tuner, 1, x - half, top, 2 * half, 15);
        label(pen, colours.panel, text, x, top + 8);
      },
    ];
  };
  let drawChosenTag;
  for (const tuner of inTable("tuners").sort((one, other) => middleOf(one) - middleOf(other))) {
    const shape = shapeOf(tuner);
    const [left, right] = edgesOf(shape);
    if (right < 0 || left > width) continue;
    drawBand(pen, shape, colours.tuner, top, height, tuner === chosen?.group);
    const text = shape === tuner ? tuner.name : `${show(shape.center)} · ${show(shape.bandwidth)}`;
    const [start, end, drawTag] = tag(text, middleOf(shape));
    if (tuner === chosen?.group) {
      drawChosenTag = drawTag;
      for (const x of [left, right]) fill(pen, colours.tuner, 1, x - 2, top + 36, 4, 22);
    } else if (start > free) {
      drawTag();
      free = end;
    }
  }
  drawChosenTag?.();
}

export function startOverlay() {
  watch(["plan", "view", "chosen", "draft"], painter(byId("overlay"), draw));
}
