// What providers' errors are taken to mean. The samples are model-written and model-labelled, in the hosts' frames.
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { blockerOf, fingerprint, providerMessage } from "../lib/feature-limits-errors.ts";

const NOW = Date.parse("2026-03-01T12:00:00Z");
const HOUR = 3600;
const DAY = 24 * HOUR;
const LIMIT = "You have hit your ChatGPT usage limit (plus plan). Try again in ~90 min.";
const PLAN = `429 {"error":{"type":"rate_limit_error","message":"This request would exceed your account's rate limit."}}`;
const QUOTA = "You exceeded your current quota, please check your plan and billing details.";
const unified = { "anthropic-ratelimit-unified-reset": `${NOW / 1000 + 900}` };

const anthropic = (status, type, message) => `${status} ${JSON.stringify({ type: "error", error: { type, message } })}`;
/** Google's SDK puts the body, as text, into a body of its own. */
const gemini = (code, status, message) =>
  JSON.stringify({ error: { message: JSON.stringify({ error: { code, message, status } }, null, 2), code } });
/** An OpenAI-style error in each frame: the old host's, which has no code, and the new host's two. */
const framed = (status, code, message) => [
  `${status} ${message}`,
  `${status}: ${JSON.stringify({ message, code })}`,
  `OpenAI API error (${status}): ${JSON.stringify({ message, code })}`,
];

/** A limit's reset in seconds, what the owner has to put right, or else the kind. */
function read(text, status?, headers?, more = {}) {
  const found: any = blockerOf(text, NOW, status && { status, headers, at: NOW, ...more });
  return found?.reset ? (found.reset - NOW) / 1000 : (found?.need ?? found?.kind);
}

function check(cases: [string | string[], number | string | undefined, number?, object?][]) {
  const wrong = cases.flatMap(([texts, expected, status, headers]) =>
    [texts].flat().flatMap((text) => {
      const found = read(text, status, headers);
      return found === expected ? [] : `${found}, not ${expected}: ${text}`;
    }),
  );
  assert.deepEqual(wrong, []);
}

test("an error that needs the owner is known, whatever its status", () => {
  const thirdParty = "Third-party apps now draw from your extra usage, not your plan limits.";
  const routine = { "retry-after": "60" };
  check([
    [anthropic(400, "invalid_request_error", "You're out of extra usage. Add more and keep going."), "extraUsage"],
    [anthropic(400, "invalid_request_error", thirdParty), "extraUsage", 400, unified],
    [
      anthropic(429, "rate_limit_error", "Extra usage is required for long context requests."),
      "extraUsage",
      429,
      unified,
    ],
    ["OAuth refresh failed for anthropic: 429 Too Many Requests", "login"],
    ["Failed to refresh OAuth token for github-copilot", "login"],
    ["No API key for provider: openai-codex", "login"],
    ["Codex error: Your authentication token has been invalidated. Please try signing in again.", "login"],
    ["ExpiredTokenException: The security token included in the request is expired", "login"],
    ["Could not load credentials from any providers", "login"],
    [gemini(400, "INVALID_ARGUMENT", "API key not valid. Please pass a valid API key."), "login"],
    [["invalid x-api-key", "401 Unauthorized", 'Mistral API error (401): {"detail":"Unauthorized"}'], "login"],
    ["Nope", "login", 401, routine],
    [
      framed(403, 403, "Key limit exceeded (monthly limit). Manage it using https://openrouter.ai/settings/keys"),
      "cap",
    ],
    [framed(400, "budget_exceeded", "Budget has been exceeded! Current cost: 10.2, Max budget: 10.0"), "cap"],
    [framed(400, "billing_hard_limit_reached", "Billing hard limit has been reached"), "cap"],
    [
      framed(400, "blocked_api_access", "Organization has blocked API access because a spend alert threshold was met."),
      "cap",
    ],
    [gemini(429, "RESOURCE_EXHAUSTED", "Your project has exceeded its monthly spending cap."), "cap", 429, routine],
    ["429 This request would exceed your account's monthly spend limit", "cap"],
    ["429 You've reached your ChatGPT workspace's usage limit. Ask your workspace admin to increase it", "cap"],
    [gemini(429, "RESOURCE_EXHAUSTED", "Your prepayment credits are depleted. Please retry in 30s."), "credit"],
    [framed(429, "1113", "余额不足或无可用资源包,请充值。"), "credit"],
    ['429 {"message":"\\u4f59\\u989d\\u4e0d\\u8db3"}', "credit"],
    [framed(429, "1113", "Insufficient balance or no resource package. Please recharge."), "credit", 429, routine],
    [
      framed(429, "exceeded_current_quota_error", "Your account org-1 is suspended due to insufficient balance"),
      "credit",
    ],
    [
      framed(429, 8, "Your team 7f has either used all available credits or reached its monthly spending limit."),
      "credit",
    ],
    [framed(402, "invalid_request_error", "Insufficient Balance"), "credit"],
    [framed(402, "quota_exceeded", "You have no quota"), "credit"],
    [
      framed(400, "Arrearage", "Access denied. For details, see: https://help.aliyun.com/error-code#overdue-payment"),
      "credit",
    ],
    [anthropic(500, "api_error", "insufficient balance (1008)"), "credit"],
    [
      ["402 This request requires more credits", "429 You've used all your credits.", "429 Not enough balance"],
      "credit",
    ],
    [
      ["429 Your team has run out of API credits", "429 You have no remaining credits", "429 Balance exhausted"],
      "credit",
    ],
    [
      ["429 Insufficient prepaid credits", "429 Your wallet balance is empty", "429 Trial credits have expired"],
      "credit",
    ],
    [
      ["429 You have exhausted your credits", "429 餘額不足", "429 残高が不足しています", "429 Недостаточно средств"],
      "credit",
    ],
    [["429 Your prepaid balance has been used up.", "429 Payment method declined", "429 Saldo insuficiente"], "credit"],
    [["429 Monthly budget reached", "429 Monthly budget of $50 exceeded for this key"], "cap"],
    [["429 Your subscription is inactive", "429 Your plan has been cancelled"], "plan"],
    ["429 Rate limit reached. You can increase your rate limit by adding a payment method.", "limit"],
    ["503 no load balancer is up", undefined],
    ["429 Rate limit exceeded: free-models-per-day. Add 10 credits to unlock 1000 requests per day", "limit"],
    [["429 Your credits have run out", "429 Usage credits are required for long context requests."], "credit"],
    [["429 This API key has exceeded its usage cap", "400 You have reached your specified API usage limits."], "cap"],
    ["400 Your credit balance is too low to access the Anthropic API", "credit"],
    ["429 This model is not available on the Google AI Ultra plan", "plan"],
    [framed(429, "1309", "Your GLM Coding Plan package has expired and is temporarily unavailable."), "plan"],
    [framed(429, "1311", "Your current subscription plan does not yet include access to GLM-5"), "plan"],
    [
      gemini(429, "RESOURCE_EXHAUSTED", `${QUOTA}\n* Quota exceeded for metric: x, limit: 0\nPlease retry in 9s.`),
      "plan",
    ],
    ["AccessDeniedException: You don't have access to the model with the specified model ID.", "plan"],
    [anthropic(400, "invalid_request_error", "This organization has been disabled."), "plan"],
    [framed(403, "odd", "Zugriff verweigert"), "account"],
    [["403 status code (no body)", "UnknownError: 403: <html>", gemini(403, "PERMISSION_DENIED", "No.")], "account"],
    ["Not here", "account", 403, unified],
  ]);
});

test("a quota is the account's, unless something shows that it comes back", () => {
  const quota = (message) => framed(429, "insufficient_quota", message);
  check([
    [quota(`${QUOTA} Read the docs: https://platform.openai.com/docs/guides/error-codes/api-errors.`), "credit"],
    [quota(QUOTA), 20, 429, { "retry-after": "20" }],
    [quota(QUOTA), "limit", 429, { "retry-after": "0" }],
    [quota(`${QUOTA} For details, see: https://help.aliyun.com/zh/model-studio/error-code#token-limit`), "limit"],
    [quota(`${QUOTA} See https://example.com/docs/rate-limits`), "limit"],
    [
      quota("Your token-plan 5-hour quota has been exhausted. The quota will reset at 03-01 15:00:13 UTC."),
      3 * HOUR + 13,
    ],
    [quota("hour allocated quota exceeded."), "limit"],
    [quota("Free allocated quota exceeded."), "plan"],
    [gemini(429, "RESOURCE_EXHAUSTED", `${QUOTA}\nPlease retry in 37.5s.`), 37.5],
  ]);
});

test("a limit is known, with its reset wherever that stands", () => {
  const spent = { "x-ratelimit-remaining-tokens": "0", "x-ratelimit-reset-tokens": "6m0s" };
  check([
    [LIMIT, 5400],
    [PLAN, "limit"],
    [PLAN, 120, 429, { "retry-after": "120" }],
    [PLAN, 3600, 429, { "retry-after": "Sun, 01 Mar 2026 13:00:00 GMT" }],
    [PLAN, "limit", 429, { "retry-after": "99999999999" }],
    [PLAN, 900, 200, unified],
    ["429 rate_limit_error: tokens per minute", "limit", 200, unified],
    ['Codex error: {"type":"usage_limit_reached","resets_at":1,"resets_in_seconds":77}', 77],
    ["Codex error: The usage limit has been reached", "limit"],
    ['OpenAI API error (429): {"code":"subscription_sharing_usage_limit_exceeded"}', "limit"],
    [`{"code":429,"message":"${QUOTA}","status":"RESOURCE_EXHAUSTED","retryDelay": "37s"}`, 37],
    ["429 Your allowance is used. Resets in 2d 3h.", 183_600],
    ["Rate limit reached. Please try again in 1m20.5s.", 80.5],
    ["Rate limited. Please wait 2 hours and 5 minutes before retrying", 7500],
    [`429: {"message":"free-models-per-day","headers":{"X-RateLimit-Reset":"${NOW + 5000}"}}`, 5],
    ["Server requested 300s retry delay (max: 60s). 429 slow down", 300],
    ["400 You have reached your API usage limits. You will regain access on 2026-03-02 at 00:00 UTC.", 43_200],
    ["Usage limit reached. Try again at 2027-02-03T16:00:00Z", 339 * DAY + 4 * HOUR],
    ["Try again at 2026-03-01T16:00:00.000Z.", 4 * HOUR],
    ["429 Resets at 2026-03-01T18:30:00+05:30", HOUR],
    ["429 Resets at 2026-03-01T06:00:00-07:00.", HOUR],
    ["429 It will reset at 2026-03-01 21:00:00 +0800 CST.", HOUR],
    ["429 Blocked until 2026/03/01 22:00 (UTC+9)", HOUR],
    ["429 Resets at 2026-03-01 05:00 PST", HOUR],
    ["429 Resets at 2026-03-01 2:00 PM Europe/Berlin", HOUR],
    ["429 Resets at 2026-03-01 13:00:00 Please upgrade", HOUR],
    ["429 The quota will reset at 03-14 07:00:13 UTC", 13 * DAY - 5 * HOUR + 13],
    ["429 The quota will reset at 03-01 11:59:00 UTC", "limit"],
    ["429 Your allowance renews on 2026-03-02.", 12 * HOUR],
    [framed(429, "1308", "Usage limit reached for 5 hour. Your limit will reset at 2026-03-01 22:00:00"), 2 * HOUR],
    [framed(429, "1308", "已达到 5 小时的使用上限。您的限额将在 2026-03-01 22:00:00 重置。"), 2 * HOUR],
    ['429: {"code":"1316","message":"Insufficient balance for extra usage. Resets at 2026-03-01 22:00:00"}', 2 * HOUR],
    ["429 请求过于频繁，请在 30 秒后重试", 30],
    ["You've hit your usage limit. Purchase more credits or try again at Mar 2nd, 2026 3:00 PM.", DAY + 3 * HOUR],
    ["You've hit your usage limit. Purchase more credits or try again at 3:00 PM.", "limit"],
    ["You've hit your limit · resets 3pm (Europe/Berlin)", 2 * HOUR],
    ["429 Daily limit reached. Resets at 00:00 UTC.", 12 * HOUR],
    ["429 Your limit resets on March 3, 2026", DAY + 12 * HOUR],
    ["429 Retry after Sun, 01 Mar 2026 13:00:00 GMT", HOUR],
    ["429 Your quota will reset after 1h2m3s.", 3723],
    [["429 Try again in an hour.", "429 Next window: 2026-03-01T13:00:00Z", "429 Retry at 2026-03-01t13:00:00z"], HOUR],
    [`Claude AI usage limit reached|${NOW / 1000 + 60}`, 60],
    ["429 Try again tomorrow at 09:00 UTC", 21 * HOUR],
    ["429 Your quota resets at midnight UTC", 12 * HOUR],
    [["429 Please retry in a few seconds", "429 Refused at 2026-03-01T12:00:02Z"], "limit"],
    ["429 You have reached your session usage limit, upgrade or add extra usage", "limit"],
    ["429 Rate limit reached. Your account will be suspended if this goes on", "limit"],
    ['429: {"message":"Slow down","retry_after":12}', 12],
    ['429: {"message":"Slow down","retry_after_ms":1500}', 1.5],
    [`429: {"message":"Slow down","reset_at":${NOW / 1000 + 60}}`, 60],
    [
      framed(429, "429", "Requests have exceeded token rate limit of your tier. Please retry after 86400 seconds."),
      DAY,
    ],
    [framed(429, "x", "Rate limit reached. Please try again in 20s. Raise it by adding a payment method."), 20],
    [framed(403, "x", "Your allowance is used. It resets in 2 hours."), 2 * HOUR],
    ["429 Monthly spending cap reached. It resets on 2026-04-01T12:00:00Z", 31 * DAY],
    ["429 slow down", 360, 429, { ...spent, "x-ratelimit-reset-requests": "9h" }],
    ["503 Down for maintenance", 600, 503, { "retry-after": "600" }],
    ["Throttling error: Too many tokens, please wait before trying again.", "limit"],
    [framed(429, "token_quota_exceeded", "Tokens per minute limit exceeded - too many tokens processed."), "limit"],
    ['Mistral API error (429): {"message":"Service tier capacity exceeded for this model."}', "limit"],
    [anthropic(500, "api_error", "usage limit exceeded (2056)"), "limit"],
    ['429: {"message":"Try again later","timestamp":"2026-03-01T20:00:00"}', "limit"],
    ["429 Retry with gpt-6-2026-08-06, or 1/2 of the tokens", "limit"],
  ]);
  const streamError = JSON.stringify({ status: 429, error: { resets_at: NOW / 1000 + 99 } });
  assert.equal(read("Codex error: The usage limit has been reached", 200, {}, { streamError }), 99);
  assert.deepEqual(blockerOf("429 Resets at 2026-03-01 20:01", NOW, undefined, "zai/x"), {
    kind: "limit",
    reset: NOW + 60_000,
  });
  const newYear = blockerOf("429 Resets at 01-01 01:00 UTC", Date.parse("2026-12-31T23:00Z"));
  assert.deepEqual(newYear, { kind: "limit", reset: Date.parse("2027-01-01T01:00Z") });
});

test("an overflow is known, and an error that may be one prompt's is left alone", () => {
  check([
    [anthropic(400, "invalid_request_error", "prompt is too long: 213462 tokens > 200000 maximum"), "overflow"],
    [["prompt is too long: 429 tokens over", "413 Payload Too Large", "429 Context window exceeded"], "overflow"],
    ["400 input length and `max_tokens` exceed context limit: 190000 + 32000 > 200000", "overflow"],
    [
      gemini(400, "INVALID_ARGUMENT", "The input token count (1196265) exceeds the maximum number of tokens"),
      "overflow",
    ],
    ["Validation error: Input is too long for requested model.", "overflow"],
    [framed(400, "x", "This model's maximum context length is 131072 tokens."), "overflow"],
    [framed(400, "x", "Range of input length should be [1, 129024]"), "overflow"],
    [framed(400, "1261", "Prompt exceeds max length"), "overflow"],
    [framed(400, "x", "prompt token count of 140000 exceeds the limit of 128000"), "overflow"],
    [
      framed(413, "rate_limit_exceeded", "Request too large for model on tokens per minute (TPM): Limit 6000"),
      "overflow",
    ],
    ["429 Request too large for this model on tokens per min", "overflow"],
    [
      ["529 overloaded", "Connection error.", "", "404 no such model", "Bad certificate, valid until 2026-06-01"],
      undefined,
    ],
    [["400 max_tokens is invalid", "400 thinking budget exceeded", "400 Cannot parse 'wait 5 minutes'"], undefined],
    ["400 image exceeds 5 MB maximum", undefined, 400, unified],
    ["500 Internal error", undefined, 429, { "retry-after": "60" }],
  ]);
});

test("an error is shown in the provider's words, and is the same one whatever its ids", () => {
  const raw = JSON.stringify({ error: { message: "Busy upstream" } });
  assert.equal(providerMessage(gemini(429, "X", 'Say "when"')), 'Say "when"');
  assert.equal(
    providerMessage(`429: ${JSON.stringify({ message: "Provider returned error", metadata: { raw } })}`),
    "Busy upstream",
  );
  assert.equal(providerMessage("403 <html><head><title>Attention Required!</title>"), "Attention Required!");
  assert.equal(fingerprint("500 Oops (req_01Ab) at 12:00:01"), fingerprint("500 Oops (req_9zZ) at 12:00:07"));
  assert.notEqual(fingerprint("500 Oops"), fingerprint("502 Oops"));
  assert.notEqual(fingerprint("400 图片太大"), fingerprint("400 参数错误"));
});

test("any text can be read, and a reset is always ahead", () => {
  const pieces = [
    ...["429 ", "try again at ", "resets in ", "until ", "wait ", '"message":"', '"raw":"\\"', "\\", "\\u", "https://"],
    ...["2026-03-02", "13-45 99:99", "T12:00", "+99:99", " UTC", " Mars/Base", "1.", "9", " ", "h", "Mar ", "<title>"],
  ];
  const piece = fc.oneof(fc.constantFrom(...pieces), fc.string({ unit: "binary", maxLength: 4 }));
  const readable = (text) => {
    const headers = { "retry-after": text.slice(0, 200), "x-ratelimit-reset": text.slice(0, 200) };
    const { reset = NOW + 1 }: any = blockerOf(text, NOW, { status: 429, headers, at: NOW, model: "" }) ?? {};
    assert.ok(reset > NOW && reset < NOW + 400 * DAY * 1000, text.slice(0, 200));
    assert.ok(providerMessage(text).length <= 8000 && fingerprint(text).length <= 8004);
  };
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 12 }), (parts) => readable(parts.join(""))),
    { seed: 1, numRuns: 500 },
  );
  for (const one of pieces) readable(`429 try again in ${one.repeat(200_000)}`);
});
