// Reads a day, such as "tomorrow", "next friday", "24 Dec" or "the 30th". Days are as `wall` gives them.
import { DAY } from "./base-time.ts";
import { addMonths, dayOfMonth } from "./when-calendar.ts";
import { Cursor, MONTH, monthNumber, ORDINAL, WEEKDAY, weekdayNumber } from "./when-cursor.ts";
import { readDuration } from "./when-duration.ts";

/** One list for each way to read a phrase. Each holds candidate dates, of which the first in the future counts. */
export type Meanings = number[][];

const NTH = "(?:the )?(\\d\\d?)(?:st|nd|rd|th|\\.)?";
const YEAR = "(?:,? (20\\d\\d))?";
const WEEK = 7 * DAY;

const weekdayOf = (day: number): number => new Date(day).getUTCDay();

/** A date that names its month. */
export function readDate(at: Cursor, today: number): Meanings | undefined {
  const thisYear = new Date(today).getUTCFullYear();
  const date = (year: string | undefined, month: number, day: number): number[] => {
    const years = year ? [Number(year.padStart(4, "20"))] : [0, 1, 2, 3, 4].map((n) => thisYear + n);
    return years.map((y) => Date.UTC(y, month, day)).filter((time) => new Date(time).getUTCMonth() === month);
  };
  let found = at.eat("(?:on )?(\\d{4})[-/](\\d\\d?)[-/](\\d\\d?)");
  if (found) return [date(found[1], Number(found[2]) - 1, Number(found[3]))];
  found = at.eat(`(?:on )?${NTH} ?(?:of )?(${MONTH})${YEAR}`);
  if (found) return [date(found[3], monthNumber(found[2] ?? ""), Number(found[1]))];
  found = at.eat(`(?:on )?(${MONTH})\\.? ${NTH}${YEAR}`);
  if (found) return [date(found[3], monthNumber(found[1] ?? ""), Number(found[2]))];
  found = at.eat("(?:on )?(\\d\\d?)\\.(\\d\\d?)\\.(\\d{4}|\\d\\d)?");
  if (found) return [date(found[3], Number(found[2]) - 1, Number(found[1]))];
  found = at.eat("(?:on )?(\\d\\d?)/(\\d\\d?)(?:/(\\d\\d|\\d{4}))?");
  if (!found) return undefined;
  const [a, b] = [Number(found[1]), Number(found[2])];
  return [date(found[3], b - 1, a), date(found[3], a - 1, b)];
}

/** A day of this month or the next. */
function readDayOfMonth(at: Cursor, today: number): Meanings | undefined {
  const inMonths = (nth: number, ...ahead: number[]): number[] => ahead.map((n) => dayOfMonth(today, n, nth));
  const edge = at.eat("(?:on |at |by )?(?:the )?(last day|end|first(?: day)?|start) of (?:the |this |(next) )?month");
  if (edge) return [inMonths(/^(last|end)/.test(edge[1] ?? "") ? 31 : 1, ...(edge[2] ? [1] : [0, 1]))];
  const found =
    at.eat(`(next) month,? (?:on )?the (${ORDINAL})`)?.slice(1).reverse() ??
    at.eat(`(?:on the|on|the) (${ORDINAL})(?: (?:of )?(?:the|this|(next)) month)?`)?.slice(1);
  if (!found) return at.eat("next month") && [[addMonths(today, 1)]];
  const nth = Number.parseInt(found[0] ?? "", 10);
  if (nth < 1 || nth > 31) return [];
  const dates = found[1] ? inMonths(nth, 1, 2) : inMonths(nth, 0, 1, 2);
  const exact = dates.filter((date) => new Date(date).getUTCDate() === nth);
  // In February, "the 30th" is its last day or a day in March.
  return [dates, exact];
}

function readWeekday(at: Cursor, today: number): Meanings | undefined {
  const daysLeft = 7 - (weekdayOf(today) || 7);
  const inNextWeek = at.eat(`next week,? (?:on )?(${WEEKDAY})|(?:on )?(${WEEKDAY}) (?:of )?next week`);
  if (inNextWeek) return [[today + (daysLeft + (weekdayNumber(inNextWeek[1] || inNextWeek[2] || "") || 7)) * DAY]];
  const found =
    at.eat(`(?:on )?(?:(this coming|this|next|coming) )?(${WEEKDAY})(?: this week)?`) ??
    at.eat("(?:(this|next)|(?:on|at|over) the) weekend");
  if (!found) return undefined;
  const weekday = weekdayNumber(found[2] ?? "sat");
  // A date after the weekday says which one is meant, if the two agree.
  const dated = at.attempt(() => {
    const nth = at.eat(`(?:the )?(${ORDINAL})(?! (?:of )?${MONTH}\\b)`)?.[1];
    const meanings = nth ? readDayOfMonth(new Cursor(`the ${nth}`), today) : readDate(at, today);
    const upcoming = meanings?.map((dates) => dates.filter((date) => date >= today).slice(0, 1));
    const agreeing = upcoming?.filter(([date]) => date !== undefined && weekdayOf(date) === weekday);
    return agreeing?.length ? agreeing : undefined;
  });
  if (dated) return dated;
  const ahead = (weekday - weekdayOf(today) + 7) % 7;
  const first = today + ahead * DAY;
  if (found[1] !== "next") return [[first, first + WEEK]];
  if (ahead === 0) return [[first + WEEK]];
  // Said on a Monday, "next Friday" is this week's to some and next week's to others.
  return ahead <= daysLeft ? [[first], [first + WEEK]] : [[first]];
}

function readNamedDay(at: Cursor, today: number): Meanings | undefined {
  if (at.eat("(?:later )?today|this(?= (?:morning|afternoon|evening|night))")) return [[today]];
  // After midnight, the night that began yesterday is still "tonight".
  if (at.eat("(?:later )?toni(?:ght|te)")) return [[today - DAY, today]];
  if (at.eat("(?:the )?day after tomorrow")) return [[today + 2 * DAY]];
  if (at.eat("tomm?orr?ow|tmrw?|tmw")) return [[today + DAY]];
  return readWeekday(at, today) ?? (at.eat("next week") && [[today + WEEK]]);
}

/** Such as "in 2 days" or "a week from friday". */
function readDaysAhead(at: Cursor, today: number): Meanings | undefined {
  at.eat("in|after");
  const span = readDuration(at);
  if (!span || span.ms % DAY !== 0) return undefined;
  const start = at.attempt(() => at.eat("from") && (at.eat("now") ? [[today]] : readNamedDay(at, today)));
  return (start ?? [[today]]).map((dates) => dates.map((date) => addMonths(date, span.months) + span.ms));
}

export function readDay(at: Cursor, today: number): Meanings | undefined {
  const named = readNamedDay(at, today) ?? readDate(at, today) ?? readDayOfMonth(at, today);
  return named ?? at.attempt(() => readDaysAhead(at, today));
}
