// The wall clock of a zone, and when a rule is next due. Croner does the work on zones and summer time.
import { Cron, CronDate } from "croner";
import { DAY, MINUTE } from "./base-time.ts";

/** How something repeats: by cron lines, after a fixed time, or every few days at a `minute` of the day. */
export type Rule = CronRule | { ms: number } | { days: number; minute: number };

export interface CronRule {
  cron: string;
  /** Further lines, for times that one line cannot hold. */
  also?: string[];
  /** In a month that lacks the day that the lines name, its last day counts. */
  orLastDay?: boolean;
}

export interface Timing {
  due: number;
  zone: string;
  rule?: Rule;
  /** The rule is due no later than this. */
  until?: number;
}

/** More runs than a day holds at five minutes apart. */
const RUNS_TO_CHECK = 300;

/** The date and time in a zone. `day` is that date's midnight in UTC, so that adding `DAY` always gives the next. */
export function wallClock(at: number, zone: string): { day: number; minute: number } {
  const { year, month, day, hour, minute } = new CronDate(new Date(at), zone);
  return { day: Date.UTC(year, month, day), minute: hour * 60 + minute };
}

/** The reverse of `wallClock`. */
export function instant(day: number, minute: number, zone: string): number {
  return new CronDate(new Date(day + minute * MINUTE).toISOString().slice(0, 19), zone).getTime();
}

/** The `nth` day of the month that is `months` after that of `day`, or its last day if it has fewer. */
export function dayOfMonth(day: number, months: number, nth: number): number {
  const date = new Date(day);
  const [year, month] = [date.getUTCFullYear(), date.getUTCMonth() + months];
  return Math.min(Date.UTC(year, month, nth), Date.UTC(year, month + 1, 0));
}

export function addMonths(day: number, months: number): number {
  return dayOfMonth(day, months, new Date(day).getUTCDate());
}

/** The first due time after `after`, if there is one. `due` is any earlier one, from which intervals count. */
export function nextTime({ rule, due, zone, until }: Timing, after: number): number | undefined {
  const next = rule && nextByRule(rule, due, zone, after);
  return next !== undefined && next <= (until ?? next) ? next : undefined;
}

function nextByCron({ cron, also = [], orLastDay }: CronRule, timezone: string, after: number): number | undefined {
  const next = (line: string, runs = 1): number[] =>
    new Cron(line, { timezone }).nextRuns(runs, new Date(after)).map(Number);
  const times = [cron, ...also].flatMap((line) => {
    if (!orLastDay) return next(line);
    const fields = line.split(" ");
    const latest = Math.max(...(fields[2]?.match(/\d+/g) ?? []).map(Number));
    const isShort = (time: number): boolean => new Date(wallClock(time, timezone).day).getUTCDate() < latest;
    return [...next(line), ...next(fields.with(2, "L").join(" "), 2).filter(isShort)];
  });
  return times.length > 0 ? Math.min(...times) : undefined;
}

function nextByRule(rule: Rule, due: number, zone: string, after: number): number | undefined {
  if ("cron" in rule) return nextByCron(rule, zone, after);
  if ("ms" in rule) return due + (Math.floor((after - due) / rule.ms) + 1) * rule.ms;
  const step = rule.days * DAY;
  const first = wallClock(due, zone).day;
  for (let n = Math.max(0, Math.floor((after - due) / step)); ; n++) {
    const time = instant(first + n * step, rule.minute, zone);
    if (time > after) return time;
  }
}

export function shortestGap(rule: Rule, now: number): number {
  if (!("cron" in rule)) return "ms" in rule ? rule.ms : rule.days * DAY;
  const runsOf = (line: string): Date[] => new Cron(line, { utcOffset: 0 }).nextRuns(RUNS_TO_CHECK, new Date(now));
  const runs = [rule.cron, ...(rule.also ?? [])].flatMap(runsOf).map(Number);
  runs.sort((a, b) => a - b);
  return Math.min(...runs.slice(1).map((run, i) => run - (runs[i] ?? 0)));
}
