// The wall clock of a zone, and when a rule is next due. Croner does the work on zones and summer time.
import { Cron, CronDate } from "croner";
import { DAY, MINUTE } from "./base-time.ts";
import type { Rule, Timing } from "./feature-schedules-store.ts";

/** More runs than a day holds at five minutes apart. */
const RUNS_TO_CHECK = 300;

/** What a zone's calendar and clock show. A `day` is the UTC midnight of that date, so that days add up plainly. */
export function wall(at: number, zone: string): { day: number; minute: number } {
  const { year, month, day, hour, minute } = new CronDate(new Date(at), zone);
  return { day: Date.UTC(year, month, day), minute: hour * 60 + minute };
}

/** The reverse of `wall`. */
export function instant(day: number, minute: number, zone: string): number {
  return new CronDate(new Date(day + minute * MINUTE).toISOString().slice(0, 19), zone).getTime();
}

/** The first due time after `after`, if there is one. `due` is any earlier one, from which intervals count. */
export function nextTime({ rule, due, zone }: Timing, after: number): number | undefined {
  if (!rule) return undefined;
  if ("cron" in rule) return new Cron(rule.cron, { timezone: zone }).nextRun(new Date(after))?.getTime();
  if ("ms" in rule) return due + (Math.floor((after - due) / rule.ms) + 1) * rule.ms;
  const step = rule.days * DAY;
  const first = wall(due, zone).day;
  for (let n = Math.max(0, Math.floor((after - due) / step)); ; n++) {
    const time = instant(first + n * step, rule.minute, zone);
    if (time > after) return time;
  }
}

export function shortestGap(rule: Rule, now: number): number {
  if (!("cron" in rule)) return "ms" in rule ? rule.ms : rule.days * DAY;
  const runs = new Cron(rule.cron, { utcOffset: 0 }).nextRuns(RUNS_TO_CHECK, new Date(now)).map(Number);
  return Math.min(...runs.slice(1).map((run, i) => run - (runs[i] ?? 0)));
}

/** Such as "Tue 22 Dec 09:00". Another year than this one is named. */
export function showTime(at: number, zone: string): string {
  const { day, minute } = wall(at, zone);
  const [weekday = "", date, month, year, clock = ""] = new Date(day + minute * MINUTE).toUTCString().split(" ");
  const thisYear = Number(year) === new Date(Date.now()).getUTCFullYear();
  return [weekday.slice(0, 3), Number(date), month, !thisYear && year, clock.slice(0, 5)].filter(Boolean).join(" ");
}
