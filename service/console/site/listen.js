// Listening as on a scanner.

export function start(root) {}
