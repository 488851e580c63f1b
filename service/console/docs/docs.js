// The API's reference, made from its OpenAPI schema. Each route can be tried.

import { get, send } from "../link/api.js";
import { byId, element } from "../page/dom.js";
import { startTheme } from "../page/theme.js";
import { fieldRow, prose, schemaEntry, typeOf } from "./schema.js";

const LONGEST_SHOWN = 20000;

async function tryRoute(method, path, parameters, entries) {
  const given = (place) =>
    parameters
      .filter((each) => each.in === place && entries.get(each.name))
      .map(({ name }) => [name, entries.get(name)]);
  const names = new Map(given("path"));
  const url = path.slice(1).replace(/{(\w+)}/g, (_, name) => encodeURIComponent(names.get(name)));
  const options = { query: given("query"), headers: Object.fromEntries(given("header")), body: entries.get("body") };
  const reply = await send(method, url, options);
  const type = reply.headers.get("Content-Type") ?? "";
  const head = `${method} ${reply.url}\n${reply.status} ${type}\n\n`;
  if (!/json|text/.test(type)) {
    await reply.body?.cancel();
    return head;
  }
  const text = await reply.text();
  if (text.length > LONGEST_SHOWN) return `${head}${text.slice(0, LONGEST_SHOWN)}…`;
  // Parsing would round 64-bit integers, so this only breaks lines between fields.
  return head + text.replace(/"(?:[^"\\]|\\.)*"|,(?=")/g, (match) => (match === "," ? ",\n " : match));
}

function routeEntry(method, path, { summary, description, parameters = [], requestBody, responses }) {
  const content = (part) =>
    Object.entries(part.content ?? {})
      .slice(0, 1)
      .flatMap(([type, { schema }]) => (type.endsWith("json") ? typeOf(schema) : type));
  const parameterRow = ({ name, schema, required, description: text }) =>
    fieldRow(name, schema, required, text, element("input", { name, required, "aria-label": name }));
  const replyRow = ([status, reply]) =>
    element(
      "tr",
      {},
      [status, content(reply), prose(reply.description)].map((cell) => element("td", {}, cell)),
    );
  const result = element("pre", { role: "status" });
  const submit = async (event) => {
    event.preventDefault();
    result.textContent = await tryRoute(method, path, parameters, new FormData(event.target)).catch(
      (error) => error.message,
    );
  };
  const form = element(
    "form",
    { submit },
    parameters.length > 0 && [element("h3", {}, "Parameters"), element("table", {}, parameters.map(parameterRow))],
    requestBody && [
      element("h3", {}, "Body: ", content(requestBody)),
      element("textarea", { name: "body", rows: 4, "aria-label": "Body", spellcheck: "false" }, "{}"),
    ],
    element("button", { class: "primary" }, "Send"),
    result,
  );
  const title = [element("b", { class: `method ${method.toLowerCase()}` }, method), element("code", {}, path)];
  return element(
    "details",
    {},
    element("summary", {}, title, element("span", { class: "faint" }, prose(description ?? summary))),
    element(
      "div",
      {},
      form,
      element("h3", {}, "Replies"),
      element("table", {}, Object.entries(responses).map(replyRow)),
    ),
  );
}

function showSchema({ info, paths, components }) {
  const sections = new Map();
  for (const [path, methods] of Object.entries(paths)) {
    for (const [method, route] of Object.entries(methods)) {
      const tag = route.tags?.[0] ?? "other";
      sections.set(tag, [...(sections.get(tag) ?? []), routeEntry(method.toUpperCase(), path, route)]);
    }
  }
  sections.set(
    "schemas",
    Object.keys(components.schemas)
      .sort()
      .map((name) => schemaEntry(name, components.schemas[name])),
  );
  byId("version").textContent = info.version;
  document
    .querySelector("main")
    .append(...[...sections].flatMap(([tag, entries]) => [element("h2", {}, tag), ...entries]));
  openTarget();
}

function openTarget() {
  const target = byId(location.hash.slice(1));
  target?.setAttribute("open", "");
  target?.scrollIntoView();
}

startTheme();
addEventListener("hashchange", openTarget);
get("openapi.json").then(showSchema, (error) => {
  document.querySelector("main").append(element("p", { class: "bad" }, `The schema did not load: ${error.message}.`));
});
