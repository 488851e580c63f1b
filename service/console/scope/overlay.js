// Banks and tuners, drawn over the spectrum, and what lies under a pointer.

import { fill, label, painter } from "../page/canvas.js";
import { byId } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { clamp, show } from "../page/units.js";
import { channelAt, findChannel } from "../plan/plan.js";
import { middleOf } from "../plan/shapes.js";
import { shapeOf } from "../plan/tuning.js";
import { frequencyAt, scaleOf, viewWidth } from "./view.js";

const LANE_HEIGHT = matchMedia("(pointer: coarse)").matches ? 22 : 16;
const MOST_LANES = 4;
const TAG_HEIGHT = LANE_HEIGHT - 1;

let banks = [];
/** From the lowest frequency up. */
let tuners = [];
/** The names as they were last drawn, since a click on one is meant for what it names. */
let tags = [];

const edgesOf = (shape, xOf) => [-0.5, 0.5].map((side) => xOf(middleOf(shape) + side * shape.bandwidth));
const laneOf = (place) => LANE_HEIGHT * (place % MOST_LANES);
/** The height of the banks' strips together. */
export const lanesHeight = () => LANE_HEIGHT * Math.min(MOST_LANES, banks.length);

function inLaneAt({ x, y }) {
  for (const [place, bank] of banks.entries()) {
    const member = Math.round((frequencyAt(x) - bank.first) / bank.spacing);
    const inLane = y >= laneOf(place) && y < laneOf(place) + LANE_HEIGHT;
    if (inLane && member >= 0 && member < bank.count) return channelAt(bank, member);
  }
  return null;
}

function taggedAt({ x, y }) {
  const tag = tags.findLast(({ left, right, top }) => x >= left && x <= right && y >= top && y <= top + TAG_HEIGHT);
  const channel = tag && findChannel(tag.name);
  return channel?.group.table === "tuners" ? { ...channel, part: "body" } : channel;
}

function tunerAt({ x, reach }, preferred) {
  const xOf = scaleOf();
  let best = null;
  for (const tuner of tuners) {
    const [left, right] = edgesOf(shapeOf(tuner), xOf);
    const [half, distance] = [(right - left) / 2, Math.abs((left + right) / 2 - x)];
    if (distance > half + reach) continue;
    const rank = tuner.name === preferred ? -1 : distance;
    if (!best || rank < best.rank || (rank === best.rank && tuner.name === state.chosen)) {
      best = { tuner, half, distance, rank };
    }
  }
  if (!best) return null;
  // However narrow a tuner is, its middle stays free for moving it.
  const onEdge = best.distance > Math.max(best.half - reach, best.half * 0.7, reach / 2);
  return { ...channelAt(best.tuner, 0), part: onEdge ? "edge" : "body" };
}

/**
 * A bank's channel, or a tuner with the `part` of it that is within `point.reach` pixels. Where tuners overlap, it is
 * the one named `preferred`, or else the one whose middle is nearest.
 */
export const targetAt = (point, preferred) => inLaneAt(point) ?? taggedAt(point) ?? tunerAt(point, preferred);

function drawBank({ pen, width, colours, xOf }, bank, y) {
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
    // At the plot's edge, half of a number would pass for another.
    const room = Math.min(size, 2 * xOf(center), 2 * (width - xOf(center)));
    const text = size > 14 && [id, String(bank.first_id + member)].find((each) => pen.measureText(each).width < room);
    if (text) label(pen, colours.text, text, xOf(center), y + LANE_HEIGHT / 2);
  }
  if (size <= 14) {
    const [left, text] = [Math.max(0, xOf(bank.first)) + 4, `${bank.name} × ${bank.count}`];
    label(pen, colours.text, text, left, y + LANE_HEIGHT / 2, "left");
    tags.push({ name: bank.name, left, right: left + pen.measureText(text).width, top: y });
  }
}

function drawBand({ pen, height }, [left, right], colour, top, strong) {
  fill(pen, colour, strong ? 0.16 : 0.08, left, top, right - left, height - top);
  for (const x of [left, right]) fill(pen, colour, strong ? 0.9 : 0.45, Math.round(x - 0.5), top, 1, height - top);
}

function tagOf({ pen, width, xOf }, tuner, top) {
  const shape = shapeOf(tuner);
  const text = shape === tuner ? tuner.name : `${show(shape.center)} · ${show(shape.bandwidth)}`;
  const half = pen.measureText(text).width / 2 + 4;
  const x = clamp(xOf(middleOf(shape)), half, width - half);
  return { name: tuner.name, text, left: x - half, right: x + half, top };
}

function drawTag({ pen, colours }, tag) {
  fill(pen, colours.tuner, 1, tag.left, tag.top, tag.right - tag.left, TAG_HEIGHT);
  label(pen, colours.panel, tag.text, (tag.left + tag.right) / 2, tag.top + LANE_HEIGHT / 2);
  tags.push(tag);
}

function drawTuners(sheet, chosen) {
  const { pen, width, colours, xOf } = sheet;
  const top = lanesHeight() + 2;
  const placed = tuners.map((tuner) => ({ tuner, edges: edgesOf(shapeOf(tuner), xOf) }));
  const visible = placed.filter(({ edges: [left, right] }) => right >= 0 && left <= width);
  // A crowd of tuners narrower than this would hide the spectrum behind their edges, so it is drawn as one band.
  const bands = [];
  for (const { edges } of visible.filter(({ tuner }) => tuner !== chosen)) {
    const last = bands.at(-1);
    if (last && edges[1] - edges[0] < 4 && Math.abs(edges[0] - last[1]) < 3) last[1] = Math.max(last[1], edges[1]);
    else bands.push([...edges]);
  }
  for (const edges of bands) drawBand(sheet, edges, colours.tuner, top, false);
  const strong = visible.find(({ tuner }) => tuner === chosen);
  if (strong) {
    drawBand(sheet, strong.edges, colours.tuner, top, true);
    for (const x of strong.edges) fill(pen, colours.tuner, 1, x - 2, top + 36, 4, 22);
  }
  const first = strong && tagOf(sheet, chosen, top);
  let free = -Infinity;
  for (const { tuner, edges } of visible) {
    if (tuner === chosen || edges[1] < free) continue;
    const tag = tagOf(sheet, tuner, top);
    if (tag.left <= free || (first && tag.left <= first.right + 1 && tag.right >= first.left - 1)) continue;
    drawTag(sheet, tag);
    free = tag.right + 1;
  }
  if (first) drawTag(sheet, first);
}

function draw(pen, width, height, colours) {
  if (!state.view) return;
  const sheet = { pen, width, height, colours, xOf: scaleOf() };
  const chosen = findChannel(state.chosen);
  tags = [];
  banks.forEach((bank, place) => drawBank(sheet, bank, laneOf(place)));
  if (chosen?.group.table === "banks") {
    drawBand(sheet, edgesOf({ ...chosen.group, center: chosen.center }, sheet.xOf), colours.bank, 0, true);
  }
  drawTuners(sheet, chosen?.group);
}

export function startOverlay() {
  watch(["plan"], () => {
    const inTable = (table) => [...state.groups.values()].filter((group) => group.table === table);
    banks = inTable("banks");
    tuners = inTable("tuners").sort((one, other) => middleOf(one) - middleOf(other));
  });
  watch(["plan", "view", "chosen", "draft"], painter(byId("overlay"), draw));
}
