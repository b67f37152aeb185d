// /mute, and the answers that ring in spite of it and of quiet hours.

import { lazy } from "./base-async.ts";
import { futureTag, showTime } from "./base-dates.ts";
import { code } from "./base-text.ts";
import { DAY, MINUTE } from "./base-time.ts";
import { quietFilter } from "./telegram-quiet.ts";
import type { Turn } from "./turn-record.ts";
import type { App } from "./ui-app.ts";
import type { CommandCall } from "./ui-commands.ts";

/** The answer to what the owner sent this recently still rings. */
const STILL_RINGS_MS = 10 * MINUTE;
const LONGEST_MUTE = 366 * DAY;

export function quiet(app: App): void {
  const { settings, outbox } = app;
  const { spool } = app.thisConsole;
  const silence = quietFilter(settings, spool);
  /** When the owner last asked for something, by the message that its answer replies to. */
  const asked = new Map<number | undefined, number>();
  const reader = lazy(() => import("./when-phrase.ts"));

  function note(message: number | undefined, sent: number): void {
    for (const [id, at] of asked) if (Date.now() - at > STILL_RINGS_MS) asked.delete(id);
    if (message) asked.set(message, sent);
  }

  /** Notes when the turn's latest prompt was sent. Prompts from schedules or scripts (`mark`) do not count. */
  function noteTurn({ prompts, replyTo }: Turn): void {
    if (prompts.length > 0) note(replyTo?.id, Math.max(...prompts.map(({ mark, sent }) => (mark ? 0 : sent))));
  }

  async function mute({ args, replyTo }: CommandCall): Promise<string | undefined> {
    // Even "/mute off" awaits this import, so that it cannot overtake a "/mute 2h" before it.
    const { readEnd } = await reader();
    if (args.toLowerCase() === "off") {
      spool.set("mute", undefined);
      return settings.now.quietHours ? "🔔 Messages ring again, outside your quiet hours." : "🔔 Messages ring again.";
    }
    const { timeZone } = settings;
    const ends = args ? readEnd(args, Date.now(), timeZone) : [];
    const [until, other] = ends.filter((end) => end - Date.now() <= LONGEST_MUTE);
    if (args && !until) {
      return `Give a time of up to a year, as in ${code("/mute 2h")} or ${code("/mute until 8am")}. ${code("/mute off")} ends it.`;
    }
    if (other) {
      const choice = (end: number) =>
        app.commands.button(showTime(end, timeZone), "mute", `until ${new Date(end).toISOString()}`);
      void outbox.say("Until when?", { replyTo, buttons: ends.map((end) => [choice(end)]) });
      return undefined;
    }
    spool.set("mute", { until });
    const end = until ? futureTag(until, timeZone) : code("/mute off");
    return `🔕 Silent until ${end}. Urgent messages, and answers to what you have just sent, still ring.`;
  }

  app.intake.on("input", ({ message, tap }, { sent }) => note((message ?? tap?.message)?.message_id, sent));
  app.dispatch.on("watch", noteTurn);
  app.dispatch.on("ended", noteTurn);
  outbox.sender.use((part) => {
    const sent = "replyTo" in part ? asked.get(part.replyTo?.id) : undefined;
    return sent && Date.now() - sent <= STILL_RINGS_MS ? part : silence(part);
  });
  app.commands.add({
    name: "mute",
    group: "For later",
    order: 4,
    help: "Silence messages: 2h, or off",
    takesArgs: true,
    run: mute,
  });
}
