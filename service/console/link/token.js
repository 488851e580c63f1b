// The access token, kept for as long as the tab is open.

import { element } from "../page/dom.js";
import { kept } from "../page/storage.js";

export const token = kept("sessionStorage", "token");
let asking = null;

/** Resolves to whether a token was given. Requests that are refused together share one question. */
export function askForToken(reason, optional) {
  asking ??= new Promise((resolve) => {
    // A header cannot carry other characters.
    const input = element("input", { type: "password", "aria-label": "Token", required: true, pattern: "[ -~]+" });
    const submit = (event) => {
      event.preventDefault();
      token.set(input.value.trim());
      dialog.close("given");
    };
    const close = () => {
      dialog.remove();
      asking = null;
      resolve(dialog.returnValue === "given");
    };
    const form = element(
      "form",
      { submit },
      element("h2", {}, "Access token"),
      element("p", {}, reason),
      input,
      element("button", { class: "primary" }, "Connect"),
      optional && element("button", { type: "button", click: () => dialog.close() }, "Cancel"),
    );
    const dialog = element("dialog", { close, "aria-label": "Access token" }, form);
    document.body.append(dialog);
    dialog.showModal();
  });
  return asking;
}
