// Values inside nested tables, each found by a path such as ["audio", "mode"].

import { isTable } from "../plan/patches.js";

/** Undefined where there is none, since in a patch null is a value. */
export const valueAt = (table, path) =>
  path.reduce((inner, key) => (isTable(inner) && Object.hasOwn(inner, key) ? inner[key] : undefined), table);

/** A copy of `table` with `value` at `path`. Undefined takes the key out. */
export function withValue(table, [key, ...rest], value) {
  if (value === undefined && valueAt(table, [key, ...rest]) === undefined) return table;
  const { [key]: inner, ...others } = isTable(table) ? table : {};
  const next = rest.length ? withValue(inner, rest, value) : value;
  return next === undefined ? others : { ...others, [key]: next };
}
