// Reads a length of time, such as "1h30m", "two weeks" or "an hour and a half".
import { DAY, HOUR, MINUTE } from "./base-time.ts";
import { type Cursor, NUMBER_WORD, numberOf } from "./when-cursor.ts";

/** Months differ in length, so they are counted apart. */
export interface Duration {
  ms: number;
  months: number;
}

const MONTH_MS = 30 * DAY;
const LONGEST = 3660 * DAY;
/** By the start of their names. */
const UNITS = { y: 12 * MONTH_MS, mo: MONTH_MS, f: 14 * DAY, w: 7 * DAY, d: DAY, h: HOUR, m: MINUTE, s: 1000 };
const UNIT_WORD = "(?:sec(?:ond)?|min(?:ute)?|h(?:ou)?r|day|w(?:ee)?k|fortnight|mo(?:nth)?|y(?:ea)?r)s?";
const UNIT = `(?:${UNIT_WORD}|[smhdwy])`;
const DIGITS = "(?:\\d+(?:\\.\\d+|,\\d\\d?)?|\\.\\d+)";
const HALF = "(?: and (?:a )?half| ?½| 1/2)";

type Amount = [count: number, unit: number];

function unitOf(name = ""): number {
  return Object.entries(UNITS).find(([start]) => name.startsWith(start))?.[1] ?? 0;
}

/** One number with its unit, or several that are written as one word. */
function readAmounts(at: Cursor): Amount[] | undefined {
  let found = at.eat("(\\d+)h([0-5]\\d)");
  if (found) return [[Number(found[1]) * 60 + Number(found[2]), MINUTE]];
  found = at.eat(`(?:${DIGITS} ?${UNIT})+`);
  if (found) {
    const pairs = [...(found[0] ?? "").matchAll(/([\d.,]+)\s*([a-z]+)/g)];
    return pairs.map(([, count = "", unit]) => [numberOf(count), unitOf(unit)]);
  }
  found = at.eat(`(\\d+|${NUMBER_WORD})(${HALF})?(?:-| ?)(${UNIT_WORD}|h)`);
  if (found) return [[numberOf(found[1] ?? "") + (found[2] ? 0.5 : 0), unitOf(found[3])]];
  return undefined;
}

/** An amount in words, such as "half an hour". It can only come first: in "10m a second look", "a second" is text. */
function readWordyAmount(at: Cursor): Amount[] | undefined {
  const counts: [string, number][] = [
    ["(?:a )?(?:half|½|1/2)(?: an?)?", 0.5],
    ["(?:a )?quarter(?: of an?)?", 0.25],
    ["three quarters of an?", 0.75],
    ["(?:a )?couple(?: of)?", 2],
    ["an?", 1],
  ];
  for (const [words, count] of counts) {
    const found = at.eat(`${words}(?:-| )(${UNIT_WORD})`);
    if (found) return [[count, unitOf(found[1])]];
  }
  return undefined;
}

/** Reads what follows an amount in `unit`, such as "and a half" or "30m". Each further unit must be smaller. */
function readFurther(at: Cursor, unit: number): Amount[] | undefined {
  const fraction = at.eat("(?:and|&) (?:a )?(half|quarter)(?! (?:of|the|an?)\\b)")?.[1];
  if (fraction) return [[fraction === "half" ? 0.5 : 0.25, unit]];
  const joined = at.eat("and|&|plus|\\+");
  const amounts = readAmounts(at) ?? (joined && readWordyAmount(at));
  // In "2h 5 minutes of stretching", the minutes belong to the text.
  if (at.sees("of\\b")) return undefined;
  return amounts?.every(([count, next]) => next < unit || (joined && count < 1)) ? amounts : undefined;
}

export function readDuration(at: Cursor): Duration | undefined {
  const amounts = readWordyAmount(at) ?? readAmounts(at);
  if (!amounts) return undefined;
  // Each further unit is smaller, so there are at most as many rounds as units.
  for (const _ of Object.keys(UNITS)) {
    amounts.push(...(at.attempt(() => readFurther(at, amounts.at(-1)?.[1] ?? 0)) ?? []));
  }
  const total = { ms: 0, months: 0 };
  for (const [count, unit] of amounts) {
    const months = unit >= MONTH_MS ? Math.floor((count * unit) / MONTH_MS) : 0;
    total.months += months;
    total.ms += Math.round(count * unit - months * MONTH_MS);
  }
  if (!(total.ms + total.months * MONTH_MS <= LONGEST)) throw new Error("That is more than ten years away");
  return total;
}
