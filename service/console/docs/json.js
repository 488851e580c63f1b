// JSON whose numbers stay as they were written.

/** A double would round a 64-bit integer, and turn 6.0 into 6. Older browsers can do no better. */
const exactly = (_, value, context) => (typeof value === "number" && JSON.rawJSON?.(context.source)) || value;

export const parse = (text) => JSON.parse(text, exactly);
export const indented = (value) => JSON.stringify(value, null, 2);

/** For reading: it only breaks lines between fields, so a spectrum's numbers stay on one. */
export const broken = (text) => text.replace(/"(?:[^"\\]|\\.)*"|,(?=")/g, (match) => (match === "," ? ",\n " : match));
