// Quiet hours and /mute. They take the sound off messages, and never hold one back.
import { code, timeTag } from "./base-text.ts";
import { DAY, MINUTE } from "./base-time.ts";
import type { Settings } from "./settings-file.ts";
import type { Spool } from "./spool-layout.ts";
import type { Part } from "./telegram-chat.ts";
import type { Turn } from "./turn-record.ts";
import type { App } from "./ui-app.ts";
import type { CommandCall } from "./ui-commands.ts";

/** The answer to what the owner sent this recently still rings. */
const RECENT = 10 * MINUTE;
const LONGEST_MUTE = 366 * DAY;

function clock(at: number, timeZone: string): string {
  return new Date(at).toLocaleTimeString("en-GB", { timeZone, hour: "2-digit", minute: "2-digit" });
}

/** Whether `at` falls in hours such as "23:00-07:00". */
export function inHours(hours: string, timeZone: string, at: number): boolean {
  const [from = "", to = ""] = hours.split("-").map((time) => time.trim().padStart(5, "0"));
  const now = clock(at, timeZone);
  return from <= to ? now >= from && now < to : now >= from || now < to;
}

/** The filter for `outbox.use`. It needs no running Pi. */
export function quietFilter(settings: Settings, spool: Spool): (part: Part) => Part {
  return (part) => {
    if ((part.kind !== "text" && part.kind !== "file") || part.silent || part.urgent) return part;
    const { quietHours } = settings.now;
    const mute = spool.get("mute");
    const muted = mute && Date.now() < (mute.until ?? Number.POSITIVE_INFINITY);
    const silent = muted || (quietHours && inHours(quietHours, settings.timeZone, Date.now()));
    return silent ? { ...part, silent: true } : part;
  };
}

export function quiet(app: App): void {
  const { settings, outbox } = app;
  const { spool } = app.thisConsole;
  const silence = quietFilter(settings, spool);
  /** When the owner last asked for something, by the message that its answer replies to. */
  const asked = new Map<number | undefined, number>();
  let reader: Promise<typeof import("./when-phrase.ts")> | undefined;

  function note(message: number | undefined, sent: number): void {
    for (const [id, at] of asked) if (Date.now() - at > RECENT) asked.delete(id);
    if (message) asked.set(message, sent);
  }

  /** A turn counts from its latest prompt. One with a mark was not sent by the owner just now. */
  function noteTurn({ prompts, replyTo }: Turn): void {
    if (prompts.length > 0) note(replyTo?.id, Math.max(...prompts.map(({ mark, sent }) => (mark ? 0 : sent))));
  }

  async function mute({ args, replyTo }: CommandCall): Promise<string | undefined> {
    // Every call waits for the one load, so that a "/mute off" cannot overtake the "/mute 2h" before it.
    reader ??= import("./when-phrase.ts");
    const { readEnd } = await reader;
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
      const { showTime } = await import("./when-calendar.ts");
      const choice = (end: number) =>
        app.intake.button(showTime(end, timeZone), "mute", `until ${new Date(end).toISOString()}`);
      void outbox.say("Until when?", { replyTo, buttons: ends.map((end) => [choice(end)]) });
      return undefined;
    }
    spool.set("mute", { until });
    const style = { timeZone, dateStyle: "medium", timeStyle: "short" } as const;
    const end = until ? timeTag(until, "dt", new Date(until).toLocaleString("en-GB", style)) : code("/mute off");
    return `🔕 Silent until ${end}. Urgent messages, and answers to what you have just sent, still ring.`;
  }

  app.intake.on("input", ({ message, tap }, { sent }) => note((message ?? tap?.message)?.message_id, sent));
  app.dispatch.on("watch", noteTurn);
  app.dispatch.on("ended", noteTurn);
  outbox.use((part) => {
    const sent = "replyTo" in part ? asked.get(part.replyTo?.id) : undefined;
    return sent && Date.now() - sent <= RECENT ? part : silence(part);
  });
  app.commands.add({ name: "mute", help: "Silence messages: 2h, or off", run: mute });
}
