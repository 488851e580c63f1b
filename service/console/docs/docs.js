// The API's reference, made from its OpenAPI schema. Each route can be tried.

import { loadRights, startAccess } from "../link/access.js";
import { get } from "../link/api.js";
import { startClicks } from "../page/clicks.js";
import { byId, element } from "../page/dom.js";
import { startTheme } from "../page/theme.js";
import { routeEntry } from "./route.js";
import { schemaEntry } from "./schema.js";

const RETRY_MILLISECONDS = 1000;
const main = document.querySelector("main");

function showSchema(api) {
  const { schemas } = api.components;
  const sections = new Map();
  for (const [path, methods] of Object.entries(api.paths)) {
    for (const [method, route] of Object.entries(methods)) {
      const tag = route.tags?.[0] ?? "other";
      sections.set(tag, [...(sections.get(tag) ?? []), routeEntry(method.toUpperCase(), path, api)]);
    }
  }
  sections.set(
    "schemas",
    Object.keys(schemas)
      .sort()
      .map((name) => schemaEntry(name, schemas[name])),
  );
  byId("version").textContent = api.info.version;
  main.replaceChildren(...[...sections].flatMap(([tag, entries]) => [element("h2", {}, tag), ...entries]));
  openTarget();
  // The reference can be read without a token.
  loadRights().catch(() => {});
}

function openTarget() {
  const target = byId(location.hash.slice(1));
  target?.setAttribute("open", "");
  target?.scrollIntoView();
}

function load() {
  get("openapi.json").then(showSchema, (error) => {
    main.replaceChildren(element("p", { class: "bad" }, `The schema did not load: ${error.message}. Trying again.`));
    setTimeout(load, RETRY_MILLISECONDS);
  });
}

startTheme();
startClicks();
startAccess();
addEventListener("hashchange", openTarget);
load();
