// One request to the service. Every URL is relative, so that a proxy may serve it under any path.

import { show } from "../page/units.js";
import { isStarting, learnRefusal } from "./connection.js";

const READ_MILLISECONDS = 6000;
const CHANGE_MILLISECONDS = 120000;
const PASSING = [0, 429, 502, 503, 504];

/** `status` is 0 when no reply came, and 502 for any 503 that is not from the running service. */
export class Refusal extends Error {
  constructor(status, detail, field = "") {
    super(detail);
    Object.assign(this, { status, field });
  }

  /** Whether the same request may well succeed in a moment. */
  get passing() {
    return PASSING.includes(this.status);
  }

  get reason() {
    return this.message.startsWith(`${this.field}: `) ? this.message.slice(this.field.length + 2) : this.message;
  }
}

export const isReading = (method) => ["GET", "HEAD", "OPTIONS"].includes(method);

function noReply(detail, expected = false) {
  const refusal = new Refusal(0, detail);
  if (!expected) learnRefusal(refusal);
  throw refusal;
}

/** The reply, whatever its status. */
export async function request(method, path, token, { query, body, headers, signal } = {}) {
  const search = String(new URLSearchParams(query));
  const reply = await fetch(search ? `${path}?${search}` : path, {
    method,
    body,
    cache: "no-store",
    signal: signal ?? AbortSignal.timeout(isReading(method) ? READ_MILLISECONDS : CHANGE_MILLISECONDS),
    headers: {
      ...headers,
      ...(body && { "Content-Type": "application/json" }),
      ...(token && { Authorization: `Bearer ${token}` }),
    },
  }).catch(() => noReply("the service does not answer", signal?.aborted));
  if (!reply.ok) learnRefusal(await refusalIn(reply.clone()));
  return reply;
}

export async function refusalIn(reply) {
  const body = await reply.json().catch(() => null);
  const detail = body?.overload ? tooMuch(body.overload) : (body?.detail ?? `the reply was HTTP ${reply.status}`);
  const isAway = reply.status === 503 && (!body?.detail || isStarting(String(detail)));
  const refusal = new Refusal(isAway ? 502 : reply.status, String(detail), body?.field);
  return Object.assign(refusal, { overload: Boolean(body?.overload) });
}

/** The service's own words for this speak of `?force=true`, which means nothing on a page. */
function tooMuch({ unit, needs, has }) {
  const cores = (count) => `${count} ${count === 1 ? "core" : "cores"}`;
  const amount = (size) => (unit === "bytes" ? `${show(size, "B", 3)} of memory` : cores(Number(size.toPrecision(2))));
  const gap = `this needs about ${amount(needs)}, and the service has ${amount(has)}`;
  return `With every channel in use ${gap}. It may do if few are used at once.`;
}

/** Throws the refusal, if it is one. */
export async function jsonOf(reply) {
  if (!reply.ok) throw await refusalIn(reply);
  return reply.json().catch(() => noReply("the reply was cut short, or was not JSON"));
}
