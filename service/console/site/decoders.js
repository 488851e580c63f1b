// The Decoders view: how each decoder is on each of its channels, beside their lines.

import { Refusal, get } from "../link/api.js";
import { poll } from "../link/polling.js";
import { element, setText } from "../page/dom.js";
import { state } from "../page/store.js";
import { Log } from "./log.js";
import { howToTurnOn } from "./off.js";
import { watchSight } from "./pacing.js";
import { arrange, numbered } from "./rows.js";
import { counted, parts, plain } from "./text.js";
import { feedOf } from "./transcript.js";

const POLL_MILLISECONDS = 1000;
const STATES = { running: "good", restarting: "bad", waiting: "faint", finished: "faint" };
const FAULTS = {
  deaths: "death",
  lost_samples: "lost sample",
  gaps: "gap",
  clipped_samples: "clipped sample",
  skipped_slots: "skipped slot",
  dropped_lines: "dropped line",
  throttles: "forced wait",
};
const EXAMPLE = `
[server.decoders.sensors]
channels = ["ism"]
command = ["rtl_433", "-f", "{center}",
  "-s", "{rate}", "-r", "cf32:-", "-F", "json"]
gain_db = "auto"`;

const log = new Log();
let cards = new Map();
let chosen = null;

function choose(feed, title = "All lines") {
  chosen = feed;
  log.show(feed, title);
  for (const [each, { name }] of cards) name.setAttribute("aria-pressed", each === chosen);
}

function cardFor(decoder) {
  const [feed, title] = [feedOf(decoder), plain(`${decoder.decoder} on ${decoder.channel}`)];
  const click = () => (chosen === feed ? choose(null) : choose(feed, title));
  const hints = { "aria-label": title, "aria-pressed": false, title: `Show only the lines of ${title}` };
  const name = element("button", { click, ...hints }, numbered(title));
  const [word, counts, faults] = [
    element("b"),
    element("p", { class: "faint counts" }),
    element("p", { class: "bad" }),
  ];
  const [last, errors] = [element("summary"), element("pre")];
  const details = element("details", {}, last, errors);
  const node = element("div", { class: "decoder body" }, element("div", {}, name, word), counts, faults, details);
  function draw(now) {
    const { exit_status: status, stderr } = now;
    const label = plain(state.groups.get(now.channel.split("/")[0])?.label ?? "");
    const ending = status && (status < 0 ? `last ended by signal ${-status}` : `last ended with status ${status}`);
    const told = Object.entries(FAULTS).map(([key, noun]) => now[key] && counted(now[key], noun));
    setText(word, now.state);
    word.className = STATES[now.state] ?? "";
    const [slots, restarts] = [
      now.slots && counted(now.slots, "slot"),
      now.restarts && counted(now.restarts, "restart"),
    ];
    setText(counts, parts(counted(now.lines, "line"), slots, restarts, label));
    setText(faults, parts(...told, ending));
    details.hidden = !stderr.length;
    setText(last, `It said: ${plain(stderr.at(-1) ?? "")}`);
    setText(errors, stderr.map(plain).join("\n"));
  }
  return { node, name, draw };
}

export function start(root) {
  const [list, notices] = [element("div", { id: "decoders", class: "scroller" }), element("p", { class: "body bad" })];
  const states = element(
    "section",
    { class: "column", "aria-label": "Decoders" },
    element("div", { class: "bar" }, element("h2", {}, "Decoders")),
    list,
    notices,
  );
  const on = element("div", { class: "beside" }, states, log.node);
  const off = howToTurnOn(
    "No decoder is set up. A decoder is a program that turns a channel into text. Name one in the plan, and restart the service:",
    EXAMPLE,
  );
  off.hidden = true;
  root.append(on, off);

  let [inSight, exists] = [false, false];
  const say = (text) => {
    setText(notices, text);
    notices.hidden = !text;
  };
  async function refresh() {
    const reply = await get("v1/decoders").catch((error) => {
      if (error instanceof Refusal) say(`These states may be old: ${error.message}.`);
      list.classList.add("old");
      throw error;
    });
    list.classList.remove("old");
    say(reply.notices.map(plain).join("\n"));
    cards = new Map(reply.decoders.map((each) => [feedOf(each), cards.get(feedOf(each)) ?? cardFor(each)]));
    arrange(
      list,
      [...cards.values()].map(({ node }) => node),
    );
    for (const each of reply.decoders) cards.get(feedOf(each)).draw(each);
    if (chosen && !cards.has(chosen)) choose(null);
    log.transcript.keepOnly(cards);
    exists = cards.size > 0 || reply.notices.length > 0;
    [on.hidden, off.hidden] = [!exists, exists];
    log.turn(inSight && exists);
  }
  say("");
  poll(refresh, () => POLL_MILLISECONDS, "decoders");
  watchSight("decoders", (seen) => log.turn((inSight = seen) && exists));
}
