// Polling the service's status, and showing the connection's state. It also notices when the plan has changed.

import { byId, setText } from "../page/dom.js";
import { state, update, watch } from "../page/store.js";
import { loadPlan } from "../plan/plan.js";
import { loadRights, startAccess } from "./access.js";
import { get } from "./api.js";
import { learnFailure, learnStatus } from "./connection.js";
import { showFigures } from "./figures.js";
import { poll } from "./polling.js";

/** Between two statuses that are closer than this, even a moving source may not have moved. */
const STILL_SECONDS = 0.5;
let planLoaded = null;
let rightsKnown = false;
let askedAt = 0;
let progress = null;

export function startStatus() {
  startAccess();
  watch(["connection"], showConnection);
  addEventListener(
    "online",
    poll(refresh, () => 1000),
  );
}

async function refresh() {
  const asked = Date.now();
  const status = await get("v1/status").catch((error) => {
    rightsKnown = false;
    learnFailure(error);
    throw error;
  });
  // A hidden page sees no outage when the service restarts.
  if (1000 * status.uptime_seconds < Date.now() - askedAt) rightsKnown = false;
  askedAt = asked;
  showFigures(status);
  update({ status });
  try {
    await Promise.all([followRights(), followPlan(status)]);
  } finally {
    learnStatus(status, awaited(status));
  }
}

/** They change only with a restart, or with the token. */
async function followRights() {
  if (!rightsKnown) await loadRights();
  rightsKnown = true;
}

/** A new run may have another tuning under the same plan. */
async function followPlan({ etag, run, revision }) {
  if (planLoaded === etag + run && revision === state.plan?.revision) return;
  await loadPlan();
  planLoaded = etag + run;
}

/** What an unpaced source waits for, if it stands still. */
function awaited(status) {
  const { index, uptime_seconds: time, awaited_subscribers: more } = status;
  const unread = !(status.active_channels || status.private_tuners || status.survey);
  if (!progress || time < progress.time) progress = { index, time, still: unread };
  else if (time > progress.time + STILL_SECONDS) progress = { index, time, still: index === progress.index };
  if (state.plan?.source.pace !== false || !(progress.still || more)) return "";
  if (more > 1) return `${more} more subscribers`;
  if (unread) return "something to read a channel";
  return more ? "1 more subscriber" : "its slowest reader";
}

function showConnection() {
  const { word, tone, stale, banner } = state.connection;
  setText(byId("connection"), word);
  byId("connection").className = tone;
  setText(byId("trouble"), banner);
  Object.assign(byId("trouble"), { hidden: !banner, className: tone === "bad" ? "" : "mild" });
  document.body.classList.toggle("stale", stale);
  document.title = word === "Live" ? "chanbank" : `${word} · chanbank`;
}
