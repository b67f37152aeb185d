// Reads when a limit resets, from the headers of a response or from the text of an error.
// Every repetition in a pattern here has a bound, so that no text takes long to read.
import { casual, strict } from "chrono-node/en";
import { DAY, HOUR, MINUTE } from "./base-time.ts";

/** The provider's latest response, as Pi reported it. Header names are in lower case. */
export interface ProviderResponse {
  status: number;
  headers: Record<string, string>;
  at: number;
  model: string;
  /** The error that the response's stream carried, as JSON. */
  streamError?: string;
}

/** A reset further off than this is a placeholder or a misreading. */
const MAX_RESET_DISTANCE_MS = 370 * DAY;
const UNITS: [RegExp, number][] = [
  [/^(ms|millisecond)s?$/i, 1],
  [/^(s|secs?|seconds?|秒)$/i, 1000],
  [/^(m|mins?|minutes?|分钟?)$/i, MINUTE],
  [/^(h|hrs?|hours?|小时)$/i, HOUR],
  [/^(d|days?|天)$/i, DAY],
  [/^(w|weeks?)$/i, 7 * DAY],
];

const BEFORE_DELAY =
  /(?:again|retry|resets?|refresh(?:es|ed)?|renews?|available) (?:in|after)|wait(?: for)?|(?:retry|reset).?(?:delay|after)|Server requested|请在?|将在/gi;
const AMOUNT =
  /[\s":,~]{0,4}(?:and |about |approximately )?(\d{1,9}(?:\.\d{1,12})? ?|an? |one )([a-z]{1,12}|秒|分钟?|小时|天)/giy;
const SECONDS_FIELD =
  /(?:resets?.?in.?seconds|retry.?after(?:.?seconds)?)["': =]{1,4}(\d{1,9}(?:\.\d{1,9})?)(?:["',}]|$)/i;
const MILLISECONDS_FIELD = /retry.?after.?ms["': =]{1,4}(\d{1,12})/i;
const EPOCH_FIELD = /(?:resets?.?(?:at|time)|rate.?limit.?reset|limit reached)["': =|]{1,4}(\d{10,13})\b/i;

/** A date and time in figures. It may lack the year, the time or the zone. */
const STAMP =
  /(?<![\w/-])(?:(?<year>\d{4})[-/年])?(?<month>\d\d?)[-/月](?<day>\d\d?)(?![\d/-])日?(?:(?:[Tt]|,? | at )?(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:\.\d{1,9})?)?(?: ?(?<half>[AP]M))?(?<zone> ?\(?(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?| ?\(?[A-Z][\w/]{0,30})?)?/g;
/** A timestamp counts as a reset time only near one of these words. Others are the error's own time, or a version. */
const RESET_WORD = /reset|again|retry|until|regain|renew|refresh|resum|restor|available|lift|重置|恢复|刷新|重试/i;
const TIME_IN_WORDS = /(?:again|retry|resets?|renews?|until|access)(?: (?:at|on|after))? ([\w ,:+()/-]{3,60})/i;

/** The first of these times that could be a reset. */
function firstAhead(times: number[], now: number): number | undefined {
  return times.find((time) => time > now && time < now + MAX_RESET_DISTANCE_MS);
}

/** Providers count from 1970 in seconds or in milliseconds. */
function epoch(value: string | undefined): number {
  return Number(value) < 1e11 ? Number(value) * 1000 : Number(value);
}

/** The length of a delay such as "1m20.5s" or "2 hours and 5 minutes" at the start of a text. */
function delay(text: string): number {
  let total = 0;
  for (const [, amount = "", unit = ""] of text.matchAll(AMOUNT)) {
    const length = UNITS.find(([name]) => name.test(unit))?.[1];
    if (!length) break;
    total += length * (/\d/.test(amount) ? Number(amount) : 1);
  }
  return total;
}

/** Minutes east of UTC, for a zone such as "Z", "+08:00", "UTC-7", "PST" or "Europe/Berlin". */
function zoneOffset(zone: string, at: number): number | undefined {
  const [, sign, hours, minutes = 0] = /([+-])(\d\d?):?(\d\d)?$/.exec(zone) ?? [];
  if (sign) return Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes));
  const name = zone.replace(/^ ?\(?/, "");
  // China and Chicago both write CST. China's is the earlier reading, and retrying too early does no harm.
  if (name === "CST" || name === "Beijing") return 8 * 60;
  if (name === "Z") return 0;
  if (!name.includes("/"))
    return strict.parse(`12:00 ${name}`, new Date(at))[0]?.start.get("timezoneOffset") ?? undefined;
  try {
    const parts = new Intl.DateTimeFormat("en", { timeZone: name, timeZoneName: "longOffset" }).formatToParts(at);
    return zoneOffset(parts.at(-1)?.value ?? "", at);
  } catch {
    return undefined;
  }
}

function stampTime(parts: Record<string, string | undefined>, now: number, defaultOffset: number): number {
  const { year, month, day, hour, minute = 0, second = 0, half, zone } = parts;
  // Without a year or a time, "3/4" could be a fraction or a range.
  if ((!year && !hour) || Number(month) > 12 || Number(day) > 31) return Number.NaN;
  const hours = half ? (Number(hour) % 12) + (half === "PM" ? 12 : 0) : Number(hour ?? 0);
  const offset = (zone ? zoneOffset(zone, now) : undefined) ?? defaultOffset;
  const inYear = (number: number): number =>
    Date.UTC(number, Number(month) - 1, Number(day), hours, Number(minute) - offset, Number(second));
  if (year) return inYear(Number(year));
  // Without a year, the nearest one is meant. A time that has just passed must not become next year's.
  const thisYear = new Date(now).getUTCFullYear();
  return [thisYear - 1, thisYear, thisYear + 1].map(inYear).find((time) => time > now - 180 * DAY) ?? Number.NaN;
}

function stampTimes(text: string, now: number, defaultOffset: number): number[] {
  return [...text.matchAll(STAMP)].flatMap(({ 0: stamp, index, groups = {} }) => {
    const before = text.slice(Math.max(0, index - 50), index);
    const behind = text.slice(index + stamp.length, index + stamp.length + 8);
    const isReset = RESET_WORD.test(before + behind) && !/(timestamp|created.?at|date)\W{1,4}$/i.test(before);
    return isReset ? stampTime(groups, now, defaultOffset) : [];
  });
}

/** Reads such phrases as "try again at Mar 3rd, 2027 3:05 PM" and "resets 3pm (Europe/Berlin)". */
function timeInWords(text: string, now: number): number {
  const phrase = TIME_IN_WORDS.exec(text)?.[1] ?? "";
  const offset = zoneOffset(/\w{1,20}\/[A-Z][\w/]{1,30}/.exec(phrase)?.[0] ?? "", now);
  const [found] = casual.parse(phrase, { instant: new Date(now), timezone: offset ?? 0 }, { forwardDate: true });
  // A phrase that begins with a stamp in figures has been read already.
  if (!found || found.index > 5 || phrase.search(STAMP) === 0) return Number.NaN;
  // The library would give "a few minutes" an exact length.
  if (!/\d|midnight/i.test(found.text)) return Number.NaN;
  const { start } = found;
  // A time of day in an unknown zone could be a whole day out.
  const placed = offset !== undefined || start.isCertain("timezoneOffset") || start.isCertain("month");
  if (!placed) return Number.NaN;
  // For a date alone, the library gives noon.
  return start.date().getTime() - (start.isCertain("hour") ? 0 : DAY / 2);
}

/** The reset that an error's text gives. A stamp with no zone is `defaultOffset` minutes east of UTC. */
export function resetInText(text: string, now: number, defaultOffset: number): number | undefined {
  const delays = [...text.matchAll(BEFORE_DELAY)].map(({ 0: words, index }) => {
    const start = index + words.length;
    return now + delay(text.slice(start, start + 80));
  });
  const fields = [
    now + Number(SECONDS_FIELD.exec(text)?.[1]) * 1000,
    now + Number(MILLISECONDS_FIELD.exec(text)?.[1]),
    epoch(EPOCH_FIELD.exec(text)?.[1]),
  ];
  return firstAhead([...fields, ...delays, ...stampTimes(text, now, defaultOffset), timeInWords(text, now)], now);
}

/** For an error that is known to be a limit: any stamp with a zone that is well ahead, whatever the words around it. */
export function anyStamp(text: string, now: number): number | undefined {
  const times = [...text.matchAll(STAMP)].map(({ groups = {} }) => stampTime(groups, now, Number.NaN));
  // The error's own timestamp can seem slightly ahead, since clocks differ, so the next five minutes are skipped.
  return firstAhead(times, now + 5 * MINUTE);
}

/** The time that the response's `retry-after` headers give. */
export function retryAfter({ headers, at }: ProviderResponse, now: number): number | undefined {
  const retry = headers["retry-after"] ?? "";
  const retryAt = /^[\d.]+$/.test(retry) ? at + Number(retry) * 1000 : Date.parse(retry);
  return firstAhead([at + Number(headers["retry-after-ms"]), retryAt], now);
}

/** When the allowance resets. Providers send these headers with any response, so they do not prove a limit. */
export function allowanceReset(
  text: string,
  { status, headers, at }: ProviderResponse,
  now: number,
): number | undefined {
  const planReset = epoch(headers["anthropic-ratelimit-unified-reset"]);
  // The old host hides the headers of an error. The last success still tells when a plan's allowance resets.
  if (status < 400) return /exceed your account/i.test(text) ? firstAhead([planReset], now) : undefined;
  const usedUp = ["requests", "tokens"].filter((what) => headers[`x-ratelimit-remaining-${what}`] === "0");
  const refills = usedUp.map((what) => at + delay(headers[`x-ratelimit-reset-${what}`]?.slice(0, 80) ?? ""));
  return firstAhead([planReset, epoch(headers["x-ratelimit-reset"]), Math.max(...refills)], now);
}
