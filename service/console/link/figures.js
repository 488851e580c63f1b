// The status line's figures.

import { byId, element } from "../page/dom.js";
import { show } from "../page/units.js";

const ALARM_MILLISECONDS = 10000;
const counters = new Map();

/** A total of counts by cause, which is an alarm for a while after it grows. */
function counter(name, ...tables) {
  const causes = tables.flatMap(Object.entries).filter(([, count]) => count);
  const total = causes.reduce((sum, [, count]) => sum + count, 0);
  const before = counters.get(name) ?? { total, grew: -Infinity };
  const grew = total > before.total ? performance.now() : before.grew;
  counters.set(name, { total, grew });
  const detail = causes.map(([cause, count]) => `${cause}: ${count.toLocaleString()}`).join("\n");
  return [name, show(total, "", 3), performance.now() - grew < ALARM_MILLISECONDS, detail];
}

export function showFigures(status) {
  const { latency, lost } = status;
  const figures = [
    ["Load", `${Math.round(100 * status.load)}%`, status.load > 0.9, "Work for each second of signal"],
    [
      "Latency",
      latency ? `${latency.median_ms.toFixed(0)} ms` : "–",
      false,
      latency && `p99 ${latency.p99_ms.toFixed(0)} ms`,
    ],
    counter("Source loss", lost.source_samples),
    counter("Channel loss", lost.channel_samples),
    counter("Clipped", status.clipped),
    status.non_finite > 0 && counter("Not finite", { samples: status.non_finite }),
    status.reopenings > 0 && counter("Reopened", { times: status.reopenings }),
    ["Active", `${status.active_channels}/${status.channels}`, false, "Channels being computed"],
    ["Subscribers", String(status.subscribers), false, "ZeroMQ connections"],
  ];
  const item = ([name, text, alarm, title]) =>
    element("div", { title }, element("dt", {}, name), element("dd", { class: alarm && "bad" }, text));
  byId("figures").replaceChildren(...figures.filter(Boolean).map(item));
}
