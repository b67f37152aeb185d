// Reads a time of day, and works out which half of the day it can be in.
import { type Cursor, NUMBER_WORD, numberOf, UNREADABLE } from "./when-cursor.ts";

export const NOON = 12 * 60;
/** A minute from this one on is in the next day. */
export const MIDNIGHT = 24 * 60;
/** Before this minute, a time counts as the previous day's night. */
const DAWN = 6 * 60;
/** The minute that a part of the day stands for by itself. */
const DAYPARTS = { morning: 9 * 60, afternoon: 15 * 60, evening: 18 * 60, night: 21 * 60 };

export type Daypart = keyof typeof DAYPARTS;

export interface Clock {
  minute: number;
  /**
   * `fixed` is clearly am or pm, `padded` has a leading zero, `minutes` is like "4:15", and `hour` is a bare number.
   */
  form: "fixed" | "padded" | "minutes" | "hour";
}

const LEAD = "(?:(?:at|by|around|at around|at about) |@ ?|~ ?)";
const MERIDIEM = "(?: ?([ap])\\.?m\\.?|([ap]))";
const TRAIL = "(?:-?ish| sharp)?";
const HOUR = `(\\d\\d?|${NUMBER_WORD})`;

function clockOf(hours = "", minutes = "", meridiem = ""): Clock {
  const [hour, minute] = [numberOf(hours), numberOf(minutes)];
  if (hour > (meridiem ? 12 : 24) || minute > 59 || (hour === 24 && minute > 0)) throw new Error(UNREADABLE);
  if (meridiem) return { minute: (hour % 12) * 60 + minute + (meridiem === "p" ? NOON : 0), form: "fixed" };
  const time = hour * 60 + minute;
  if (hour > 12 || hour === 0) return { minute: time, form: "fixed" };
  if (hours.startsWith("0")) return { minute: time, form: "padded" };
  return { minute: time, form: minutes ? "minutes" : "hour" };
}

function readPlainClock(at: Cursor, led: boolean): Clock | undefined {
  const named = at.eat(`${LEAD}?(?:12(?::00)? ?)?(noon|midday|midnight)${TRAIL}`)?.[1];
  if (named) return { minute: named === "midnight" ? MIDNIGHT : NOON, form: "fixed" };
  // Words and runs of digits are times only with "at" before them, or "am" or "o'clock" behind them.
  const sure = led ? `${LEAD}?` : `(?:${LEAD}|(?=[\\w-]+(?: [\\w-]+)? ?(?:[ap]\\.?m|o['’]?clock)\\b))`;
  const end = `(?:${MERIDIEM}| o['’]? ?clock)?${TRAIL}`;
  const found =
    at.eat(`${LEAD}?(\\d\\d?)(?:[:.h]| (?=\\d\\d ?[ap]m\\b))(\\d\\d)(?::\\d\\d(?:\\.\\d+)?)?(?:h| hrs)?${end}`) ??
    at.eat(`${sure}(\\d\\d?)(\\d\\d)${end}`) ??
    at.eat(`${sure}(${NUMBER_WORD})(?: (?=fifteen|twenty|thirty|forty|fifty)(${NUMBER_WORD}))?${end}`) ??
    at.eat(`(?:${LEAD}|(?!\\d+h))([01]?\\d|2[0-4])()h?${end}`);
  return found && clockOf(found[1], found[2], found[3] || found[4]);
}

export function readClock(at: Cursor): Clock | undefined {
  const spoken = at.attempt(() => {
    const amount = `(?:a )?(half|quarter|5|10|20|25|${NUMBER_WORD})(?: min(?:ute)?s?)?`;
    const [, size = "", side] = at.eat(`${LEAD}?${amount} (past|after|to)(?= (?:${HOUR}|noon|midnight))`) ?? [];
    // "At 5 to 6" may be a range as well.
    const clock = side && !(side === "to" && /\d/.test(size)) && readPlainClock(at, true);
    if (!clock) return undefined;
    const minutes = { half: 30, quarter: 15 }[size] ?? numberOf(size);
    const minute = clock.minute + (side === "to" ? -minutes : minutes);
    // "A quarter to one" is 12:45, and not 0:45.
    const wrap = clock.form === "fixed" ? minute < 0 && MIDNIGHT : minute < 60 && NOON;
    return { minute: minute + (wrap || 0), form: clock.form === "hour" ? "minutes" : clock.form } satisfies Clock;
  });
  return spoken ?? readPlainClock(at, false);
}

/** The minutes that a time can mean, counted from the start of the day that is named with it. */
export function minutesOf({ minute, form }: Clock, daypart?: Daypart): number[] {
  if (daypart === "night") {
    const early = form === "fixed" ? minute : minute % NOON;
    if (early < DAWN) return [early + MIDNIGHT];
    return [form === "fixed" ? minute : early + NOON];
  }
  // To some, "Friday at midnight" ends that day, and to others it begins it.
  if (minute === MIDNIGHT) return daypart ? [MIDNIGHT] : [MIDNIGHT, 0];
  if (form === "fixed") return [minute];
  if (daypart) return [(minute % NOON) + (daypart === "morning" ? 0 : NOON)];
  // Few who type "at 3" or "at 4:15" mean the night.
  return form !== "padded" && minute < 7 * 60 ? [minute, minute + NOON] : [minute];
}

/** Each way to read a list of times. A later one follows the one before it, so "9 and 6" ends at 18:00. */
export function minuteLists([first, ...later]: Clock[], daypart?: Daypart): number[][] {
  if (!first) return [[DAYPARTS[daypart ?? "morning"]]];
  return minutesOf(first, daypart).map((start) => {
    const list = [start];
    for (const clock of later) {
      const [minute = 0] = minutesOf(clock, daypart);
      const twelveHour = clock.form === "hour" || clock.form === "minutes";
      list.push(twelveHour && minute <= (list.at(-1) ?? 0) ? minute + NOON : minute);
    }
    return list;
  });
}
