// Requests to the service. Every URL is relative, so that a proxy may serve it under any path.

import { askForToken, token } from "./token.js";

const READ_MILLISECONDS = 6000;
const CHANGE_MILLISECONDS = 120000;
const PASSING = [0, 429, 502, 503, 504];

/** `status` is 0 when no reply came. */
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

/** The reply, whatever its status. It asks for a token, and tries again, when that is what is missing. */
export async function send(method, path, { query, body, headers, signal } = {}) {
  const search = String(new URLSearchParams(query));
  for (;;) {
    const used = token.get();
    const reply = await fetch(search ? `${path}?${search}` : path, {
      method,
      body,
      cache: "no-store",
      signal: signal ?? AbortSignal.timeout(method === "GET" ? READ_MILLISECONDS : CHANGE_MILLISECONDS),
      headers: {
        ...headers,
        ...(body && { "Content-Type": "application/json" }),
        ...(used && { Authorization: `Bearer ${used}` }),
      },
    }).catch(() => {
      throw new Refusal(0, "the service does not answer");
    });
    if (reply.status === 401) {
      const reason = used ? "That token was not accepted." : "This service needs a token.";
      if (used === token.get() && !(await askForToken(reason, false))) return reply;
    } else if (reply.status === 403 && used && method !== "GET" && !query?.dry_run) {
      const { message } = await refusalIn(reply.clone());
      if (!(await askForToken(`The change was refused: ${message}`, true))) return reply;
    } else {
      return reply;
    }
  }
}

export async function refusalIn(reply) {
  const body = await reply.json().catch(() => null);
  return new Refusal(reply.status, String(body?.detail ?? `the reply was HTTP ${reply.status}`), body?.field);
}

/** Throws the refusal, if it is one. */
export async function jsonOf(reply) {
  if (!reply.ok) throw await refusalIn(reply);
  return reply.json().catch(() => {
    throw new Refusal(0, "the reply was cut short, or was not JSON");
  });
}

export async function ask(method, path, body, options = {}) {
  return jsonOf(await send(method, path, { ...options, body: body && JSON.stringify(body) }));
}

export const get = (path, query) => ask("GET", path, undefined, { query });
