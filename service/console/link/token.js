// The access token, kept for as long as the tab is open. Only one that the service accepts is ever kept.

import { element, setText } from "../page/dom.js";
import { kept } from "../page/storage.js";
import { learn, learnLackOfToken } from "./connection.js";
import { jsonOf, Refusal, request } from "./request.js";

export const token = kept("sessionStorage", "token");
let asking = null;
let declined = false;

/** Resolves to why it cannot be used, or to nothing. */
async function adopt(candidate) {
  try {
    const rights = await jsonOf(await request("GET", "v1/access", candidate));
    token.set(candidate);
    learn({ rights, lacksToken: false, missed: true });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const fault = error.status === 401 ? "was not accepted" : `could not be checked: ${error.message}`;
    return `That token ${fault}.${token.get() ? " The present one stays in use." : ""}`;
  }
}

/** Resolves to whether a token was accepted. Requests that are refused together share one question. */
export function askForToken(reason) {
  asking ??= new Promise((resolve) => {
    // A header cannot carry other characters.
    const input = element("input", { type: "password", "aria-label": "Token", required: true, pattern: "[ -~]+" });
    const fault = element("p", { class: "bad", role: "alert" });
    const submit = async (event) => {
      event.preventDefault();
      setText(fault, "");
      const refusal = await adopt(input.value.trim());
      if (!refusal) return dialog.close("accepted");
      setText(fault, refusal);
      input.select();
    };
    const close = () => {
      dialog.remove();
      asking = null;
      declined = !token.get();
      resolve(dialog.returnValue === "accepted");
    };
    const form = element(
      "form",
      { submit },
      element("h2", {}, "Access token"),
      element("p", {}, reason),
      input,
      fault,
      element("button", { class: "primary" }, "Connect"),
      element("button", { type: "button", click: () => dialog.close() }, "Cancel"),
    );
    const dialog = element("dialog", { close, "aria-label": "Access token" }, form);
    document.body.append(dialog);
    dialog.showModal();
  });
  return asking;
}

/** The service knows no token of this page's. Once the user has declined, only a `deliberate` request asks again. */
export function replaceToken(deliberate) {
  const reason = token.get() ? "The service no longer accepts this page's token." : "This service needs a token.";
  token.set(null);
  learnLackOfToken();
  return declined && !deliberate ? false : askForToken(reason);
}

/** Loading the page afresh ends its streams, and leaves nothing on show that the token gave. */
export function signOut() {
  token.set(null);
  location.reload();
}
