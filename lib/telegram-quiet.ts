// Quiet hours and /mute make messages silent, and never delay them. This works without a running Pi.
import { timeOfDay } from "./base-dates.ts";
import type { Settings } from "./settings-file.ts";
import type { Spool } from "./spool-layout.ts";
import type { Part } from "./telegram-chat.ts";

/** Whether `at` falls in hours such as "23:00-07:00". */
export function inHours(hours: string, timeZone: string, at: number): boolean {
  const [from = "", to = ""] = hours.split("-").map((time) => time.trim().padStart(5, "0"));
  const now = timeOfDay(at, timeZone);
  return from <= to ? now >= from && now < to : now >= from || now < to;
}

/** A filter for `outbox.sender.use`, which makes parts silent during quiet hours and /mute. */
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
