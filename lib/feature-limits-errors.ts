// What a provider's error means: whether waiting can mend it, and when to try again.
import { DAY, MINUTE } from "./base-time.ts";

/** The provider's latest response that Pi told of. Header names are in lower case. */
export interface Heard {
  status: number;
  headers: Record<string, string>;
  at: number;
  model: string;
}

export type Trouble = { kind: "limit"; reset?: number } | { kind: "account" };

/** How the attempts have gone so far. */
export interface Plan {
  tries: number;
  /** The day of guessing counts from here. */
  since: number;
  reset?: number;
  /** The next attempt. There is none once the day is over. */
  at?: number;
}

const HOUR = 60 * MINUTE;
/** Clocks differ, and some providers round the reset to a minute. */
const MARGIN = 30_000;
/** After this many failed attempts, a reset that is always just ahead is no longer believed. */
const TRUSTED_TRIES = 3;
const LONGEST = 40 * DAY;
const UNITS: Record<string, number> = { ms: 1, s: 1000, m: MINUTE, h: HOUR, d: DAY };

const STATUS = /(?:^|error \(|"(?:code|status|status_code)": ?)(4\d\d)\b/i;
const LIMIT = /rate.?limit|usage.?limit|too many requests|resource.?exhausted|throttl|per-day|^Server requested \d/i;
const BAD_KEY = /(invalid|incorrect).{0,3}api.?key|api key (not valid|expired)|authentication_error/i;
const NO_CREDIT = /insufficient.(quota|credit|funds|balance)|credit balance|(no|more|out of) credit/i;
const NOT_IN_PLAN = /not available on the .{0,30}plan/i;
/** OpenAI means an empty account by this. Gemini uses the same words for a limit, and adds its own status. */
const OVER_QUOTA = /exceeded your current quota/i;
const DELAY =
  /(?:(?:again|retry|resets?) (?:in|after)|wait|retryDelay\W+|Server requested) ?~?((?:[\d.]+ ?[a-z]+,? ?(?:and )?)+)/i;
const AMOUNT = /([\d.]+) ?(ms|s|m|h|d)(?:ec(?:ond)?|in(?:ute)?|our|r|ay)?s?(?![a-z])/gi;

/** Providers count from 1970 in seconds or in milliseconds. */
function epoch(value: string | undefined): number {
  return Number(value) < 1e11 ? Number(value) * 1000 : Number(value);
}

function fromHeaders(text: string, { status, headers, at }: Heard): number[] {
  const planReset = epoch(headers["anthropic-ratelimit-unified-reset"]);
  // The old host hides the headers of an error. The last success still tells when a plan's allowance resets.
  if (status < 400) return /exceed your account/i.test(text) ? [planReset] : [];
  const retry = headers["retry-after"] ?? "";
  const retryAt = /^[\d.]+$/.test(retry) ? at + Number(retry) * 1000 : Date.parse(retry);
  return [at + Number(headers["retry-after-ms"]), retryAt, planReset, epoch(headers["x-ratelimit-reset"])];
}

function fromText(text: string, now: number): number[] {
  const amounts = [...(DELAY.exec(text)?.[1] ?? "").matchAll(AMOUNT)];
  const delay = amounts.reduce((sum, [, n, unit = ""]) => sum + Number(n) * (UNITS[unit.toLowerCase()] ?? 0), 0);
  const [, day, time] = /(\d{4}-\d\d-\d\d) at (\d\d:\d\d) UTC/.exec(text) ?? [];
  return [
    now + Number(/resets_in_seconds\W+(\d+)/.exec(text)?.[1]) * 1000,
    epoch(/(?:resets_at|x-ratelimit-reset)\W+(\d+)/i.exec(text)?.[1]),
    now + delay,
    Date.parse(`${day}T${time}Z`),
  ];
}

/** Undefined for an error that is neither a limit nor the account's. */
export function troubleOf(error: string, now: number, heard?: Heard): Trouble | undefined {
  const text = error.slice(0, 8000);
  // Some providers call it a rate limit when one request is larger than a minute's allowance.
  if (/request too large/i.test(text)) return undefined;
  const status = Number(STATUS.exec(text)?.[1]);
  const times = [...(heard ? fromHeaders(text, heard) : []), ...fromText(text, now)];
  const reset = times.find((time) => time > now && time < now + LONGEST);
  const overQuota = OVER_QUOTA.test(text) && !text.includes("RESOURCE_EXHAUSTED");
  const overBudget = /spend limit/i.test(text) && !reset;
  const refused = status === 401 || status === 402 || [BAD_KEY, NO_CREDIT, NOT_IN_PLAN].some((one) => one.test(text));
  if (refused || overQuota || overBudget) return { kind: "account" };
  return status === 429 || LIMIT.test(text) ? { kind: "limit", reset } : undefined;
}

/** When to try again: just after the reset, or else at gaps that double from a minute to an hour. */
export function plan(reset: number | undefined, now: number, before?: Plan): Plan {
  const tries = before ? before.tries + 1 : 0;
  const gap = Math.min(MINUTE * 2 ** tries, HOUR);
  if (reset && (tries < TRUSTED_TRIES || reset > now + gap)) return { tries, since: reset, reset, at: reset + MARGIN };
  const since = before?.since ?? now;
  return { tries, since, at: now + gap <= since + DAY ? now + gap : undefined };
}
