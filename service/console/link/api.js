// Requests with the page's token, which is asked for when that is what they lack.

import { HOSTS_KEY } from "./connection.js";
import { isReading, jsonOf, Refusal, refusalIn, request } from "./request.js";
import { askForToken, replaceToken, token } from "./token.js";

export { jsonOf, Refusal, refusalIn };

/** The reply, whatever its status. */
export async function send(method, path, options = {}) {
  const deliberate = !isReading(method) && !options.query?.dry_run;
  for (;;) {
    const used = token.get();
    const reply = await request(method, path, used, options);
    if (reply.status === 401) {
      if (used === token.get() && !(await replaceToken(deliberate))) return reply;
    } else if (reply.status === 403 && used && deliberate) {
      const { message, field } = await refusalIn(reply.clone());
      if (field === HOSTS_KEY || !(await askForToken(`The change was refused: ${message}.`))) return reply;
    } else {
      return reply;
    }
  }
}

export async function ask(method, path, body, options = {}) {
  return jsonOf(await send(method, path, { ...options, body: body && JSON.stringify(body) }));
}

export const get = (path, query) => ask("GET", path, undefined, { query });
