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

const TYPED = /^([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d{1,2}))?([a-zμ]?)(?:\/(\d+\.?\d*))?$/i;
const EXPONENTS = { "": 0, k: 3, K: 3, M: 6, G: 9, g: 9 };
const SPELLINGS = { Hz: /hz|s\/s|sps/gi, dB: /db(fs)?$/i, s: /(s|secs?|seconds?)$/i, µs: /[uμ]s$/i, ppm: /ppm$/i };

/**
 * What people type, such as "60 dB", "0,5" or "100.128 MHz". Gives its `number`, and `exact`, the same as a plan would
 * write it, which keeps a fraction such as "13M/24" whole. What is unclear gives a `problem` that names the fix.
 */
export function readNumber(typed, unit = "") {
  const inHertz = unit === "Hz" || unit === "S/s";
  const bare = typed
    .normalize("NFKC")
    .trim()
    .replace(/^[−–]/, "-")
    .replace(SPELLINGS[inHertz ? "Hz" : unit] ?? "", "")
    .replace(/(?<=\d)[ _](?=\d{3}(?!\d))|(?<!\d) +| +(?!\d)/g, "");
  const refused = (fix) => ({ problem: `“${typed.trim()}” ${fix}` });
  const exact = bare.replace(",", ".");
  const [, digits, exponent = 0, prefix, divisor = 1] = TYPED.exec(exact) ?? [];
  if (!digits && /[.,].*[.,]/.test(bare)) return refused("has separators for thousands: leave them out");
  if (inHertz && prefix === "m") return refused("has a small m: mega is a capital M");
  const scale = (inHertz ? EXPONENTS : unit === "s" ? { "": 0, m: -3 } : { "": 0 })[prefix];
  if (!digits || scale === undefined) {
    return refused(inHertz ? "is not a frequency, such as 12.5k, 433.92M or 13M/24" : "is not a number, such as 0.5");
  }
  if (/(?<![\d.])[1-9]\d{0,2},\d{3}(?!\d)/.test(bare)) {
    return refused(`could mean two things: write ${exact} or ${bare.replace(",", "")}`);
  }
  if (!Number(divisor)) return refused("divides by zero");
  return { number: Number(`${digits}e${Number(exponent) + scale}`) / Number(divisor), exact };
}

/** The number alone, or null. */
export const parseNumber = (typed, unit) => readNumber(typed, unit).number ?? null;
