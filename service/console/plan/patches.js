// Tables of the plan, and the JSON merge patches between them. Null and a missing key are the same.

export const isTable = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const keysOf = (...tables) => [...new Set(tables.flatMap(Object.keys))];
export const at = (table, key) => (isTable(table) && Object.hasOwn(table, key) ? table[key] : null);

export function same(one, other) {
  if (isTable(one) && isTable(other)) return keysOf(one, other).every((key) => same(at(one, key), at(other, key)));
  return JSON.stringify(one ?? null) === JSON.stringify(other ?? null);
}

/** The patch that turns `from` into `to`. */
export function difference(from, to) {
  if (!isTable(from) || !isTable(to)) return to;
  const changed = keysOf(from, to).filter((key) => !same(at(from, key), at(to, key)));
  return Object.fromEntries(changed.map((key) => [key, difference(at(from, key), at(to, key))]));
}

/** The keys, such as "audio.mode", at which `patch` would overwrite something else than was `seen`. */
export function overwritten(seen, current, patch, place = []) {
  // Merging into what is no longer a table, such as a squelch that was turned off, would replace it.
  const merges = isTable(patch) && (isTable(current) || same(current, seen));
  if (!merges) return same(current, seen) || same(current, patch) ? [] : [place.join(".")];
  return Object.keys(patch).flatMap((key) => overwritten(at(seen, key), at(current, key), patch[key], [...place, key]));
}
