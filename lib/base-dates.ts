// Dates and durations, as the chat writes them.
import { esc } from "./base-text.ts";
import { DAY, MINUTE } from "./base-time.ts";

export function duration(ms: number): string {
  const s = Math.max(0, Math.round(ms / 1000));
  if (s < 60) return `${s}s`;
  if (s < 3600) return `${Math.floor(s / 60)}m ${s % 60}s`;
  return `${Math.floor(s / 3600)}h ${Math.floor(s / 60) % 60}m`;
}

/** Like `duration`, without a last part that is zero: "10m" for "10m 0s". */
export function shortDuration(ms: number): string {
  return duration(ms).replace(/ 0[ms]$/, "");
}

export function ago(at: number): string {
  const minutes = Math.floor((Date.now() - at) / 60_000);
  if (minutes < 1) return "just now";
  if (minutes < 60) return `${minutes}m ago`;
  if (minutes < 48 * 60) return `${Math.floor(minutes / 60)}h ago`;
  return `${Math.floor(minutes / 1440)}d ago`;
}

/**
 * A time that the phone shows in its own zone and language. Where it cannot, it shows `fallback`.
 * The format is "r" for a relative time, or in this order: w (weekday), d or D (date), t or T (time).
 */
export function timeTag(at: number, format: string, fallback: string): string {
  return `<tg-time unix="${Math.floor(at / 1000)}" format="${format}">${esc(fallback)}</tg-time>`;
}

/** Like `ago`, as HTML that the phone keeps up to date. */
export function agoTag(at: number): string {
  return timeTag(at, "r", ago(at));
}

/** A duration to the nearest minute, or day once it is long. */
export function roughDuration(ms: number): string {
  if (ms >= 2 * DAY) return `${Math.round(ms / DAY)} days`;
  return shortDuration(ms < MINUTE ? ms : Math.round(ms / MINUTE) * MINUTE);
}

/** The time of day in a zone, such as "09:05". */
export function timeOfDay(at: number, timeZone: string): string {
  return new Date(at).toLocaleTimeString("en-GB", { timeZone, hour: "2-digit", minute: "2-digit" });
}

/** Such as "Fri 25 Dec 09:00". The year shows only when it is not this one. */
export function showTime(at: number, timeZone: string): string {
  const style = { timeZone, weekday: "short", day: "numeric", month: "short", year: "numeric" } as const;
  const [weekday, month, day, year] = new Date(at).toLocaleDateString("en-US", style).split(/,? /);
  const isThisYear = Number(year) === new Date(Date.now()).getUTCFullYear();
  return [weekday, day, month, !isThisYear && year, timeOfDay(at, timeZone)].filter(Boolean).join(" ");
}

/** A time to come, as HTML. Past six days it has its date, since a weekday alone could be taken for this week's. */
export function futureTag(at: number, timeZone: string): string {
  const isFar = at - Date.now() > 6 * DAY;
  const style = { timeZone, weekday: "short", hour: "2-digit", minute: "2-digit", timeZoneName: "short" } as const;
  const date = isFar ? ({ day: "numeric", month: "short" } as const) : {};
  return timeTag(at, isFar ? "wDt" : "wt", new Date(at).toLocaleString("en-GB", { ...style, ...date }));
}
