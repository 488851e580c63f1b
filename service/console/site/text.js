// Others' text, and times, made fit to show.

/** What cannot be seen, or would reorder or break the text around it. */
const UNSEEN = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;

const escaped = (character) =>
  character === "\t" ? character : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

export const plain = (text) => text.replace(UNSEEN, escaped);
export const counted = (count, noun) => `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;
export const toneOf = ({ ctcss, dcs }) => (ctcss ? `CTCSS ${ctcss.toFixed(1)}` : dcs ? `DCS ${plain(dcs)}` : "");
export const parts = (...each) => each.filter(Boolean).join(" · ");

const two = (number) => String(number).padStart(2, "0");

/** In the browser's own time zone, as is `dayOf`. */
export function clockOf(timeNs) {
  const date = new Date(timeNs / 1e6);
  return [date.getHours(), date.getMinutes(), date.getSeconds()].map(two).join(":");
}

export function dayOf(timeNs) {
  const date = new Date(timeNs / 1e6);
  return [date.getFullYear(), date.getMonth() + 1, date.getDate()].map(two).join("-");
}

export function lengthOf(seconds) {
  if (seconds < 59.95) return `${seconds.toFixed(seconds < 1 ? 2 : 1)} s`;
  const whole = Math.round(seconds);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  return hours ? `${hours} h ${minutes} min` : `${minutes} min ${whole % 60} s`;
}
