// What this page may do, and the buttons for its token.

import { element } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { HOSTS_KEY, learn } from "./connection.js";
import { jsonOf, refusalIn, request } from "./request.js";
import { askForToken, signOut, token } from "./token.js";

/** It never asks for a token. */
export async function loadRights() {
  const used = token.get();
  // Only this carries the page's origin, as a change would. A proxy may answer it by itself, so nothing else counts.
  const trial = await request("OPTIONS", "v1/access", used);
  learn({ originRefused: !trial.ok && (await refusalIn(trial)).field === HOSTS_KEY });
  const rights = await jsonOf(await request("GET", "v1/access", used));
  if (used === token.get()) learn({ rights });
}

export function startAccess() {
  const button = (text, click, more) => element("button", { click, ...more }, text);
  const signIn = button("Sign in", () => askForToken("This service needs a token."), { class: "primary" });
  const readOnly = button("Read-only", () => askForToken("This token may only read. Give another to make changes."), {
    class: "warn",
    title: "This token may only read. Press to give another",
  });
  const leave = button("Sign out", signOut);
  const buttons = { missing: [signIn], reads: [readOnly, leave], writes: [leave], needless: [] };
  const place = element("span", { id: "access" });
  document.querySelector("header > nav:last-of-type > a").before(place);
  let shown;
  watch(["connection"], () => {
    if (shown === state.connection.token) return;
    shown = state.connection.token;
    place.replaceChildren(...buttons[shown]);
  });
}
