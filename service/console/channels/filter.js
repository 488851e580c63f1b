// What the table's filter matches.

import { parseNumber, prefixFor, show } from "../page/units.js";

/** A test for channels: part of the id or label, a frequency that it covers, or the start of its centre as shown. */
export function matcher(typed) {
  const text = typed.trim().toLowerCase();
  // Nobody looks for millihertz, and a comma in "145,500" is decimal.
  const spelling = text.toUpperCase().replace(/^([^,]*),([^,]*)$/, "$1.$2");
  const number = parseNumber(spelling, "Hz");
  const hasUnit = /[KMGZ]/.test(spelling);
  const covers = ({ center, group }, frequency) =>
    frequency === center || Math.abs(frequency - center - group.shift) <= Math.max(group.bandwidth, group.spacing) / 2;
  const isAt = (channel) =>
    covers(channel, number) ||
    (!hasUnit && (covers(channel, number * prefixFor(channel.center)[0]) || show(channel.center).startsWith(spelling)));
  return (channel) =>
    `${channel.id} ${channel.group.label ?? ""}`.toLowerCase().includes(text) || (number !== null && isAt(channel));
}
