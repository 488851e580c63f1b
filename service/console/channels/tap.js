// The `chanbank tap` command for a channel.

import { element } from "../page/dom.js";
import { notify } from "../page/notice.js";
import { kept } from "../page/storage.js";
import { state } from "../page/store.js";

const LOOPBACK = /^(127\.|localhost|\[::1\])/;
/** Where the user keeps their secret key, which only they know. The page never sees the key. */
const keyFile = kept("localStorage", "key file");

const quoted = (word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
const quotedPath = (path) => (path.startsWith("~/") ? `~/${quoted(path.slice(2))}` : quoted(path));

export function tapCommand(id) {
  // A socket bound to every interface is reached by the name that reached this page.
  const endpoint = state.status.zmq.replace(/^tcp:\/\/(0\.0\.0\.0|\*|\[::\]):/, `tcp://${location.hostname}:`);
  const flags = ["--zmq", quoted(endpoint)];
  const serverKey = state.status.curve_public_key;
  const file = keyFile.get();
  if (serverKey) flags.push("--server-key", quoted(serverKey));
  if (serverKey && file) flags.push("--client-key", quotedPath(file));
  return ["chanbank", "tap", ...(id.startsWith("-") ? [...flags, "--", id] : [id, ...flags])].join(" ");
}

/** What the command needs and cannot bring with it. */
function advice() {
  const { zmq, curve_public_key: curve } = state.status;
  const [scheme, address] = zmq.split("://");
  const local = scheme === "ipc" || LOOPBACK.test(address);
  return [
    local && !LOOPBACK.test(location.hostname) && "Run it on the service's machine.",
    scheme === "ipc" && !/^[/@]/.test(address) && "Run it in the folder where the service was started.",
    curve && !keyFile.get() && "It needs your secret key: set CHANBANK_CLIENT_KEY, or fill in “Your key file”.",
  ].filter(Boolean);
}

export function keyField(changed) {
  const input = ({ target }) => {
    keyFile.set(target.value.trim());
    changed();
  };
  const plain = { autocomplete: "off", autocapitalize: "off", spellcheck: "false", placeholder: "~/me.key_secret" };
  return element(
    "div",
    { id: "client-key", class: "field text", hidden: true },
    element("label", { for: "key-file" }, "Your key file"),
    element("input", { id: "key-file", value: keyFile.get(), input, ...plain }),
  );
}

export async function copyTap(id) {
  const command = tapCommand(id);
  const copied = await navigator.clipboard?.writeText(command).then(
    () => true,
    () => false,
  );
  notify([copied || copyBySelection(command) ? `Copied: ${command}` : command, ...advice()].join(" — "));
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
