// Reads the days on which something repeats, such as "weekday" or "month on the last day", and makes cron lines.
import type { CronRule } from "./when-calendar.ts";
import { MIDNIGHT } from "./when-clock.ts";
import { type Cursor, ORDINAL, WEEKDAY, weekdayNumber } from "./when-cursor.ts";
import { readDate } from "./when-day.ts";

/** Days of the week, or the last three fields of a cron line. */
export type RepeatDays = { weekdays: number[] } | { dates: string; months: string; weekday: string };

export const EVERY_DAY = { weekdays: [0, 1, 2, 3, 4, 5, 6] };
const WORKDAYS = [1, 2, 3, 4, 5];
const POSITIONS = ["first", "second", "third", "fourth"];
const POSITION = `(?:${POSITIONS.join("|")}|last|${ORDINAL})`;
const WORKDAY = "(?:week|work(?:ing)? ?|business )day";
const OF_THE_MONTH = "(?:of|in) (?:the|every|each|a) month";

function readWeekdayList(at: Cursor): number[] | undefined {
  if (at.eat(`(?:on )?(?:${WORKDAY}|weeknight)s?`)) return WORKDAYS;
  if (at.eat("(?:on |at )?(?:the )?weekends?")) return [0, 6];
  const separator = "(?: ?[,/–&+-] ?|,? and | to | through | thru | (?=\\w{3}\\b))";
  const list = at.eat(`(?:on )?(${WEEKDAY}(?:${separator}${WEEKDAY})*)`)?.[1];
  if (!list) return undefined;
  const picked: number[] = [];
  for (const [, range, name = ""] of list.matchAll(new RegExp(`([–-]|\\bto|through|thru)?\\s*\\b(${WEEKDAY})`, "g"))) {
    const last = weekdayNumber(name);
    for (let day = picked.at(-1) ?? last; range && day !== last; day = (day + 1) % 7) picked.push(day);
    picked.push(last);
  }
  return [...new Set(picked)];
}

/** Takes away the days of a following "except sunday". */
export function readExceptions(at: Cursor, days: RepeatDays): RepeatDays | undefined {
  if (!("weekdays" in days)) return undefined;
  const left = at.attempt(() => at.eat("except(?: for)?|but(?: not)?|excluding|not") && readWeekdayList(at));
  return left && { weekdays: days.weekdays.filter((day) => !left.includes(day)) };
}

export function readWeekdays(at: Cursor): RepeatDays | undefined {
  const weekdays = readWeekdayList(at);
  return weekdays && { weekdays };
}

/** Such as "on the 1st and 15th", "last day" or "first monday". `end` must follow. */
export function readDaysOfMonth(at: Cursor, months: string, end = ""): RepeatDays | undefined {
  const positionOf = (word = ""): string => {
    if (word === "last") return "L";
    return String(POSITIONS.indexOf(word) + 1 || Number.parseInt(word, 10));
  };
  const lead = "(?:on |at )?(?:the )?";
  let found = at.eat(`${lead}(${POSITION}) (${WEEKDAY})${end}`);
  if (found) return { dates: "*", months, weekday: `${weekdayNumber(found[2] ?? "")}#${positionOf(found[1])}` };
  found = at.eat(`${lead}(first|1st|last) ${WORKDAY}${end}`);
  // "1W" is the working day nearest to the 1st, within its month.
  if (found) return { dates: `${positionOf(found[1])}W`, months, weekday: "*" };
  if (at.eat(`${lead}end${end}`)) return { dates: "L", months, weekday: "*" };
  // In "every month first check the bills", "first" belongs to the text.
  const isDate = end ? "" : `(?=on |the |\\d|\\w+ day\\b)`;
  const list = `${POSITION}(?:(?:,|,? and| &) (?:the )?${POSITION})*`;
  found = at.eat(`${isDate}${lead}(${list})(?: day)?${end}`) ?? at.eat(`on (?:the |day )(\\d\\d?)${end}`);
  const dates = found?.[1]?.match(new RegExp(`${POSITION}|\\d+`, "g"))?.map(positionOf);
  return dates && { dates: dates.join(), months, weekday: "*" };
}

/** The months of a cron line for one in every `step`, counted from that of `day`. */
export function monthsApart(step: number, day: number): string {
  if (12 % step !== 0) throw new Error("A repeat in months must divide the year: 1, 2, 3, 4, 6 or 12");
  const first = (new Date(day).getUTCMonth() % step) + 1;
  return step === 1 ? "*" : Array.from({ length: 12 / step }, (_, i) => first + i * step).join();
}

function readYearly(at: Cursor, today: number): RepeatDays | undefined {
  at.eat("year(?:ly)?|annually");
  const [day, ...others] = new Set(readDate(at, today)?.flatMap(([first]) => first ?? []));
  if (others.length > 0) throw new Error("That date can be read in two ways. Name its month, as in 3 Apr");
  if (day === undefined) return undefined;
  const date = new Date(day);
  return { dates: String(date.getUTCDate()), months: String(date.getUTCMonth() + 1), weekday: "*" };
}

function readMonthly(at: Cursor): RepeatDays | undefined {
  const named = readDaysOfMonth(at, "*", ` ${OF_THE_MONTH}`);
  if (named) return named;
  if (!at.eat("month(?:ly)?"))
    return at.sees(`(?:on )?(?:the )?${ORDINAL} (?:at|and)\\b`) ? readDaysOfMonth(at, "*") : undefined;
  return readDaysOfMonth(at, "*", `(?: ${OF_THE_MONTH})`) ?? readDaysOfMonth(at, "*") ?? FIRST_OF_MONTH;
}

export const FIRST_OF_MONTH = { dates: "1", months: "*", weekday: "*" };

export function readRepeatDays(at: Cursor, today: number): RepeatDays | undefined {
  return at.attempt(() => {
    at.eat("every|each");
    if (at.sees("(?:morning|afternoon|evening|night)\\b") && at.mark === "") return EVERY_DAY;
    const days =
      at.attempt(() => readYearly(at, today)) ??
      readMonthly(at) ??
      (at.eat("(?:single )?day|daily|everyday") && EVERY_DAY) ??
      at.attempt(() => {
        at.eat("week(?:ly)?");
        return readWeekdays(at);
      });
    return days && (readExceptions(at, days) ?? days);
  });
}

/** The rule for these minutes of these days. A minute past midnight moves to the next day of the week. */
export function cronRule(days: RepeatDays, minutes: number[]): CronRule {
  const dayFields = (minute: number): string => {
    if (!("weekdays" in days)) return `${days.dates} ${days.months} ${days.weekday}`;
    const shifted = days.weekdays.map((day) => (day + Math.floor(minute / MIDNIGHT)) % 7);
    return `* * ${shifted.length === 7 ? "*" : shifted.sort()}`;
  };
  // Hours with the same minute are merged into one line, and then minutes with the same hours.
  const hoursOf = new Map<string, Set<number>>();
  for (const minute of minutes) {
    const key = `${minute % 60}|${dayFields(minute)}`;
    hoursOf.set(key, (hoursOf.get(key) ?? new Set<number>()).add(Math.floor(minute / 60) % 24));
  }
  const minutesOf = new Map<string, string[]>();
  for (const [key, hours] of hoursOf) {
    const [minute = "", fields] = key.split("|");
    const rest = `${[...hours]} ${fields}`;
    minutesOf.set(rest, [...(minutesOf.get(rest) ?? []), minute]);
  }
  const [cron = "", ...also] = [...minutesOf].map(([rest, list]) => `${list} ${rest}`);
  const orLastDay = "dates" in days && /\b(29|30|31)\b/.test(days.dates);
  return { cron, ...(also.length > 0 && { also }), ...(orLastDay && { orLastDay }) };
}
