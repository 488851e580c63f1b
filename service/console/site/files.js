// The Files view: finding calls and other files by channel and time, a page at a time.

import { Refusal, get } from "../link/api.js";
import { poll } from "../link/polling.js";
import { element, setText } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { howToTurnOn } from "./off.js";
import { Shelf } from "./shelf.js";
import { counted, parts, plain } from "./text.js";

const PAGE = 100;
const POLL_MILLISECONDS = 2000;
const FIELDS = { channel: "Channel", from: "From", to: "To" };
const EXAMPLE = `
[server]
recordings_dir = "recordings"

[server.recordings.calls]
channels = "*"
format = "opus"
split = "transmission"`;

const shelf = new Shelf();
const fields = {
  channel: element("input", { type: "search", placeholder: "All", list: "file-channels", autocapitalize: "off" }),
  from: element("input", { type: "datetime-local" }),
  to: element("input", { type: "datetime-local" }),
};
const button = (text, click) => element("button", { click, "data-repeats": true, disabled: true }, text);
const newer = button("Newer", () => turnTo(cursors.slice(0, -1)));
const older = button("Older", () => turnTo([...cursors, latest.next]));
const fresh = element("button", { id: "new-files", class: "on", disabled: true, click: () => turnTo(cursors) });
const summary = element("span", { id: "files-found", role: "status" });
/** Of each page after the first, up to the one on show. */
let cursors = [];
/** The reply whose files are on show, or null if the user has asked for others. */
let latest = null;
let askNow;

function turnTo(next) {
  [cursors, latest] = [next, null];
  older.disabled = fresh.disabled = true;
  newer.disabled = !cursors.length;
  askNow();
}

/** People know a channel by its label too, and several may share one. An id goes first. */
function namesLabelled(text) {
  const has = ({ label }) => label?.trim().toLowerCase() === text.toLowerCase();
  return text && !state.groups.has(text) ? [...state.groups.values()].filter(has).map(({ name }) => name) : [];
}

function search() {
  const moment = ({ value }) => (Number.isNaN(Date.parse(value)) ? "" : new Date(value).toISOString());
  const typed = fields.channel.value.trim();
  const query = { channel: namesLabelled(typed)[0] ?? typed, from: moment(fields.from), to: moment(fields.to) };
  const pairs = Object.entries({ ...query, order: "newest", limit: PAGE, cursor: cursors.at(-1) });
  return pairs.filter(([, value]) => value);
}

const isNarrowed = () => Object.values(fields).some(({ value }) => value);

async function isOff() {
  const { enabled, recordings } = await get("v1/recordings");
  return !enabled || !(recordings.length || isNarrowed() || cursors.length);
}

function say(text, bad = false) {
  setText(summary, text);
  Object.assign(summary, { className: bad ? "bad" : "faint", title: text });
}

function take(reply) {
  if (latest && shelf.isInUse) {
    if (reply.complete) shelf.strikeMissing(reply.files, !reply.next);
  } else {
    if (!latest) shelf.node.scrollTop = 0;
    shelf.show((latest = reply).files);
  }
  const waiting = reply.files.filter(
    (file) => !shelf.has(file) && (!latest.next || file.time_ns > latest.files.at(-1).time_ns),
  );
  setText(fresh, `Show ${waiting.length}${waiting.length === PAGE ? "+" : ""} new`);
  fresh.disabled = !waiting.length;
  older.disabled = !latest.next;
  const none = isNarrowed() ? "No file matches." : "No file has been finished yet.";
  const paged = cursors.length || latest.next || reply.next;
  const found = paged ? `Page ${cursors.length + 1}` : shelf.isEmpty ? none : counted(reply.files.length, "file");
  const [first, ...others] = namesLabelled(fields.channel.value.trim());
  const whose = others.length > 0 && `Only of ${first}. That is also the label of ${others.join(", ")}.`;
  say(reply.complete ? parts(found, whose) : "The folder is being read, so files may be missing.");
}

function refuse(error) {
  if (error.passing) return say(`This list may be old: ${error.message}.`, true);
  latest = null;
  shelf.show([]);
  older.disabled = fresh.disabled = true;
  if (error.field === "channel") return say("Channel: enter a whole id or label", true);
  const field = FIELDS[error.field];
  say(plain(field ? `${field}: ${error.reason.replace("`from`", FIELDS.from)}` : error.message), true);
}

export function start(root) {
  const names = element("datalist", { id: "file-channels" });
  const labelled = ([key, title]) => element("label", { class: key }, element("span", {}, title), fields[key]);
  const on = element(
    "section",
    { class: "column", "aria-label": "Files" },
    element(
      "div",
      { id: "file-search", class: "bar", input: () => turnTo([]) },
      Object.entries(FIELDS).map(labelled),
      names,
    ),
    element("div", { id: "file-pages", class: "bar" }, summary, fresh, newer, older),
    shelf.node,
    shelf.playback.node,
  );
  const off = howToTurnOn(
    "Nothing is being recorded. To keep each call of the channels that have audio, add this to the plan and restart:",
    EXAMPLE,
  );
  off.hidden = true;
  root.append(on, off);

  async function refresh() {
    const asked = search();
    const isStale = () => String(asked) !== String(search());
    try {
      const reply = await get("v1/files", asked);
      on.hidden = !reply.files.length && (await isOff());
      off.hidden = !on.hidden;
      if (!isStale()) take(reply);
    } catch (error) {
      if (error instanceof Refusal && !isStale()) refuse(error);
      if (!(error instanceof Refusal) || error.passing) throw error;
    }
  }
  askNow = poll(refresh, () => POLL_MILLISECONDS, "files");

  const offerNames = () => {
    const option = ({ name, label }) => element("option", { value: name }, plain(label ?? ""));
    names.replaceChildren(...[...state.groups.values()].map(option));
  };
  watch(["plan"], offerNames);
  offerNames();
}
