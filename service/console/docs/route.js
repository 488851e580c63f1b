// One route's entry, with a form that tries it.

import { send } from "../link/api.js";
import { element } from "../page/dom.js";
import { BodyEditor } from "./body.js";
import { broken } from "./json.js";
import { fieldRow, nameOf, prose, typeOf } from "./schema.js";

const LONGEST_SHOWN = 20000;

const contentOf = (part) =>
  Object.entries(part.content ?? {})
    .slice(0, 1)
    .flatMap(([type, { schema }]) => (type.endsWith("json") ? typeOf(schema) : type));

async function textOf(method, reply) {
  const type = reply.headers.get("Content-Type") ?? "";
  const head = `${method} ${reply.url}\n${reply.status} ${type}\n\n`;
  // A stream has no end to wait for.
  if (!/json|text|sdp/.test(type) || /event-stream|jsonl/.test(type)) {
    await reply.body?.cancel();
    return head;
  }
  const text = await reply.text();
  return head + (text.length > LONGEST_SHOWN ? `${text.slice(0, LONGEST_SHOWN)}…` : broken(text));
}

function repliesTable(responses) {
  const cells = (status, reply) => [status, contentOf(reply), prose(reply.description)];
  const row = ([status, reply]) => element("tr", {}, ...cells(status, reply).map((cell) => element("td", {}, cell)));
  return element("table", {}, Object.entries(responses).map(row));
}

/** Gives the form, and what to call when it comes into view. */
function trial(method, path, { paths, components }) {
  const { parameters = [], requestBody } = paths[path][method.toLowerCase()];
  const inputs = new Map(
    parameters.map(({ name, required }) => [name, element("input", { name, required, "aria-label": name })]),
  );
  const given = (place) =>
    parameters
      .filter((each) => each.in === place && inputs.get(each.name).value)
      .map(({ name }) => [name, inputs.get(name).value]);
  const url = () =>
    parameters.some((each) => each.in === "path" && !inputs.get(each.name).value)
      ? null
      : path.slice(1).replace(/{(\w+)}/g, (_, name) => encodeURIComponent(inputs.get(name).value));

  // Sending a value that was read earlier would undo whatever others have changed since.
  let guard = "";
  const tagged = (etag) => {
    const input = inputs.get("if-match");
    if (input?.value === guard) input.value = guard = etag ?? "";
  };
  const { schema, example } = Object.values(requestBody?.content ?? {})[0] ?? {};
  const present = method !== "POST" && paths[path].get ? { url, tagged } : null;
  const body = schema && new BodyEditor(components.schemas[nameOf(schema)], example, present);

  const result = element("pre", { role: "status" });
  let turn = 0;
  const forget = () => {
    result.textContent = "";
    return (turn += 1);
  };
  const attempt = async () => {
    await body?.ready;
    const options = { query: given("query"), headers: Object.fromEntries(given("header")) };
    const reply = await send(method, url(), { ...options, body: form.elements.body?.value });
    if (reply.ok && guard) tagged(reply.headers.get("ETag"));
    return textOf(method, reply);
  };
  const submit = async (event) => {
    event.preventDefault();
    const mine = forget();
    const text = await attempt().catch((error) => error.message);
    if (mine === turn) result.textContent = text;
  };
  const input = ({ target }) => {
    forget();
    if (path.includes(`{${target.name}}`)) body?.fill();
  };
  const click = ({ target }) => target.type === "button" && forget();
  const row = ({ name, schema: type, required, description }) =>
    fieldRow(name, type, required, description, inputs.get(name));
  const form = element(
    "form",
    { submit, input, click },
    parameters.length > 0 && [element("h3", {}, "Parameters"), element("table", {}, parameters.map(row))],
    body && [element("h3", {}, "Body: ", contentOf(requestBody)), ...body.nodes],
    element("button", { class: "primary" }, "Send"),
    result,
  );
  const opened = () => {
    forget();
    body?.fill();
  };
  return { form, opened };
}

export function routeEntry(method, path, api) {
  const { summary, description, responses } = api.paths[path][method.toLowerCase()];
  const { form, opened } = trial(method, path, api);
  const title = [element("b", { class: `method ${method.toLowerCase()}` }, method), element("code", {}, path)];
  return element(
    "details",
    { toggle: ({ target }) => target.open && opened() },
    element("summary", {}, title, element("span", { class: "faint" }, prose(description ?? summary))),
    element("div", {}, form, element("h3", {}, "Replies"), repliesTable(responses)),
  );
}
