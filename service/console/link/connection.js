// The connection's state machine. Requests report what they met, and one table says what state that leaves.

import { state, update } from "../page/store.js";

/** Longer than a refused poll waits, so that a lasting overload does not flicker. */
const BUSY_MILLISECONDS = 2500;
export const HOSTS_KEY = "server.allowed_hosts";
export const isStarting = (detail) => detail.startsWith("waiting: ");

const facts = {
  /** The latest good reply to GET /v1/status. */
  status: null,
  /** Why the latest poll of the status failed, if it did. */
  failure: null,
  /** What an unpaced source waits for, while it stands still. */
  awaited: "",
  lacksToken: false,
  busyAt: -Infinity,
  /** Some part of the page may be showing an error that has passed. */
  missed: false,
  /** The reply to GET /v1/access. */
  rights: { needs_token: false, may_change: true },
  originRefused: false,
};

const hostsAdvice = () =>
  `Add allowed_hosts = ["${location.hostname}"] under [server] in the plan, and restart the service.`;

/** The first that holds is the state. With `stale`, what the page shows is no longer being measured. */
const STATES = [
  {
    holds: () => facts.failure?.field === HOSTS_KEY,
    word: "Refused",
    says: () => `The service does not answer to this address. ${hostsAdvice()}`,
    tone: "bad",
    stale: true,
  },
  {
    holds: () => facts.failure && isStarting(facts.failure.message),
    word: "Starting",
    says: () => `The service is ${facts.failure.message}.`,
    tone: "warn",
    stale: true,
  },
  {
    holds: () => facts.failure && facts.failure.status !== 429,
    word: "Disconnected",
    says: () => `No connection: ${facts.failure.message}. Trying again.`,
    tone: "bad",
    stale: true,
  },
  {
    holds: () => facts.lacksToken,
    word: "Needs a token",
    says: () => "The service shows nothing without a token.",
    tone: "warn",
    stale: true,
  },
  {
    holds: () => facts.failure || performance.now() - facts.busyAt < BUSY_MILLISECONDS,
    word: "Busy",
    says: () => "The service has too many requests, so what is shown may be old. Trying again.",
    tone: "warn",
    stale: true,
  },
  { holds: () => !facts.status, word: "Connecting" },
  {
    holds: () => !facts.status.ready,
    word: "No samples",
    says: () => `No samples: ${facts.status.trouble}.`,
    tone: "bad",
    stale: true,
  },
  {
    holds: () => facts.awaited,
    word: "Waiting",
    says: () => `The source has pace = false, and waits for ${facts.awaited}.`,
    tone: "warn",
  },
  { holds: () => true, word: "Live", tone: "good" },
];

/** Take in what has been learnt, and publish the state that follows. */
export function learn(news) {
  Object.assign(facts, news);
  const { word, says, tone = "", stale = false } = STATES.find(({ holds }) => holds());
  const { lacksToken, originRefused, rights } = facts;
  const refused = originRefused && `The service takes no changes from a page at this address. ${hostsAdvice()}`;
  const banner = says?.() ?? (refused || "");
  const token = lacksToken ? "missing" : !rights.needs_token ? "needless" : rights.may_change ? "writes" : "reads";
  const connection = { word, tone, stale, banner, token };
  const readOnly = lacksToken || originRefused || !rights.may_change;
  if (JSON.stringify(connection) !== JSON.stringify(state.connection)) update({ connection });
  if (readOnly !== state.readOnly) update({ readOnly });
}

/** Any request was refused, or had no reply. A 503 is left out: a running service says that, and may well again. */
export function learnRefusal({ status, field }) {
  if (status === 429) learn({ busyAt: performance.now(), missed: true });
  else if ([0, 502, 504].includes(status)) learn({ missed: true });
  else if (field === HOSTS_KEY) learn({ originRefused: true });
}

export const learnLackOfToken = () => learn({ lacksToken: true, status: null, failure: null, missed: true });

export const learnFailure = (failure) =>
  failure.status === 401 ? learnLackOfToken() : learn({ failure, missed: true });

export function learnStatus(status, awaited) {
  const { missed } = facts;
  learn({ status, awaited, failure: null, lacksToken: false, missed: false });
  if (missed) update({ reconnected: state.reconnected + 1 });
}
