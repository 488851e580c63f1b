// Calls and other files.

export function start(root) {}
