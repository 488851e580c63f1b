// Which view is on show. The address names it, so that links, Back and reloading work.

import { request } from "../link/request.js";
import { byId, element } from "./dom.js";
import { state, update, watch } from "./store.js";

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

function follow() {
  const named = location.hash.slice(1);
  const shown = Object.hasOwn(MODULES, named) ? named : "spectrum";
  for (const link of byId("views").children) {
    const name = link.hash.slice(1);
    link.setAttribute("aria-current", name === shown && "page");
    byId(`${name}-view`).hidden = name !== shown;
  }
  update({ shown });
}

async function fill() {
  const { shown } = state;
  if (shown === "spectrum" || started.has(shown)) return;
  started.add(shown);
  const root = byId(`${shown}-view`);
  const say = (...words) => root.replaceChildren(element("section", { class: "off" }, ...words));
  // A browser never asks again for a module that it failed to get, so first see that the service answers.
  const trial = await request("GET", document.querySelector("link[rel=icon]").href).catch(() => null);
  if (!trial?.ok) {
    started.delete(shown);
    return say("This view will load when the service answers.");
  }
  const { start } = await MODULES[shown]().catch((error) => {
    say("This view did not load. ", element("button", { click: () => location.reload() }, "Reload"));
    throw error;
  });
  root.replaceChildren();
  start(root);
}

export function startViews() {
  watch(["shown", "reconnected"], fill);
  addEventListener("hashchange", follow);
  follow();
}
