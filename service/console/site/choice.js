// The channels that have audio, and which of them the user has ticked for the scan.

import { kept } from "../page/storage.js";
import { state } from "../page/store.js";
import { channelAt } from "../plan/plan.js";

const stored = kept("localStorage", "scanned");
/** By a bank's name or a channel's id. The id goes first. */
const ticks = restored();
let known = { groups: null };

function restored() {
  try {
    return new Map(JSON.parse(stored.get()));
  } catch {
    return new Map();
  }
}

/** Each bank or tuner that has audio, and its channels. */
export function audibleGroups() {
  if (known.groups !== state.groups) {
    const groups = [...state.groups.values()].filter(({ audio }) => audio);
    const channelsOf = (group) => Array.from({ length: group.count }, (_, member) => channelAt(group, member));
    known = {
      groups: state.groups,
      audible: groups.map((group) => [group, channelsOf(group)]),
      anySquelch: groups.some(({ audio }) => audio.squelch),
    };
  }
  return known.audible;
}

/** A channel with no squelch would keep the scan to itself, so it waits to be asked for. */
export const isTicked = ({ id, group }) =>
  ticks.get(id) ?? ticks.get(group.name) ?? (Boolean(group.audio.squelch) || !known.anySquelch);

export function tick(channels, on) {
  const ids = new Set(channels.map(({ id }) => id));
  for (const id of ids) ticks.set(id, on);
  for (const [group, members] of audibleGroups()) {
    if (!members.every(({ id }) => ids.has(id))) continue;
    for (const { id } of members) ticks.delete(id);
    ticks.set(group.name, on);
  }
  stored.set(JSON.stringify([...ticks]));
}

/** The keys of /v1/audio for the channels that pass `isWanted`: those, or all but the others if that is shorter. */
export function namesOf(isWanted) {
  const [listed, excepted] = [[], [["channel", "*"]]];
  for (const [{ name }, channels] of audibleGroups()) {
    const keyed = (key, wanted) => channels.filter((each) => isWanted(each) === wanted).map(({ id }) => [key, id]);
    const [taken, left] = [keyed("channel", true), keyed("skip", false)];
    listed.push(...(taken.length <= left.length ? taken : [["channel", name], ...left]));
    excepted.push(...(taken.length ? left : [["skip", name]]));
  }
  return excepted.length < listed.length ? excepted : listed;
}
