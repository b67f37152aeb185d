// Reads the time at the start of a text. It takes only what can continue that phrase, and never looks further on.
import { reason } from "./base-log.ts";
import { straightQuotes } from "./base-text.ts";
import { DAY, MINUTE } from "./base-time.ts";
import type { Rule, Timing } from "./feature-schedules-store.ts";
import { instant, nextTime, wall } from "./feature-schedules-time.ts";

export interface Reading extends Timing {
  phrase: string;
  /** What follows the phrase. */
  text: string;
}

const UNREADABLE = "I can't read that time";
const FURTHEST = 3660 * DAY;
/** The time of a day that is named without one. */
const MORNING = 9 * 60;
const UNITS: Record<string, number> = { s: 1000, m: MINUTE, h: 60 * MINUTE, d: DAY, w: 7 * DAY };
const NAMED_HOURS: Record<string, number> = {
  midnight: 0,
  morning: 9,
  noon: 12,
  afternoon: 15,
  evening: 18,
  night: 21,
};
const WEEKDAYS = "sun mon tue wed thu fri sat".split(" ");
const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");

// Pieces of regular expressions.
const UNIT = "(?:s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?|w(?:(?:ee)?ks?)?)";
const AMOUNT = `\\d+(?:\\.\\d+)? ?${UNIT}`;
const WEEKDAY = "(?:(?:sun|mon|tues|wednes|thurs|fri|satur)days?|sun|mon|tues?|wed|thu(?:rs?)?|fri|sat)";
const MONTH =
  "(jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?|(?:nov|dec)(?:ember)?)";
const NTH = "(\\d\\d?)(?:st|nd|rd|th)?";
const YEAR = "(?:,? (20\\d\\d))?";

/** A place in the text. It moves on over whole words only. */
class Cursor {
  constructor(public rest: string) {}

  /** In `pattern`, a space stands for any run of spaces. */
  eat(pattern: string): string[] | undefined {
    const spaced = pattern.replaceAll(" ?", "[^\\S\\n]*").replaceAll(" ", "[^\\S\\n]+");
    const found = new RegExp(`^(?:${spaced})[,:]?(?:\\s+|$)`, "i").exec(straightQuotes(this.rest));
    if (!found) return undefined;
    this.rest = this.rest.slice(found[0].length);
    return [...found].map((group = "") => group.toLowerCase());
  }
}

/** One way to read the text: when that is, and what is left over. */
type Found = { due?: number; rule?: Rule; text: string };

const indexIn = (names: string[], word = ""): number => names.indexOf(word.slice(0, 3));

/** A length of time in ms, such as "1h30m" or "2 hours and 5 minutes". Each further unit must be smaller. */
function span(at: Cursor): number | undefined {
  if (at.eat("half an hour")) return 30 * MINUTE;
  let unit = at.eat("(?:an?|one) (second|minute|hour|day|week)")?.[1]?.[0];
  let total = unit ? UNITS[unit] : undefined;
  for (;;) {
    const smaller = "smhdw".slice(0, unit ? "smhdw".indexOf(unit) : undefined);
    // In "2h 5 minutes of stretching", the minutes belong to the text.
    const further = `(?:and )?(?=[\\d.]+ ?[${smaller}])((?:${AMOUNT})+)(?! of\\b)`;
    const found = at.eat(unit ? further : `((?:${AMOUNT})+)`)?.[1];
    if (!found) return total;
    for (const [, number, letter = ""] of found.matchAll(/([\d.]+)\s*([a-z])/g)) {
      total = (total ?? 0) + Math.round(Number(number) * (UNITS[letter] ?? 0));
      unit = letter;
    }
  }
}

/** The minutes of the day that a time can mean. With `late`, it is known to be after noon. */
function clock(at: Cursor, late = false): number[] | undefined {
  const named = at.eat(`(?:at )?(${Object.keys(NAMED_HOURS).join("|")})`)?.[1];
  if (named) {
    const hour = NAMED_HOURS[named] ?? 0;
    const exact = /^(at\s+\d|\d+([:.]\d\d|\s*[ap]m\b))/i.test(at.rest) ? clock(at, hour >= 12) : undefined;
    return exact ?? [hour * 60];
  }
  const found = at.eat("(?:at )?(\\d\\d?)(?:[:.](\\d\\d)(?::00)?)?(?: ?([ap])\\.?m\\.?| o'clock)?");
  if (!found) return undefined;
  const [, hours = "", minutes, half] = found;
  const hour = Number(hours);
  if (hour > (half ? 12 : 23) || Number(minutes) > 59) throw new Error(UNREADABLE);
  const minute = (half ? hour % 12 : hour) * 60 + Number(minutes);
  const afterNoon = half ? half === "p" : late && hour < 12;
  if (afterNoon) return [minute + 720];
  // Few who type "at 3" mean the night.
  const unsure = !half && !minutes && /^[1-6]$/.test(hours);
  return unsure ? [minute, minute + 720] : [minute];
}

/** For each day that a phrase can mean, the dates that it may fall on. The first one still to come counts. */
function days(at: Cursor, today: number): number[][] | undefined {
  const thisYear = new Date(today).getUTCFullYear();
  const date = (year: string | undefined, month: number, day: number): number[] => {
    const years = year ? [Number(year.padStart(4, "20"))] : [0, 1, 2, 3, 4].map((n) => thisYear + n);
    return years.map((y) => Date.UTC(y, month, day)).filter((time) => new Date(time).getUTCMonth() === month);
  };
  if (at.eat("today|tonight|this(?= (?:morning|afternoon|evening))")) return [[today]];
  if (at.eat("tomorrow|tmrw?")) return [[today + DAY]];
  if (at.eat("next week")) return [[today + 7 * DAY]];
  let found = at.eat(`(?:(on|this|next) )?(${WEEKDAY})`);
  if (found) {
    const weekday = new Date(today).getUTCDay();
    const ahead = (indexIn(WEEKDAYS, found[2]) - weekday + 7) % 7;
    const [first, second] = [today + ahead * DAY, today + (ahead + 7) * DAY];
    if (found[1] !== "next") return [[first, second]];
    // Said on a Monday, "next Friday" is this week's to some and next week's to others.
    const inThisWeek = (weekday || 7) + ahead <= 7;
    if (ahead === 0) return [[second]];
    return inThisWeek ? [[first], [second]] : [[first]];
  }
  found = at.eat("(?:on )?(\\d{4})-(\\d\\d?)-(\\d\\d?)");
  if (found) return [date(found[1], Number(found[2]) - 1, Number(found[3]))];
  found = at.eat(`(?:on )?${NTH} (?:of )?${MONTH}${YEAR}`);
  if (found) return [date(found[3], indexIn(MONTHS, found[2]), Number(found[1]))];
  found = at.eat(`(?:on )?${MONTH} ${NTH}${YEAR}`);
  if (found) return [date(found[3], indexIn(MONTHS, found[1]), Number(found[2]))];
  found = at.eat("(?:on )?(\\d\\d?)\\.(\\d\\d?)\\.(\\d{4})?");
  if (found) return [date(found[3], Number(found[2]) - 1, Number(found[1]))];
  found = at.eat("(?:on )?(\\d\\d?)/(\\d\\d?)(?:/(\\d\\d|\\d{4}))?");
  if (!found) return undefined;
  const [a, b] = [Number(found[1]), Number(found[2])];
  return [date(found[3], b - 1, a), date(found[3], a - 1, b)];
}

/** The days of a recurring job, as the last three fields of a cron line. */
function cronDays(at: Cursor): string | undefined {
  if (at.eat("day")) return "* * *";
  if (at.eat("(?:on )?(?:week|work)days?")) return "* * 1-5";
  if (at.eat("(?:on )?weekends?")) return "* * 0,6";
  const monthly = at.eat("month(?: (?:on )?(?:the )?(\\d\\d?)(?:st|nd|rd|th))?");
  if (monthly) return `${monthly[1] || 1} * *`;
  const list = at.eat(`(?:week on |on )?(${WEEKDAY}(?:(?: ?[,/–-] ?|,? and | to )${WEEKDAY})*)`)?.[1];
  if (!list) return undefined;
  const picked: number[] = [];
  for (const [, range, name] of list.matchAll(new RegExp(`([–-]|\\bto)?\\s*(${WEEKDAY})`, "g"))) {
    const last = indexIn(WEEKDAYS, name);
    for (let day = picked.at(-1) ?? last; range && day !== last; day = (day + 1) % 7) picked.push(day);
    picked.push(last);
  }
  return `* * ${[...new Set(picked)]}`;
}

/** Reads a day and a time in either order, and has `make` turn each possible pair into its readings. */
function dayAndTime<Day>(
  at: Cursor,
  readDay: (at: Cursor) => Day | undefined,
  make: (day: Day | undefined, minute: number, text: string) => Found[],
): Found[] {
  const tonight = /^tonight\b/i.test(at.rest);
  const day = readDay(at);
  const minutes = clock(at, tonight);
  const all = (on: Day | undefined, text: string): Found[] =>
    (minutes ?? [tonight ? 21 * 60 : MORNING]).flatMap((minute) => make(on, minute, text));
  if (day) return all(day, at.rest);
  if (!minutes) return [];
  const text = at.rest;
  const after = readDay(at);
  if (!after) return all(undefined, text);
  // In "9:00 friday report", the day may be the first word of the text.
  const sure = /^(on|today|tomorrow)\b/i.test(text);
  return [...all(after, at.rest), ...(sure ? [] : all(undefined, text))];
}

/** A time of day that follows a number of days. A bare number there belongs to the text. */
function clockAfterSpan(at: Cursor, ms: number): number[] | undefined {
  return ms % DAY === 0 && /^(at\s+(\d|noon|midnight)|\d+(:\d\d|\s*[ap]m\b))/i.test(at.rest) ? clock(at) : undefined;
}

function once(at: Cursor, now: number, zone: string): Found[] {
  const today = wall(now, zone).day;
  const relative = at.eat("in|after");
  const ms = span(at);
  if (ms !== undefined) {
    if (ms > FURTHEST) throw new Error("That is more than ten years away");
    const dues = clockAfterSpan(at, ms)?.map((minute) => instant(today + ms, minute, zone)) ?? [now + ms];
    return dues.map((due) => ({ due, text: at.rest }));
  }
  if (relative) return [];
  const make = (meanings: number[][] | undefined, minute: number, text: string): Found[] =>
    (meanings ?? [[today, today + DAY]]).map((dates) => {
      // Midnight ends the day that is named with it.
      const shift = meanings && minute === 0 && /midnight/i.test(start.slice(0, start.length - text.length)) ? DAY : 0;
      const times = dates.map((date) => instant(date + shift, minute, zone));
      return { due: times.find((time) => time > now) ?? times[0], text };
    });
  const start = at.rest;
  return dayAndTime(at, (from) => days(from, today), make);
}

function recurring(at: Cursor, now: number, zone: string): Found[] {
  const cron = at.eat(`["']([^"']+)["']`) ?? at.eat("(?=[^a-z]*\\*)((?:[\\d*,/-]+ ){3}[\\w*,/-]+ [\\w*,/#-]+)");
  if (cron) {
    const fields = (cron[1] ?? "").trim().split(/\s+/);
    if (fields.length !== 5 || cron[1]?.includes(":")) throw new Error("A cron line has five fields");
    return [{ rule: { cron: fields.join(" ") }, text: at.rest }];
  }
  const unit = at.eat("(minute|hour|week(?! on ))")?.[1]?.[0];
  const ms = unit ? UNITS[unit] : span(at);
  if (ms === undefined) {
    return dayAndTime(at, cronDays, (on = "* * *", minute, text) => [
      { rule: { cron: `${minute % 60} ${Math.floor(minute / 60)} ${on}` }, text },
    ]);
  }
  if (ms === 0 || ms > FURTHEST) return [];
  if (ms % DAY !== 0) return [{ due: now + ms, rule: { ms }, text: at.rest }];
  const here = wall(now, zone);
  return (clockAfterSpan(at, ms) ?? [here.minute]).map((minute) => {
    const today = instant(here.day, minute, zone);
    const due = today > now ? today : instant(here.day + ms, minute, zone);
    return { due, rule: { days: ms / DAY, minute }, text: at.rest };
  });
}

/** Every way to read the time at the start of `input`; mostly there is one. Throws when there is none. */
export function readTime(input: string, now: number, zone: string): Reading[] {
  const whole = input.trim().replace(/^(\d{4}-\d\d-\d\d)T(?=\d)/, "$1 ");
  const at = new Cursor(whole);
  const found = at.eat("(?:every|each)(?: every)?") ? recurring(at, now, zone) : once(at, now, zone);
  const readings = new Map<string, Reading>();
  let fault = UNREADABLE;
  for (const { due: given, rule, text } of found) {
    try {
      const due = given ?? nextTime({ due: now, rule, zone }, now);
      if (due === undefined) continue;
      const phrase = whole.slice(0, whole.length - text.length).replace(/[,:]?\s*$/, "");
      if (due > now) readings.set(`${due} ${phrase}`, { due, rule, zone, phrase, text });
      else fault = "That time is past";
    } catch (error) {
      fault = `${UNREADABLE} (${reason(error).replace(/^CronPattern: /, "")})`;
    }
  }
  if (readings.size === 0) throw new Error(fault);
  return [...readings.values()];
}
