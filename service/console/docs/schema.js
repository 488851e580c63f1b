// JSON schemas as readable elements.

import { element } from "../page/dom.js";

const LIMITS = { minimum: "at least", exclusiveMinimum: "above", maximum: "at most", default: "default" };

/** Text, with what lies between backticks as code. */
export const prose = (text = "") =>
  text.split("`").map((part, index) => (index % 2 ? element("code", {}, part) : part));

const isNull = ({ type }) => type === "null";
export const nameOf = ({ $ref }) => $ref.split("/").at(-1);

export function typeOf(schema = {}) {
  // A patch allows null beside what may be null already.
  const flat = (schema.anyOf ?? schema.oneOf)?.flatMap((choice) => choice.anyOf ?? choice);
  const choices = flat?.filter((choice, place) => !isNull(choice) || place === flat.findIndex(isNull));
  if (schema.$ref) {
    const name = nameOf(schema);
    return [element("a", { href: `#${name}` }, name)];
  }
  if (choices) return choices.flatMap((choice, index) => [index ? " or " : "", ...typeOf(choice)]);
  if (schema.enum) return [schema.enum.map((value) => JSON.stringify(value)).join(" or ")];
  if (schema.items) return ["list of ", ...typeOf(schema.items)];
  const values = Object.values(schema.patternProperties ?? {})[0] ?? schema.additionalProperties;
  if (typeof values === "object") return ["map of ", ...typeOf(values)];
  return [schema.type ?? "anything"];
}

export function fieldRow(name, schema, required, description, ...more) {
  const merged = Object.assign({}, ...(schema.anyOf ?? []), schema);
  const limits = Object.entries(LIMITS).filter(([key]) => merged[key] != null);
  const notes = [
    required && "required",
    ...limits.map(([key, words]) => `${words} ${merged[key].toLocaleString("en")}`),
  ];
  const cells = [
    element("code", {}, name),
    typeOf(schema),
    [
      ...prose(description ?? merged.description),
      " ",
      element("span", { class: "faint" }, notes.filter(Boolean).join(", ")),
    ],
    ...more,
  ];
  return element(
    "tr",
    {},
    cells.map((cell) => element("td", {}, cell)),
  );
}

export function fieldTable(schema) {
  const row = ([key, field]) => fieldRow(key, field, schema.required?.includes(key));
  return element("table", {}, Object.entries(schema.properties ?? {}).map(row));
}

export function schemaEntry(name, schema) {
  const body = element("div", {}, element("p", {}, prose(schema.description)), fieldTable(schema));
  return element("details", { id: name }, element("summary", {}, element("code", {}, name)), body);
}
