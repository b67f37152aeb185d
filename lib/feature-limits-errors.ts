// What a provider's error means: whether waiting can mend it, and when to try again.
import { type AssistantMessage, isContextOverflow } from "@mariozechner/pi-ai";
import { DAY, HOUR, MINUTE } from "./base-time.ts";
import { allowanceReset, anyStamp, type ProviderResponse, resetInText, retryAfter } from "./feature-limits-reset.ts";

/** What the owner has to put right. */
export type Need = "login" | "extraUsage" | "credit" | "cap" | "plan";

export type Blocker =
  | { kind: "limit"; reset?: number }
  | { kind: "account"; need?: Need }
  | { kind: "overflow" }
  /** An error of no known kind, twice in a row. */
  | { kind: "repeated" };

/** How the attempts have gone so far. */
export interface RetryPlan {
  tries: number;
  /** When the retries without a known reset time began. They stop a day after this. */
  since: number;
  reset?: number;
  /** When to try next. Unset once that day has passed. */
  at?: number;
}

/** Clocks differ, and some providers round the reset to a minute. */
const RESET_MARGIN_MS = 30_000;
/** After this many failed attempts, a reset time that is only moments away is ignored, and the gaps grow instead. */
const TRUSTED_TRIES = 3;
/** Only this much of an error is read. */
export const MAX_ERROR_LENGTH = 8000;
/** Gateways add a short delay to every 429, even to one that only the owner can mend. */
const ROUTINE_DELAY = 10 * MINUTE;

function anyOf(...patterns: RegExp[]): RegExp {
  return new RegExp(patterns.map(({ source }) => source).join("|"), "i");
}

/** Where to find the HTTP status: in the text that Pi and the SDKs put around a response body, or else in the body. */
const STATUS_PLACES = [
  /^(?:[\w ]{0,40}(?:error|exception): )?([45]\d\d)(?:[\s:]|$)/i,
  /(?:error \(|max: \d{1,9}s\)\. |\bHTTP |status(?: code)?:? |error code: )([45]\d\d)\b/i,
  /"(?:code|status|status_?code|http_code)": ?"?([45]\d\d)\b/i,
];

/** The words of errors that need the owner. The first that matches counts. */
const NEEDS: [Need, RegExp][] = [
  // "… or add extra usage" is only advice within an ordinary limit error, so it is excluded.
  ["extraUsage", /(?<!\bor (add|enable|buy) )extra.usage/i],
  [
    "credit",
    anyOf(
      /insufficient.(\w+ )?(credit|fund|(account.)?balance|user.quota)|(credit|account|wallet).balance/,
      /balance (is |has )?(been )?(too low|not enough|insufficient|exhausted|depleted|empty|negative|used up|run out)/,
      /(payment|card)( method)? (was |has |is )?(been )?(declined|failed)|unpaid|saldo insuficiente|잔액이? 부족/,
      /\b(no|not enough|requires more|out of|all available|(exhausted|used (up )?all) your) (\w+ )?(credit|funds|balance\b)/,
      /credits? (are |is |have |has )?(been )?(depleted|exhausted|used up|run out|required|expired)/,
      /arrearage|overdue|past.due|payment.required|billing.(not.active|is not enabled)|please (recharge|top.up)/,
      /account is not active|[余餘][额額](不足|不够|已用)|欠[费費]|[请請]充值|残高が?不足|недостаточно средств/,
    ),
  ],
  [
    "cap",
    anyOf(
      /spend(ing)?.(limit|cap|alert)|hard.limit|\bkey.(limit|budget|quota)|(cost|credit).limit/,
      /\bkey has (reached|exceeded|hit) its.{0,20} (cap|quota|budget)|specified (workspace )?API usage limit/,
      /(?<!(thinking|token|context).)budget.(of \S{1,12} )?(has been |was |is )?(exceeded|reached|exhausted)|(exceeded|out of).?budget|workspace's usage limit|令牌额度/,
    ),
  ],
  [
    "plan",
    anyOf(
      /not (available|included) (on|in) (the|your) .{0,30}plan|(plan|subscription) does not (yet )?(include|support)/,
      /(plan|package|subscription|trial) (has |is |was )?(been )?(expired|ended|inactive|not active|cancell?ed)/,
      /usage_not_included|\blimit: 0\b|套餐已到期/,
      /free (allocated quota|tier of the model)|AccessDeniedException|have access to the model/,
      /(account|organization).{0,60} (is|was|been) (suspended|disabled|deactivated)/,
    ),
  ],
  [
    "login",
    anyOf(
      /(invalid|incorrect|\bno|missing).{0,3}api.?key|api.key.(not valid|expired|invalid|is invalid)/,
      /authentication.(error|fail)|OAuth refresh|failed to refresh|invalid_grant|provider is not configured/,
      /(access|auth|authentication|security) token.{0,30} (expired|invalid|revoked)|token.(is )?expired/,
      /ExpiredToken|UnrecognizedClient/,
      /could not load (the default )?credentials|failed to extract accountId|(sign|log)(ing)? in again/,
    ),
  ],
];

const LIMIT = anyOf(
  /rate.?limit|usage.?limit|too.?many.?requests|resource.?exhausted|throttl|^Server requested \d/,
  /(tokens|requests|models).per.(second|minute|hour|day)|(hourly|daily|weekly|monthly|session|concurrency) limit/,
  /hit your limit|使用上限|限流|频率|并发/,
);
/** At OpenAI these words mean that the account has no credit. Qwen and Gemini use them for rate limits too. */
const QUOTA = /insufficient.quota|exceeded.(your.)?current.quota/i;
/** This counts only where nothing else says that the error is a limit. */
const SOME_QUOTA = /quota.{0,12}(exceeded|exhausted)|额度/i;
/** Signs that a quota renews by itself. */
const RENEWING =
  /https?:\S{0,200}(rate|token)[-_]?limit|RESOURCE_EXHAUSTED|throttl|per.(minute|day)|\b(hour(ly)?|daily|week(ly)?|[TR]PM)\b/i;
/** One request is larger than a minute's allowance. Providers call it a rate limit, but no wait mends it. */
const TOO_LARGE = /request too large/i;
/** Overflows that the old host does not know, or that neither does. */
const OVERFLOW = anyOf(
  /(prompt|input|conversation) (is )?too long|prompt exceeds max length|range of input length|body exceeds \d/,
  /(exceed|longer than).{0,40}(context (length|window|limit|size)|input length)|context.?window.?exceeded/,
  /configured context size|input tokens exceed|Prompt ?超长/,
);
const OUTAGE = anyOf(
  /overload|unavailable|at capacity|high (demand|load|traffic)|(server|internal|upstream|api).?error|bad gateway/,
  /(server|service|system) (is )?busy|server had an error|provider.returned.error|upstream.connect|繁忙/,
  /timed?.?out|terminated|fetch failed|network|connection|socket|other side closed|ended (without|before)/,
  /\bE(CONN[A-Z]{5,7}|NOTFOUND|AI_AGAIN|HOSTUNREACH|NETUNREACH|PIPE)\b/,
);
/** z.ai writes Beijing time with no zone, as other Chinese providers do. */
const BEIJING_TIME = /\bz\.?ai\b|zhipu|\bglm|"code": ?"?13\d\d\b|your limit will reset at|\p{Script=Han}/iu;

/** A body may be JSON inside JSON. This undoes the escapes of every level. */
function unescaped(error: string): string {
  return error.slice(0, MAX_ERROR_LENGTH).replace(/\\+(?:u([\da-f]{4})|([nrt]))?/gi, (_, hex, space) => {
    if (hex) return String.fromCharCode(Number.parseInt(hex, 16));
    return space ? " " : "";
  });
}

export function statusOf(text: string): number | undefined {
  const status = STATUS_PLACES.map((place) => place.exec(text)?.[1]).find(Boolean);
  return status ? Number(status) : undefined;
}

function isOverflow(text: string, status: number | undefined): boolean {
  const message = { stopReason: "error", errorMessage: text } as AssistantMessage;
  return status === 413 || OVERFLOW.test(text) || isContextOverflow(message);
}

/** Classifies an error that would fail the next prompt too. Undefined for any other. `model` is "provider/id". */
export function blockerOf(error: string, now: number, heard?: ProviderResponse, model = ""): Blocker | undefined {
  const text = `${unescaped(error)} ${unescaped(heard?.streamError ?? "")}`.trim();
  const failed = heard && heard.status >= 400 ? heard : undefined;
  const status = statusOf(text) ?? failed?.status;
  const need = NEEDS.find(([, words]) => words.test(text))?.[0];
  if (status === 401 || need === "login") return { kind: "account", need: need ?? "login" };

  // A response with another status belongs to an earlier attempt.
  const response = failed?.status === status ? failed : undefined;
  const inText = resetInText(text, now, BEIJING_TIME.test(`${model} ${text}`) ? 8 * 60 : 0);
  const asked = (response && retryAfter(response, now)) ?? inText;
  const reset = asked ?? (heard && allowanceReset(text, heard, now));
  const limit: Blocker = { kind: "limit", reset };

  if (need) {
    // A spending cap ends at any known reset time. The other needs end only if the error's own text gives a time.
    const lifts = need === "cap" ? reset : inText;
    return lifts && lifts > now + ROUTINE_DELAY ? { kind: "limit", reset: lifts } : { kind: "account", need };
  }
  if (status === 402) return asked ? limit : { kind: "account", need: "credit" };
  if (status === 403) return asked ? limit : { kind: "account" };
  if (TOO_LARGE.test(text)) return { kind: "overflow" };
  const limited = status === 429 || LIMIT.test(text);
  if (QUOTA.test(text) || (!limited && SOME_QUOTA.test(text))) {
    const renews = asked || response?.headers["retry-after"] || RENEWING.test(text);
    return renews ? limit : { kind: "account", need: "credit" };
  }
  // Pi's patterns read "too many tokens per minute" as a context overflow. So only our `OVERFLOW` overrules a 429.
  if (limited && !OVERFLOW.test(text)) return { kind: "limit", reset: reset ?? anyStamp(text, now) };
  if (isOverflow(text, status)) return { kind: "overflow" };
  // The refusal of a bad request may quote the prompt, so a time in its text proves nothing.
  const badRequest = status !== undefined && status < 500;
  const saysToRetry = response !== undefined || /again|retry|reset/i.test(text);
  return asked && saysToRetry && !badRequest ? limit : undefined;
}

/** Whether the provider is down or out of reach, so that another model may do better. */
export function isOutage(error: string): boolean {
  const text = unescaped(error);
  const status = statusOf(text);
  return status ? status >= 500 || status === 408 : OUTAGE.test(text);
}

/** The provider's own sentence, without the JSON or the HTML page around it. */
export function providerMessage(error: string): string {
  const text = error.slice(0, MAX_ERROR_LENGTH);
  // OpenRouter puts the error of the provider behind it in `raw`.
  const fields = ["raw", "message", "msg", "detail", "error"].map((name) => `"${name}": ?("(?:\\\\.|[^"\\\\])+")`);
  const quoted = fields.map((field) => new RegExp(field, "i").exec(text)?.[1]).find(Boolean);
  try {
    return quoted ? providerMessage(JSON.parse(quoted)) : (/<title>([^<]{1,200})</i.exec(text)?.[1] ?? text);
  } catch {
    return text;
  }
}

/** What stays the same when an error repeats. Request ids, times and counts do not. */
export function fingerprint(error: string): string {
  const words = providerMessage(error).split(/[^\p{L}\p{N}_-]+/u);
  return [statusOf(unescaped(error)), ...words.filter((word) => !/\d/.test(word))].join(" ");
}

/** When to try again: just after the reset, or else at gaps that double from a minute to an hour. */
export function plan(reset: number | undefined, now: number, before?: RetryPlan): RetryPlan {
  const tries = before ? before.tries + 1 : 0;
  const gap = Math.min(MINUTE * 2 ** tries, HOUR);
  if (reset && (tries < TRUSTED_TRIES || reset > now + gap))
    return { tries, since: reset, reset, at: reset + RESET_MARGIN_MS };
  const since = before?.since ?? now;
  return { tries, since, at: now + gap <= since + DAY ? now + gap : undefined };
}
