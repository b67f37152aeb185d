// Reads a time that comes once.
import { DAY, MINUTE } from "./base-time.ts";
import { addMonths, instant, type Timing, wallClock } from "./when-calendar.ts";
import { minuteLists, NOON } from "./when-clock.ts";
import type { Cursor } from "./when-cursor.ts";
import { type Meanings, readDay } from "./when-day.ts";
import { type Duration, readDuration } from "./when-duration.ts";
import { type Parts, readParts } from "./when-parts.ts";

/** One way to read a text: when that is, and what is left over. */
export interface Found extends Timing {
  text: string;
}

/** "At 8" may mean the evening when that is no more than this many minutes away. */
const SOON_MINUTES = 6 * 60;
/** A time of day after a number of days, which makes that a date. A bare number is text, as in "2d 9 tests fail". */
export const TIME_OF_DAY =
  "(?:at|@|around) ?(?:\\d|noon|midnight|night|half|quarter)|\\d+(?::\\d\\d| ?[ap]m\\b)|in the (?:morning|afternoon|evening)\\b";

export function timeAfter({ ms, months }: Duration, now: number, zone: string): number {
  if (months === 0) return now + ms;
  const { day, minute } = wallClock(now, zone);
  return instant(addMonths(day, months), minute, zone) + ms;
}

/** Such as "in 20 minutes". Days with a time of day are left to `readDay`. */
function readFromNow(at: Cursor): Duration | undefined {
  const hasPreposition = at.eat("(?:in|after)(?: about| around| another| like| exactly)?");
  const span = at.attempt(() => {
    if (at.sees("\\+\\d")) at.rest = at.rest.slice(1);
    return readDuration(at);
  });
  at.eat("from now|or so");
  // "In 2 hours time", but not "in 2 hours time to go".
  if (hasPreposition && !at.mark) at.eat("time(?! (?:to|for|the|how|it|my|a)\\b)");
  const isDate = span && span.ms % DAY === 0 && at.sees(`${TIME_OF_DAY}|from (?:today|tomorrow|\\w+day)\\b`);
  return isDate ? undefined : span;
}

/** Each way to read the times of day. Late in the day, a morning's hour may be the evening's. */
function minutesMeant({ day, daypart, clocks, zone }: Parts<Meanings>, now: number): number[][] {
  const lists = minuteLists(clocks, daypart);
  const [clock, other] = clocks;
  const twelveHour = clock?.form === "hour" || clock?.form === "minutes";
  if (!twelveHour || other || daypart || lists.length > 1) return lists;
  const here = wallClock(now, zone);
  const isToday = day?.[0]?.length === 1 && day[0][0] === here.day;
  const wait = clock.minute + NOON - here.minute;
  const missed = clock.minute <= here.minute && wait > 0 && (!day || isToday);
  const likely = wait <= SOON_MINUTES || (isToday && clock.form === "hour");
  return missed && likely ? [[clock.minute + NOON], ...lists] : lists;
}

/** Several times make a rule that ends with the last of them. */
function timingOf(times: number[], zone: string): Timing {
  const [due = Number.NaN, ...later] = times.toSorted((a, b) => a - b);
  const [cron, ...also] = later.map((time) => {
    const { day, minute } = wallClock(time, zone);
    const date = new Date(day + minute * MINUTE);
    return `${date.getUTCMinutes()} ${date.getUTCHours()} ${date.getUTCDate()} ${date.getUTCMonth() + 1} *`;
  });
  return cron ? { due, zone, rule: { cron, also }, until: later.at(-1) } : { due, zone };
}

/** `dayMinute` is the time of a day that is named without one, if that is not the morning. */
export function readOnce(at: Cursor, now: number, local: string, dayMinute?: number): Found[] {
  const span = at.attempt(() => readFromNow(at));
  if (span) return [{ due: timeAfter(span, now, local), zone: local, text: at.rest }];
  const here = wallClock(now, local);
  return readParts(at, local, () => readDay(at, here.day)).flatMap((parts) => {
    const { day, daypart, clocks, zone, text } = parts;
    const today = wallClock(now, zone).day;
    const wholeDay = dayMinute !== undefined && !daypart && clocks.length === 0;
    const lists = wholeDay ? [[dayMinute]] : minutesMeant(parts, now);
    const meanings = day ?? [[today - DAY, today, today + DAY]];
    return meanings.flatMap((dates) =>
      lists.flatMap((minutes) => {
        const times = minutes.map((minute) => {
          const candidates = dates.map((date) => instant(date, minute, zone));
          return candidates.find((time) => time > now) ?? candidates[0] ?? [];
        });
        return dates.length > 0 ? { ...timingOf(times.flat(), zone), text } : [];
      }),
    );
  });
}
