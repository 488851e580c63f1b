// Fetching a finished file. The browser does it by a signed link, so it needs no token and none of the page's memory.

import { Refusal, get, refusalIn, send } from "../link/api.js";
import { element } from "../page/dom.js";

/** A URL for an entry of /v1/files. It is relative, so a proxy need not say under which path it serves us. */
export async function linkTo({ id }) {
  const path = `v1/files/${encodeURIComponent(id)}`;
  // A refusal would otherwise be saved as the file, or be told only by the browser.
  const reply = await send("HEAD", path);
  if (reply.status === 404) throw new Refusal(404, "That file is no longer there.");
  if (!reply.ok) throw await refusalIn(reply);
  return (await get("v1/link", { to: `/${path}` })).path.slice(1);
}

/** Throws a Refusal if the file cannot be had. */
export async function download(file) {
  element("a", { href: await linkTo(file), download: true }).click();
}
