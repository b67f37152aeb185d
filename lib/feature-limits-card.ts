// The message about work that a limit or the account has stalled.
import { clip, code, timeTag } from "./base-text.ts";
import type { Stalled } from "./feature-limits-wait.ts";
import type { Settings } from "./settings-file.ts";
import { type Buttons, button } from "./telegram-buttons.ts";

const HELD = "The queue is held until a tap or a new message.";

function when(at: number, { timeZone }: Settings): string {
  const style = { timeZone, weekday: "short", hour: "2-digit", minute: "2-digit", timeZoneName: "short" } as const;
  return timeTag(at, "wt", new Date(at).toLocaleString("en-GB", style));
}

function outlook({ phase, kind, reset, at, accepted }: Stalled, settings: Settings): string {
  if (kind === "account") return `Waiting will not mend this. ${HELD}`;
  if (!at) return `It has not lifted in a day of trying. ${HELD}`;
  const known = reset ? `It resets ${when(reset, settings)}.` : "The provider gave no time for the reset.";
  if (phase === "offered") return known;
  if (phase === "held") return `${known} ${HELD}`;
  if (!accepted && !settings.now.resumeAfterLimit) return `${known} The queue is held, and nothing goes on by itself.`;
  if (reset) return `${known} The work goes on then, and the queue after it.`;
  return `${known} The next try is ${when(at, settings)}, and the queue waits.`;
}

/** Providers wrap their sentence in JSON, which reads badly on a phone. */
function inWords(reason: string): string {
  const quoted = /"message": ?("(?:\\.|[^"\\])+")/.exec(reason)?.[1];
  try {
    return quoted ? JSON.parse(quoted) : reason;
  } catch {
    return reason;
  }
}

/** What happened, without what comes next. */
export function cause({ kind, phase, reason }: Stalled): string {
  const run = phase === "offered" ? "The run at the terminal" : "The run";
  const what = kind === "limit" ? `⏳ ${run} hit a usage limit` : "⚠️ The provider refused the account";
  return `${what}: ${code(clip(inWords(reason), 500))}`;
}

export function card(stalled: Stalled, settings: Settings): { html: string; buttons: Buttons } {
  const to = (label: string, action: string): Buttons[0][0] => button(label, `queue:limit:${action}:${stalled.id}`);
  const ways = [[to("Retry now", "retry"), to("Switch model", "model")], [to("Cancel", "cancel")]];
  const buttons = stalled.phase === "offered" ? [[to("Resume after the reset", "accept")]] : ways;
  return { html: `${cause(stalled)}\n\n${outlook(stalled, settings)}`, buttons };
}
