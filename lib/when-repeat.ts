// Parses a repeating time: the words after "every", with the start and the end that may follow.
import { DAY, MINUTE } from "./base-time.ts";
import { instant, nextTime, type Rule, wallClock } from "./when-calendar.ts";
import { MIDNIGHT, minuteLists, readClock } from "./when-clock.ts";
import {
  cronRule,
  EVERY_DAY,
  FIRST_OF_MONTH,
  monthsApart,
  type RepeatDays,
  readDaysOfMonth,
  readExceptions,
  readRepeatDays,
  readWeekdays,
} from "./when-cron.ts";
import { COUNTED, Cursor, NUMBER_WORD, numberOf, WEEKDAY } from "./when-cursor.ts";
import { type Duration, readDuration } from "./when-duration.ts";
import { type Found, readOnce, TIME_OF_DAY, timeAfter } from "./when-once.ts";
import { readParts } from "./when-parts.ts";
import { readZone } from "./when-zone.ts";

const WEEK = 7 * DAY;
/** The most runs that "5 times" may count. */
const MOST_RUNS = 100;

function byRule(rule: Rule, now: number, zone: string, text: string): Found[] {
  const due = nextTime({ due: now, rule, zone }, now);
  return due === undefined ? [] : [{ due, rule, zone, text }];
}

function readCronLine(at: Cursor): Rule | undefined {
  const quoted = at.eat(`["'‘’‚“”„«»]([^"'‘’“”«»]+)["'‘’“”«»]`);
  const line = (quoted ?? at.eat("(?=[^a-z]*\\*)((?:[\\d*,/-]+ ){3}[\\w*,/-]+ [\\w*,/#-]+)"))?.[1];
  if (line === undefined) return undefined;
  const fields = line.trim().split(/\s+/);
  if (fields.length !== 5 || line.includes(":")) throw new Error("A cron line has five fields");
  return { cron: fields.join(" ") };
}

function readInterval(at: Cursor): Duration | undefined {
  if (at.eat(`(?:other|second|2nd)(?= ${WEEKDAY}\\b(?! (?:of|in) \\w+ month))`)) return { ms: 2 * WEEK, months: 0 };
  if (at.eat("quarter(?:ly)?(?! (?:of|hour|to|past)\\b)")) return { ms: 0, months: 3 };
  const unit =
    at.eat("(other) (minute|hour|day|week|month)") ??
    at.eat(`()(minute|hour|fortnight|week(?!(?:ly)?,? (?:on )?${WEEKDAY}\\b))(?:ly)?`);
  return readDuration(unit ? new Cursor(`${unit[1] ? 2 : 1} ${unit[2]}`) : at);
}

/** Each way to read hours such as "from 9 to 5", as their first and last minute. */
function readHours(at: Cursor): number[][] | undefined {
  const time = "\\d\\d?(?::\\d\\d)?(?: ?[ap]m)?";
  const range = at.eat(`(?:from |between )?(${time}) ?[–-] ?(${time})(?! ${COUNTED})`);
  const source = range ? new Cursor(`from ${range[1]} to ${range[2]}`) : at;
  const led = source.eat("from|between");
  const from = (led || source.sees(`${time} to ${time}\\b(?! ${COUNTED})`)) && readClock(source);
  const to = from && source.eat("to|and|until|till") && readClock(source);
  return to ? minuteLists([from, to]) : undefined;
}

/** An interval within a day. It counts from now, unless it is kept to certain hours, days or minutes. */
function withinDays(at: Cursor, ms: number, now: number, local: string, known?: RepeatDays): Found[] {
  const past = at.eat("on the hour()|at :(\\d\\d)|at (\\d\\d?) (?:min(?:ute)?s? )?past(?: the hour)?");
  // In "every 2h friday report", "friday" belongs to the text.
  const readOnDays = (): RepeatDays | undefined =>
    at.sees(`on |\\w+(?:day|end)s\\b|${WEEKDAY} ?(?:[–-]|to )`) ? readWeekdays(at) : undefined;
  let days = known ?? readOnDays();
  const hours = at.attempt(() => readHours(at));
  const zones = (hours && readZone(at, local)?.zones) ?? [local];
  days ??= readOnDays();
  days = readExceptions(at, days ?? EVERY_DAY) ?? days;
  if (!past && !days && !hours) return [{ due: now + ms, rule: { ms }, zone: local, text: at.rest }];
  const step = ms / MINUTE;
  if (!Number.isInteger(step) || ms > DAY) return [];
  const offset = Number(past?.[2] || past?.[3] || 0);
  return (hours ?? [[0, MIDNIGHT - 1]]).flatMap(([from = 0, to = 0]) => {
    const minutes: number[] = [];
    for (let minute = from + offset; minute <= (to < from ? to + MIDNIGHT : to); minute += step) minutes.push(minute);
    if (minutes.length === 0) return [];
    return zones.flatMap((zone) => byRule(cronRule(days ?? EVERY_DAY, minutes), now, zone, at.rest));
  });
}

/** An interval of whole days, which follows the clock of its zone. */
function daysApart(at: Cursor, ms: number, now: number, local: string): Found[] {
  const detailed = at.sees(`${TIME_OF_DAY}|(?:on )?${WEEKDAY}\\b`);
  const read = detailed ? readParts(at, local, () => (ms % WEEK === 0 ? readWeekdays(at) : undefined)) : [];
  const plain = { day: undefined, daypart: undefined, clocks: [], zone: local, text: at.rest };
  return (read.length > 0 ? read : [plain]).flatMap(({ day, daypart, clocks, zone, text }) => {
    const here = wallClock(now, zone);
    const lists = read.length > 0 ? minuteLists(clocks, daypart) : [[here.minute]];
    return lists.flatMap((minutes) => {
      if (ms === (day ? WEEK : DAY) && (day || clocks.length > 1)) {
        return byRule(cronRule(day ?? EVERY_DAY, minutes), now, zone, text);
      }
      if (minutes.length > 1 || (day && "weekdays" in day && day.weekdays.length > 1)) {
        throw new Error("Such a repeat takes one day and one time. Set a schedule for each");
      }
      const minute = (minutes[0] ?? 0) % MIDNIGHT;
      const today = instant(here.day, minute, zone);
      const next = today > now ? today : instant(here.day + ms, minute, zone);
      const due = (day && byRule(cronRule(day, minutes), now, zone, text)[0]?.due) ?? next;
      return [{ due, rule: { days: ms / DAY, minute }, zone, text }];
    });
  });
}

function onDays(at: Cursor, now: number, local: string, readDays: () => RepeatDays | undefined): Found[] {
  return readParts(at, local, readDays).flatMap(({ day = EVERY_DAY, daypart, clocks, zone, text }) => {
    const rest = new Cursor(text);
    // As in "weekday every 2h from 9 to 17".
    const inner = clocks.length === 0 && rest.attempt(() => rest.eat("every|each") && readInterval(rest));
    if (inner) return inner.ms > 0 ? withinDays(rest, inner.ms, now, zone, day) : [];
    const days = readExceptions(rest, day) ?? day;
    return minuteLists(clocks, daypart).flatMap((minutes) => byRule(cronRule(days, minutes), now, zone, rest.rest));
  });
}

function readRule(at: Cursor, now: number, local: string): Found[] {
  const line = readCronLine(at);
  if (line) return (readZone(at, local)?.zones ?? [local]).flatMap((zone) => byRule(line, now, zone, at.rest));
  const today = wallClock(now, local).day;
  const interval = readInterval(at);
  if (!interval) return onDays(at, now, local, () => readRepeatDays(at, today));
  const { ms, months: step } = interval;
  if (step > 0 && ms === 0) {
    const months = monthsApart(step, today);
    const days = readDaysOfMonth(at, months) ?? { ...FIRST_OF_MONTH, months };
    return onDays(at, now, local, () => days);
  }
  if (step > 0 || ms === 0) return [];
  return ms % DAY === 0 ? daysApart(at, ms, now, local) : withinDays(at, ms, now, local);
}

/** `start` is the moment before a named start, from which "for 3 hours" counts. */
type Started = Found & { start?: number };

/** Applies a following "starting monday". */
function withStart(found: Found, now: number): Started[] {
  const at = new Cursor(found.text);
  const { rule, zone } = found;
  if (!rule || !at.eat(`(?:(?:starting|beginning)(?: from)?|from)(?! \\d+ ${COUNTED})`)) return [found];
  // An interval begins at the time that is named, and any other rule at its first time from then on.
  const dayMinute = "cron" in rule ? 0 : "days" in rule ? rule.minute : undefined;
  const starts = at.eat("now") ? [{ due: now + 1000, text: at.rest }] : readOnce(at, now, zone, dayMinute);
  if (starts.length === 0) return [found];
  return starts.flatMap(({ due, text }) => {
    if ("cron" in rule)
      return byRule(rule, Math.max(now, due - 1000), zone, text).map((one) => ({ ...one, start: due - 1000 }));
    const moved = "days" in rule ? { ...rule, minute: wallClock(due, zone).minute } : rule;
    return { ...found, due, rule: moved, text, start: due - 1000 };
  });
}

/** Applies a following "for 3 hours", "until friday" or "5 times". */
function withEnd({ start, ...found }: Started, now: number): Found[] {
  const at = new Cursor(found.text);
  const span = at.attempt(() => {
    const unit = at.eat("for the next (hour|day|week|month)")?.[1];
    return unit ? readDuration(new Cursor(`1 ${unit}`)) : at.eat("for(?: the next)?") && readDuration(at);
  });
  if (span) {
    const until = timeAfter(span, start ?? now, found.zone);
    // In "every 1h for a second opinion", "for a second" belongs to the text.
    return [until < found.due ? found : { ...found, until, text: at.rest }];
  }
  const times = at.eat(`(?:for )?(\\d+|${NUMBER_WORD}) times`)?.[1];
  if (times) {
    const runs = numberOf(times);
    if (runs < 1 || runs > MOST_RUNS) throw new Error(`Count 1 to ${MOST_RUNS} times, or name an end with "until"`);
    let until = found.due;
    for (let run = 1; run < runs; run++) until = nextTime(found, until) ?? until;
    return [{ ...found, until, text: at.rest }];
  }
  const named = at.eat("until|till?|through|up to") && !at.sees(`\\d+ ${COUNTED}`);
  const ends = named ? readOnce(at, now, found.zone, MIDNIGHT - 1) : [];
  return ends.length > 0 ? ends.map(({ due, text }) => ({ ...found, until: due, text })) : [found];
}

export function readRepeat(at: Cursor, now: number, local: string): Found[] {
  return readRule(at, now, local)
    .flatMap((found) => withStart(found, now))
    .flatMap((found) => withEnd(found, now));
}
