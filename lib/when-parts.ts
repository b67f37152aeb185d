// Reads a day, a part of the day, times and a zone, in whatever order they were typed.
import { type Clock, type Daypart, readClock } from "./when-clock.ts";
import { COUNTED, type Cursor, MONTH } from "./when-cursor.ts";
import { readZone } from "./when-zone.ts";

const DAYPART = "(morning|afternoon|evening|night)s?";
const MOST_CLOCKS = 24;
/** Words that surely begin a day after a time. Others may begin the text, as "friday" does in "9:00 friday report". */
const SURELY_A_DAY =
  "(?:on(?! the \\d+\\w\\w (?!of))|today|tom+or+ow|tmr?w?|toni(?:ght|te)|this|next|every|each|daily|in|(?:the )?day after)\\b";

export interface Parts<Day> {
  day?: Day;
  daypart?: Daypart;
  clocks: Clock[];
  zone: string;
  /** What follows the parts. */
  text: string;
}

/** The next time of a list such as "9am, noon and 6pm". */
function readFurtherClock(at: Cursor): Clock | undefined {
  const listed = at.mark === ",";
  const joined = at.eat("and(?: again)?|&");
  if (!(listed || joined) || !at.sees("(?:at )?(?:(?:[01]?\\d|2[0-3])(?!\\d)|noon|midnight)")) return undefined;
  return at.sees(`\\d+ ${COUNTED}`) ? undefined : readClock(at);
}

/** Where some words may belong to the text instead, both readings are returned, the longer one first. */
export function readParts<Day>(at: Cursor, local: string, readDay: () => Day | undefined): Parts<Day>[] {
  const parts: Parts<Day> = { clocks: [], zone: local, text: at.rest };
  const shorter: Parts<Day>[] = [];
  let zones: string[] | undefined;
  let behindDay = false;
  const withZones = (): Parts<Day>[] => (zones ?? [local]).map((zone) => ({ ...parts, zone }));
  const isEmpty = (): boolean => !parts.day && !parts.daypart && parts.clocks.length === 0;
  const mayEndHere = (): unknown => isEmpty() || shorter.unshift(...withZones());

  function takeDay(): boolean {
    const sure = at.sees(SURELY_A_DAY);
    const night = at.sees("(?:later )?toni|weeknight");
    const day = parts.day ? undefined : readDay();
    if (!day) return false;
    if (!sure) mayEndHere();
    parts.day = day;
    if (night) parts.daypart = "night";
    return true;
  }

  function takeDaypart(): boolean {
    // In "9am morning report", "morning" belongs to the text.
    const lead = parts.clocks.length === 0 || behindDay ? "(?:in the |at )?" : "(?:in the |at )";
    const daypart = parts.daypart ? undefined : at.eat(lead + DAYPART)?.[1];
    if (daypart) parts.daypart = daypart as Daypart;
    return Boolean(daypart);
  }

  function takeClock(): boolean {
    const { clocks } = parts;
    const first = clocks.length === 0;
    const counts = at.sees(`(?:around |by )?\\d+ ${COUNTED}`);
    // The number is no hour in "tomorrow 10 minutes of yoga", nor in "friday 14 jan" when that is no Friday.
    const isText = at.sees(`\\d+ (?:(?:minute|min|hour|day|week)s?|${MONTH})\\b`);
    const startsList = !isEmpty() && at.sees("1\\. ");
    if (isText || startsList || clocks.length >= MOST_CLOCKS) return false;
    const afterComma = !first && !at.sees("and|&");
    const clock = first ? readClock(at) : at.attempt(() => readFurtherClock(at));
    if (!clock) return false;
    const endsList = at.mark !== "," && !at.sees("and|&");
    if (counts || (afterComma && endsList && clock.form === "hour")) mayEndHere();
    parts.clocks = [...clocks, clock];
    return true;
  }

  function takeZone(): boolean {
    const named = zones || isEmpty() ? undefined : readZone(at, local);
    if (named?.unsure) mayEndHere();
    zones ??= named?.zones;
    return Boolean(named);
  }

  for (;;) {
    const tookDay: boolean = takeDay();
    if (!tookDay && !takeDaypart() && !takeClock() && !takeZone()) break;
    behindDay = tookDay;
    parts.text = at.rest;
  }
  return isEmpty() ? [] : [...withZones(), ...shorter];
}
