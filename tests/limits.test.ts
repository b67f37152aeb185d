import assert from "node:assert/strict";
import { test } from "node:test";
import { plan, troubleOf } from "../lib/feature-limits-errors.ts";
import { connected, eachHost, labels, until } from "./rig/index.ts";

const MINUTE = 60_000;
const NOW = Date.parse("2026-03-01T12:00:00Z");
const PLAN = `429 {"error":{"type":"rate_limit_error","message":"This request would exceed your account's rate limit."}}`;
const QUOTA = "You exceeded your current quota, please check your plan and billing details.";
const LIMIT = "You have hit your ChatGPT usage limit (plus plan). Try again in ~90 min.";
const GO_ON = "[telegram] Continue where you left off.";
const pi = { retry: { enabled: false, provider: { maxRetries: 0 } } };

test("an error is a limit with its reset in seconds, the account's, or neither", () => {
  const unified = { "anthropic-ratelimit-unified-reset": `${NOW / 1000 + 900}` };
  const cases: [string, number | string | undefined, number?, object?][] = [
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
    [`429 ${QUOTA}`, "account"],
    ["429 This request would exceed your account's monthly spend limit", "account"],
    ["429 This model is not available on the Google AI Ultra plan", "account"],
    ["402 This request requires more credits", "account"],
    ["400 Your credit balance is too low to access the Anthropic API", "account"],
    ["invalid x-api-key", "account"],
    ["401 Unauthorized", "account"],
    ["429 Request too large for this model on tokens per min", undefined],
    ["529 overloaded", undefined],
    ["400 prompt is too long: 429 tokens over", undefined],
  ];
  for (const [text, expected, status, headers] of cases) {
    const found: any = troubleOf(text, NOW, status && ({ status, headers, at: NOW } as any));
    assert.equal(found?.reset ? (found.reset - NOW) / 1000 : found?.kind, expected, text);
  }
});

test("the gaps grow and end within a day, with no reset or one that is always just ahead", () => {
  for (const ahead of [undefined, 1000]) {
    const gaps = [];
    let now = NOW;
    for (let next = plan(ahead && now + ahead, now); next.at; next = plan(ahead && now + ahead, now, next)) {
      gaps.push((next.at - now) / MINUTE);
      now = next.at;
    }
    assert.deepEqual(gaps.slice(3, 8), [8, 16, 32, 60, 60]);
    assert.equal(Math.ceil((now - NOW) / (60 * MINUTE)), 24);
  }
});

eachHost((host) => {
  test("a limit holds the queue, and the work goes on at the reset or with another model", async (t) => {
    const { owner, model, busy, world, pi: desk } = await connected(t, { host, pi });
    const run = await busy();
    const notice = await owner.asks("second", "Waiting");
    // Only the new host passes on the headers of an error.
    if (host === "new") run.refuse(429, "slow down", { "retry-after": "5400" });
    else run.fail(LIMIT);
    const card = await owner.gets(/hit a usage limit: [^{]+It resets/s);
    assert.deepEqual([labels(card), Boolean(card.silent)], [["Retry now", "Switch model", "Cancel"], false]);
    await owner.asks("third", "waits for the usage limit");
    await until(() => notice.text.includes("usage limit") && owner.chat.length === 3);
    await world.skip(89 * MINUTE);
    assert.equal(model.requests.length, 1);
    await world.skip(2 * MINUTE);
    await owner.gets("echo: third");
    assert.deepEqual(model.prompts.slice(1), [GO_ON, "[telegram] second", "[telegram] third"]);
    await until(() => labels(card).length === 0);

    (await busy()).fail(LIMIT);
    await owner.taps("Switch model");
    let resumed = model.hold();
    await owner.taps("beta");
    assert.equal((await resumed).body.model, "beta");
    owner.forgets();
    (await resumed).fail(LIMIT);
    await owner.gets("It resets");
    resumed = model.hold();
    await desk.rpc("set_model", { provider: "scripted", modelId: "alpha" });
    assert.equal((await resumed).prompt, GO_ON);
    (await resumed).answer("Through");
    await owner.gets("Through");
  });
});

test("guessing, the buttons, /stop, a bad key, a run at the desk, and resuming turned off", async (t) => {
  const { owner, model, busy, world, pi: desk, settle } = await connected(t, { pi });
  const stall = async (error, text = "work") => {
    owner.forgets();
    (await busy(text)).fail(error);
    return owner.sees(error, (message) => labels(message).includes("Cancel"));
  };
  const first = await stall("429 slow down");
  const again = model.hold();
  await world.skip(MINUTE);
  owner.forgets();
  (await again).fail("429 still");
  assert.ok((await owner.gets(/429 still.*The next try/s)).silent);
  await until(() => first.deleted);
  await owner.taps("Retry now");
  await owner.gets("echo: Continue");

  const cancelled = await stall(LIMIT);
  await owner.asks("queued", "Waiting");
  await owner.taps("Cancel", cancelled);
  await owner.gets("Cancelled. The queue is held");
  owner.says("/next");
  await owner.gets("echo: queued");

  await stall(LIMIT);
  owner.says("/stop");
  assert.deepEqual(labels(await owner.gets("Stopped waiting")), ["Retry"]);
  const run = await busy();
  await owner.asks("behind", "Waiting");
  run.fail("401 Incorrect API key");
  await owner.gets("Waiting will not mend this");
  let before = model.requests.length;
  await world.skip(100 * MINUTE);
  await settle();
  assert.equal(model.requests.length, before);
  await owner.asks("mended", "echo: mended");
  assert.deepEqual(model.prompts.slice(before), ["[telegram] behind", "[telegram] mended"]);

  // A stop with nothing waiting stalls no schedule. A run that waits for a limit is not doubled, and is no failure.
  await owner.asks("/abort", "Nothing is running");
  const job = await owner.asks("/every 30m patrol", "Next:");
  before = model.requests.length;
  for (const minutes of [30, 91, 91]) {
    const attempt = model.hold();
    owner.forgets();
    await world.skip(minutes * MINUTE);
    (await attempt).fail(LIMIT);
    await owner.gets("It resets");
  }
  await world.skip(45 * MINUTE);
  assert.match((await owner.asks("/queue", "Queue:")).text, /nothing is waiting/);
  await owner.taps("Retry now");
  await owner.gets(/echo:.*Continue/);
  const goOn = "[scheduled] Continue where you left off.";
  assert.deepEqual(model.prompts.slice(before), ["[scheduled] patrol", goOn, goOn, goOn]);
  assert.doesNotMatch((await owner.asks("/schedules", "patrol")).text, /Paused/);

  // Behind prompts that a stop holds, it has to wait, and rings to say so.
  await busy();
  await owner.asks("held back", "Waiting");
  await owner.asks("/abort", "The queue is held");
  await world.skip(30 * MINUTE);
  assert.ok(!(await owner.gets("number 2 in line")).silent);
  await owner.taps("Cancel", job);
  owner.says("/next");
  await owner.gets("echo: held back");

  const typed = model.hold();
  await desk.types("at the desk");
  (await typed).fail(LIMIT);
  await owner.taps("Resume after the reset");
  await owner.gets("The work goes on then");
  await world.skip(91 * MINUTE);
  await owner.gets("echo: Continue");

  world.configure({ resumeAfterLimit: false });
  await stall(LIMIT);
  before = model.requests.length;
  await world.skip(91 * MINUTE);
  await owner.gets("held until a tap");
  assert.equal(model.requests.length, before);
});

test("the wait survives a kill, and in another session the prompt is offered again", async (t) => {
  const { owner, model, busy, world, pi: first } = await connected(t, { pi, fresh: true });
  (await busy()).fail(LIMIT);
  await owner.gets("It resets");
  await owner.asks("second", "Waiting");
  await first.kill();
  owner.forgets();
  const next = world.start({ args: [...first.process.spawnargs.slice(-2), "--continue"] });
  await owner.gets("waits for the usage limit");
  const resumed = model.hold();
  await world.skip(91 * MINUTE);
  assert.equal((await resumed).prompt, GO_ON);
  (await resumed).fail(LIMIT);
  await owner.gets("It resets");
  await next.rpc("new_session");
  await world.skip(91 * MINUTE);
  const offer = await owner.gets(/another session now.*work/s);
  await owner.gets("echo: second");
  await owner.taps("Run again", offer);
  await owner.gets("echo: work");
});

test("/status names the wait, and a /stop that was sent while Pi was down ends it", async (t) => {
  const { owner, model, busy, world, pi: first, settle } = await connected(t, { pi, fresh: true });
  (await busy()).fail(LIMIT);
  const card = await owner.gets("It resets");
  assert.match((await owner.asks("/status", "State:")).text, /State: held\nWaits for: the usage limit to reset/);
  await first.kill();
  owner.says("/stop");
  world.start({ args: [...first.process.spawnargs.slice(-2), "--continue"] });
  assert.equal((await owner.gets(/Stopped\.|Nothing is running/)).text, "⏹ Stopped.");
  await until(() => card.text.includes("Stopped waiting"));
  await world.skip(91 * MINUTE);
  await settle();
  assert.equal(model.requests.length, 1);
});
