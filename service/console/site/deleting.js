// Deleting a file, which cannot be undone, and so takes a second and deliberate click.

import { Refusal, ask } from "../link/api.js";
import { element } from "../page/dom.js";
import { show } from "../page/units.js";
import { plain } from "./text.js";

/** Longer than a double-click, or a finger that bounces. */
const ARMING_MILLISECONDS = 700;

function isConfirmed(file) {
  const answer = (text, attributes) => element("button", { click: () => dialog.close(text), ...attributes }, text);
  const yes = answer("Delete for good", { class: "bad", disabled: true });
  const dialog = element(
    "dialog",
    { class: "deleting", "aria-label": "Delete this file?" },
    element("h2", {}, "Delete this file?"),
    element("p", {}, element("code", {}, plain(file.file)), ` (${show(file.bytes, "B", 3)})`),
    element("p", {}, "This cannot be undone."),
    element("div", {}, answer("Keep", { autofocus: true }), yes),
  );
  document.body.append(dialog);
  dialog.showModal();
  setTimeout(() => (yes.disabled = false), ARMING_MILLISECONDS);
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === yes.textContent);
    });
  });
}

/** Resolves to whether it is gone. */
export async function deleteIfConfirmed(file) {
  if (!(await isConfirmed(file))) return false;
  try {
    await ask("DELETE", `v1/files/${encodeURIComponent(file.id)}`);
  } catch (error) {
    if (!(error instanceof Refusal && error.status === 404)) throw error;
  }
  return true;
}
