// Which view is on show. The address names it, so that links, Back and reloading work.

import { byId } from "./dom.js";
import { update } from "./store.js";

/** Each is fetched when it is first shown, and then fills its own element. */
const MODULES = {
  listen: () => import("../site/listen.js"),
  files: () => import("../site/files.js"),
  decoders: () => import("../site/decoders.js"),
  survey: () => import("../survey/survey.js"),
};
const started = new Set();

export function showView(name) {
  location.hash = name;
}

async function follow() {
  const named = location.hash.slice(1);
  const shown = Object.hasOwn(MODULES, named) ? named : "spectrum";
  for (const link of byId("views").children) {
    const name = link.hash.slice(1);
    link.setAttribute("aria-current", name === shown && "page");
    byId(`${name}-view`).hidden = name !== shown;
  }
  update({ shown });
  if (shown === "spectrum" || started.has(shown)) return;
  started.add(shown);
  const { start } = await MODULES[shown]();
  start(byId(`${shown}-view`));
}

export function startViews() {
  addEventListener("hashchange", follow);
  follow();
}
