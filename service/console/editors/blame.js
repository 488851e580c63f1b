// Which field of a form a refusal belongs at, and its words there.

const NOUNS = { banks: "Bank", tuners: "Tuner" };
/** The source's keys that move its span, the likeliest cause first. */
const MOVERS = ["center", "rate", "offset", "high_side"];

/** `place` is the form's table in the plan, such as "tuners.door". With no `field`, it is for the form as a whole. */
export function blame(error, place, fields) {
  const find = (key) => fields.find((field) => field.key === key && !field.node.hidden);
  if (error.key) return { field: find(error.key), words: error.message };
  if (`${error.field}.`.startsWith(`${place}.`)) {
    const key = error.field.slice(place.length + 1);
    const field = find(key) ?? fields.find((field) => field.edited && field.key.startsWith(`${key}.`));
    return { field, words: field || !key ? error.reason : `${key}: ${error.reason}` };
  }
  const [table, name] = error.field.split(".");
  if (!NOUNS[table] || !name) return { words: error.message };
  const field = place === "source" ? MOVERS.map(find).find((field) => field?.edited) : undefined;
  return { field, words: `${NOUNS[table]} ${name} would not fit: ${error.reason}` };
}
