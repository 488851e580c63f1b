// What has become of a recording, in words.

import { get } from "../link/api.js";
import { show } from "../page/units.js";

export const lack = (take) => take.lost_samples > 0 && `${show(take.lost_seconds, "s", 3)} lost`;

/** For one that has ended or failed. Only one that is whole counts as good news. */
export function outcome(take) {
  const { name, bytes } = take;
  if (take.state === "failed") {
    const kept = bytes ? `It holds ${show(bytes, "B", 3)} from before that.` : "It holds nothing.";
    return { text: `The recording ${name} failed: ${take.reason}. ${kept}`, bad: true };
  }
  if (!take.files.length) return { text: `The recording ${name} has ended with nothing in it.`, bad: true };
  if (lack(take)) return { text: `Saved the recording ${name}, with ${lack(take)}.`, bad: true };
  return { text: `Saved the recording ${name}.`, bad: false };
}

/** For one that was running at the time `seen`, and that the service now lacks or has begun again. */
export async function interruption({ name }, successor, seen) {
  const { uptime_seconds: uptime } = await get("v1/status");
  if (1000 * uptime > Date.now() - seen) return `The recording ${name} has ended, and the service no longer lists it.`;
  const lead = `The service restarted during the recording ${name}`;
  if (successor?.resume) return `${lead}. It goes on, after a gap.`;
  const { files } = await get("v1/files", { recording: name, limit: 1 }).catch(() => ({ files: [] }));
  const kept = files.length ? "What was written is in Files." : "Files lists nothing of it yet.";
  return `${lead}, which ended there. ${kept}`;
}
