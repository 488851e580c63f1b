// Decoders' states and lines.

export function start(root) {}
