// The Listen view: a scanner's display and keys, above its channels.

import { matcher } from "../channels/filter.js";
import { element, setText } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { show } from "../page/units.js";
import { existing, hold, isUnpaced, scan, scanner, skip } from "./audio.js";
import { audibleGroups, isTicked } from "./choice.js";
import { howToTurnOn } from "./off.js";
import { paced, watchSight } from "./pacing.js";
import { Roster } from "./roster.js";
import { numbered } from "./rows.js";
import { volumeSlider } from "./speaker.js";
import { isOpen, squelches, watchSquelches } from "./squelches.js";
import { counted, parts, plain } from "./text.js";

const MOST_NAMED = 30;
const EXAMPLE = `
[tuners.tower]
center = "118.7M"
bandwidth = "8k"
audio = { mode = "am" }`;

const everyChannel = () => audibleGroups().flatMap(([, channels]) => channels);

/** The display's two lines. */
function display(ticked) {
  if (!scanner.on) return ["Off", "Press Scan to hear one call at a time."];
  if (scanner.trouble) return ["Waiting", `Trying again: ${scanner.trouble}.`];
  const channel = existing(scanner.heard ?? state.listening);
  if (!channel) return ticked ? ["Scanning", counted(ticked, "channel")] : ["Silent", "No channel is ticked."];
  const about = parts(state.listening && "Held", show(channel.center), plain(channel.group.label ?? ""));
  return [scanner.heard ? channel.id : `Waiting for ${channel.id}`, about];
}

function talkers(channels) {
  if (isUnpaced()) return "With pace = false, only the call that is playing is known.";
  if (!squelches.known) return squelches.trouble ? `Who is talking is not known: ${squelches.trouble}.` : "";
  const ids = channels.map(({ id }) => id).filter((id) => isOpen(id) || id === scanner.heard);
  const heading = ids.length > 3 ? `${ids.length.toLocaleString()} are talking` : "Talking";
  return ids.length ? `${heading}: ${ids.slice(0, MOST_NAMED).join(", ")}` : "Nobody is talking.";
}

export function start(root) {
  const roster = new Roster();
  const button = (text, click, title) => element("button", { click, title }, text);
  const toggleHold = () => (state.listening ? scan() : scanner.heard && hold(scanner.heard));
  const keys = {
    scan: button("Scan", () => (scanner.on ? scanner.stop() : scan())),
    hold: button("Hold", toggleHold, "Stay on this channel"),
    skip: button("Skip", skip, "Pass over this call"),
  };
  const [heard, about] = [element("b", { id: "heard" }), element("span", { class: "faint" })];
  const [talking, count] = [element("p", { id: "talking", class: "body" }), element("span", { class: "faint" })];
  const list = () => roster.list(everyChannel().filter(matcher(filter.value)));
  const filter = element("input", { type: "search", placeholder: "Filter", "aria-label": "Filter", input: list });
  const on = element(
    "section",
    { class: "column", "aria-label": "Scanner" },
    element(
      "div",
      { id: "scanner", class: "bar" },
      element("div", { class: "pair" }, heard, about),
      element("div", { class: "keys" }, Object.values(keys), volumeSlider()),
    ),
    talking,
    element(
      "div",
      { class: "bar" },
      count,
      filter,
      button("All", () => roster.tickAll(true), "Tick all that are listed"),
      button("None", () => roster.tickAll(false), "Untick all that are listed"),
    ),
    roster.node,
  );
  const off = howToTurnOn(
    "No channel has audio. Choose a mode for a bank or tuner in its editor, in the Spectrum view, or write it in the plan:",
    EXAMPLE,
  );

  const redraw = paced(
    () => {
      const channels = everyChannel();
      const ticked = channels.filter(isTicked).length;
      const lines = display(ticked);
      if (heard.textContent !== lines[0]) heard.replaceChildren(numbered(lines[0]));
      setText(about, lines[1]);
      heard.className = scanner.heard ? "good" : "";
      setText(talking, talkers(channels));
      setText(count, `${ticked.toLocaleString()} of ${channels.length.toLocaleString()} ticked`);
      setText(keys.scan, scanner.on ? "Stop" : "Scan");
      keys.scan.className = scanner.on ? "" : "primary";
      keys.hold.classList.toggle("on", Boolean(state.listening));
      keys.hold.setAttribute("aria-pressed", Boolean(state.listening));
      // Not `disabled`, which would drop the focus after every call.
      keys.hold.setAttribute("aria-disabled", !(scanner.heard || state.listening));
      keys.skip.setAttribute("aria-disabled", !scanner.heard);
      roster.draw();
    },
    50,
    "listen",
  );

  let inSight = false;
  // Following the squelches of an unpaced recording would run through it unheard.
  const followSquelches = () => watchSquelches(redraw, inSight && audibleGroups().length > 0 && !isUnpaced());
  const followPlan = () => {
    on.hidden = !audibleGroups().length;
    off.hidden = !state.plan || !on.hidden;
    list();
    followSquelches();
    redraw();
  };
  root.append(on, off);
  watch(["plan"], followPlan);
  watch(["scanner"], redraw);
  watchSight("listen", (seen) => {
    inSight = seen;
    followSquelches();
  });
  followPlan();
}
