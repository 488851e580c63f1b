// Numbers for people.

const PREFIXES = [
  [1e9, "G"],
  [1e6, "M"],
  [1e3, "k"],
];

export const prefixFor = (value) => PREFIXES.find(([scale]) => Math.abs(value) >= scale) ?? [1, ""];
export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
export const snap = (value, step) => Number((Math.round(value / step) * step).toPrecision(14));

export function show(value, unit = "Hz", digits = 10) {
  const [scale, prefix] = prefixFor(value);
  return `${Number((value / scale).toPrecision(digits))} ${prefix}${unit}`.trim();
}

/** As a plan would write it, such as "433.92M". */
export const written = (value) => show(value, "", 14).replace(" ", "");

/** The least of 1, 2, 5, 10, 20 and so on that is at least `least`. */
export function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * ([1, 2, 5].find((factor) => decade * factor >= least) ?? 10);
}

export function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: clamp(Math.floor(high / step) - first + 1, 0, 200) }, (_, k) => (first + k) * step);
}
