// The `chanbank tap` command for a channel.

import { element } from "../page/dom.js";
import { notify } from "../page/notice.js";
import { state } from "../page/store.js";

const quoted = (word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

export function tapCommand(id) {
  // A socket bound to every interface is reached by the name that reached this page.
  const endpoint = state.status.zmq.replace(/^tcp:\/\/(0\.0\.0\.0|\*|\[::\]):/, `tcp://${location.hostname}:`);
  const words = id.startsWith("-") ? ["--zmq", endpoint, "--", id] : [id, "--zmq", endpoint];
  return ["chanbank", "tap", ...words].map(quoted).join(" ");
}

export async function copyTap(id) {
  const command = tapCommand(id);
  const copied = await navigator.clipboard?.writeText(command).then(
    () => true,
    () => false,
  );
  notify(copied || copyBySelection(command) ? `Copied: ${command}` : command);
}

/** Over plain HTTP, only a page on localhost has the clipboard API. */
function copyBySelection(text) {
  const focused = document.activeElement;
  const holder = element("textarea", { readonly: true }, text);
  holder.style.position = "fixed";
  document.body.append(holder);
  holder.select();
  const copied = document.execCommand("copy");
  holder.remove();
  focused?.focus({ preventScroll: true });
  return copied;
}
