// Parses times for all commands. It gives every way to read a phrase, so that the caller can ask which is meant.

import { showTime } from "./base-dates.ts";
import { reason } from "./base-log.ts";
import { nextTime } from "./when-calendar.ts";
import { readClock } from "./when-clock.ts";
import { COUNTED, Cursor, MONTH, ORDINAL, UNREADABLE, WEEKDAY } from "./when-cursor.ts";
import { readDuration } from "./when-duration.ts";
import { type Found, readOnce, timeAfter } from "./when-once.ts";
import { readRepeat } from "./when-repeat.ts";
import { readZone } from "./when-zone.ts";

export interface Reading extends Found {
  /** The time, as it was typed. `text` is the rest. */
  phrase: string;
  /** Some of the text may belong to the time, or the other way round. Ask, even if there is no other reading. */
  unsure?: boolean;
}

const REPEATS = `(?:every|each|everyday)\\b|(?:on )?(?:(?:week|work|sun|mon|tues|wednes|thurs|fri|satur)days|weekends)\\b`;
const REPEAT_ADVERB = "(?:hour|dai|week|month|year)ly\\b";
const LINK =
  "(?:and|or|to|till?|until|at|on|in|by|for|from|after|before|between|during|around|except|but|not|unless|apart|skipping|only|up|plus|then|starting|the|an?|of|my|&|[–+-])";
const TIME_WORD = `(?:\\d+(?::\\d\\d| ?[ap]m\\b)|${WEEKDAY}(?![\\w'’.])|${MONTH} \\d|(?:today|tonight|tomorrow|noon|midnight|daily|weekly|o['’]clock)(?![\\w'’]))`;
const LINKED_TIME_WORD = `(?:(?:\\d+|half|quarter)\\b(?! ${COUNTED})|${ORDINAL}|${MONTH}\\b|\\d+ ?(?:[mhd]|min\\w*|hours?|days?|weeks?)\\b|(?:morning|afternoon|evening|night|hour|day|week|weekday|weekend|month|holiday|lunch|lunchtime|dinner|breakfast|work|end|eod|sunrise|sunset|dawn|dusk|teatime|bedtime|close of|same time|business|working|office)s?\\b)`;
/** These change the time before them, as in "monday week", "friday after next" or "every 10m x5". */
const QUALIFIER = [
  "week|fortnight(?:ly)?|biweekly|after next|(?:next|this) year|and a bit|overnight|weekdays|weekends",
  "(?:early|late|mid)(?: |-)(?:in the )?(?:morning|afternoon|evening|night|day)|am(?! i\\b)|pm|eve|cob",
  "(?:up to|at most|max) \\d+|x\\d+|\\d+x",
].join("|");
/** The start of a text that sounds like more of the time. */
const MORE_TIME = [
  `(?:${LINK} ?){0,3}${TIME_WORD}`,
  `(?!the |an? |my )(?:${LINK} ){1,3}(?:next |this |last )?${LINKED_TIME_WORD}`,
  `(?:${QUALIFIER})(?![\\w'’-]|[./]\\w)`,
  `(?:every|each|next|this) (?:other )?(?:${TIME_WORD}|${LINKED_TIME_WORD})`,
  `\\d\\d?(?=\\s|$)(?! ${COUNTED})|\\d+[mh]\\d*\\b|[–-] ?\\d|[\\d:]+[–-]\\d+(?::| ?[ap]m\\b)|[a-z]+ time\\b|(?:eod|lunchtime|first thing|twice)\\b`,
].join("|");
/** How a time begins that stands at the end of a text, and how long that can be. */
const TRAILING_TIME = /\s(?=(?:at|in|on|for|until|every|next|this|today|tonight|tomorrow)\b)/gi;
const LONGEST_TRAILING = 60;

/** Whether the phrase repeats. The words that say so may follow a time, as in "at 9 every day". */
function repeats(input: string, zone: string): boolean {
  const at = new Cursor(input);
  if (at.sees(`${REPEATS}|${REPEAT_ADVERB} (?:at|on|\\d)`)) return true;
  if (at.sees(`(?:on )?the [\\w\\s]{1,24} of (?:every|each) month`)) return true;
  if (readDuration(at) || at.sees(`\\d+\\W* ?${MONTH}`) || !at.sees("(?:at )?(?:[01]?\\d|2[0-3])(?!\\d)|at "))
    return false;
  if (!readClock(at)) return false;
  readZone(at, zone);
  return at.sees(
    `(?:every|each) (?:day|week|work|month|morning|evening|night|${WEEKDAY}\\b)|on \\w+(?:day|end)s\\b|daily\\b`,
  );
}

/** A stamp such as 2027-02-03T16:00:00Z, with spaces between its parts. */
function spaceStamp(input: string): string {
  const stamp = /^((?:at |on )?\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)(Z|[+-]\d\d:?\d\d)?/i;
  return input.replace(stamp, (_, date, time, zone) => [date, time, zone?.toUpperCase()].filter(Boolean).join(" "));
}

function find(whole: string, now: number, zone: string): Found[] {
  const at = new Cursor(whole);
  if (!repeats(whole, zone)) return readOnce(at, now, zone);
  at.eat("(?:every|each)(?: every| each)?");
  try {
    return readRepeat(at, now, zone);
  } catch (error) {
    const isCroner = /^Cron/.test(reason(error));
    throw isCroner ? new Error(`${UNREADABLE} (${reason(error).replace(/^Cron\w+: /, "")})`) : error;
  }
}

/** Every way to read the time at the start of `input`; mostly there is one. Throws when there is none. */
export function readTime(input: string, now: number, zone: string): Reading[] {
  const whole = spaceStamp(input.trim());
  const readings = new Map<string, Reading>();
  let fault = UNREADABLE;
  for (const found of find(whole, now, zone)) {
    const { due, until = due, text } = found;
    const typed = whole.slice(0, whole.length - text.length).trimEnd();
    const unsure = new Cursor(text).sees(MORE_TIME) && !typed.endsWith(":");
    const key = `${due} ${nextTime(found, due)} ${until} ${text.length}`;
    if (due <= now) fault = "That time is past";
    else if (until < due) fault = "That ends before its first time";
    else if (!readings.has(key)) readings.set(key, { ...found, phrase: typed.replace(/[,:;]$/, ""), unsure });
  }
  if (readings.size === 0) throw new Error(fault);
  return [...readings.values()];
}

/** The readings of a phrase that must be a time and nothing else. There are none if it is not. */
function readWholeTime(input: string, now: number, zone: string): Reading[] {
  try {
    return readTime(input, now, zone).filter(({ text }) => !text);
  } catch {
    return [];
  }
}

/** The readings in which the end of `text` completes `phrase`, as in "tomorrow call Ann at 5pm". */
function withTrailingTime(phrase: string, text: string, now: number, zone: string): Reading[] {
  const from = Math.max(0, text.length - LONGEST_TRAILING);
  for (const { index } of text.slice(from).matchAll(TRAILING_TIME)) {
    const readings = readWholeTime(phrase + text.slice(from + index), now, zone);
    const rest = text.slice(0, from + index).trimEnd();
    if (readings.length > 0) return readings.map((reading) => ({ ...reading, text: rest, unsure: true }));
  }
  return [];
}

/** Like `readTime`, for a time with its text. The time, or a part of it, may also stand at the end. */
export function readTimedText(input: string, now: number, zone: string): Reading[] {
  let readings: Reading[];
  try {
    readings = readTime(input, now, zone);
  } catch (error) {
    const trailing = reason(error) === UNREADABLE ? withTrailingTime("", input.trim(), now, zone) : [];
    if (trailing.length === 0) throw error;
    return trailing;
  }
  const { phrase = "", text = "" } = readings[0] ?? {};
  return [...withTrailingTime(phrase, text, now, zone), ...readings];
}

/** The possible ends of a period from now: "2 hours", "for the rest of the day" or "until 8am". Empty if unreadable. */
export function readEnd(input: string, now: number, zone: string): number[] {
  const at = new Cursor(
    input.trim().replace(/^(?:for )?(?:today|(?:the )?rest of (?:the |to)day)$/i, "until midnight"),
  );
  const named = at.eat("until|till?|to");
  if (named || at.sees("\\d+(?::\\d\\d| ?[ap]m\\b)")) {
    return readWholeTime(at.rest, now, zone).flatMap(({ due, rule }) => (rule ? [] : due));
  }
  at.eat("for(?: the next)?");
  try {
    const span = readDuration(at);
    return span && !at.rest ? [timeAfter(span, now, zone)].filter((end) => end > now) : [];
  } catch {
    return [];
  }
}

/** A line for each reading, with as much as it takes to tell them apart. */
export function describeReadings(readings: Reading[], local: string): string[] {
  const firstTimes = new Set(readings.map(({ due, text }) => `${due} ${text.length}`));
  return readings.map((reading) => {
    const { due, zone, until } = reading;
    const next = firstTimes.size < readings.length && !until ? nextTime(reading, due) : undefined;
    const place = zone === local ? "" : ` (${zone})`;
    const later = next ? `, then ${showTime(next, zone)}` : "";
    return showTime(due, zone) + place + later + (until ? `, until ${showTime(until, zone)}` : "");
  });
}
