// The survey, as a waterfall of the past.

export function start(root) {}
