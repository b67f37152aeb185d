import assert from "node:assert/strict";
import { test } from "node:test";
import { BETWEEN, connected, eachHost, labels, prepared, until } from "./rig/index.ts";
import { refusing } from "./rig/refusing.ts";

/** The source of a provider whose login can no longer be refreshed. */
const lapsed = (url) => `{
  baseUrl: "${url}", api: "openai-completions",
  models: [{ id: "m", name: "m", input: ["text"], contextWindow: 200000, maxTokens: 1000,
    cost: { input: 0, output: 0, cacheRead: 0, cacheWrite: 0 } }],
  oauth: { name: "Lapsed", login() {}, getApiKey: ({ access }) => access, refreshToken() { throw new Error("gone"); } },
}`;

eachHost((host) => {
  test("a provider error reaches the chat once, with Retry, and the queue goes on", async (t) => {
    const { owner, model, busy } = await connected(t, { host });
    const run = await busy();
    owner.says("next one");
    run.fail("Your <credit> is used up");
    await owner.gets("echo: next one");
    assert.equal(owner.chat.filter(({ text }) => text.includes("Your <credit> is used up")).length, 1);
    await owner.taps("Retry");
    await owner.gets("echo: work");

    owner.forgets();
    model.script = (exchange) => exchange.fail("503 overloaded");
    const before = model.requests.length;
    await owner.asks("hopeless", "503 overloaded");
    assert.equal(model.requests.length - before, 3, "the turn stays open through both retries");
    model.script = (exchange) => exchange.answer();
    await owner.asks("say nothing", "The run finished");
  });

  test("the turn stays open through Pi's retry, says so, and can be stopped there", async (t) => {
    const { owner, model, busy, pi } = await connected(t, { host, pi: { retry: { baseDelayMs: 3000 } } });
    (await busy()).write("A false start").fail("529 overloaded");
    await owner.sees("Pi may try again");
    assert.equal((await owner.gets("echo: work")).text, "echo: work");
    assert.equal(owner.chat.length, 1);

    (await busy("again")).fail("529 overloaded");
    await until(() => pi.events.filter(({ type }) => type === "auto_retry_start").length === 2);
    owner.says("/stop");
    await owner.gets("Stopped");
    await owner.asks("fresh", "echo: fresh");
    assert.equal(model.requests.length, 4);
  });

  test("the turn stays open while Pi compacts after an overflow", async (t) => {
    const { owner, model, busy } = await connected(t, { host, pi: { compaction: { keepRecentTokens: 10 } } });
    await owner.asks(`some history ${"words ".repeat(100)}`, "echo");
    await owner.asks(`more history ${"words ".repeat(100)}`, "echo");
    const run = await busy("too much");
    const summary = model.hold();
    run.fail("Your input exceeds the context window of this model");
    await owner.sees("Compacting");
    (await summary).answer("A summary.");
    assert.equal((await owner.gets(/^echo: too much/)).text, "echo: too much");
    assert.ok(!owner.chat.some(({ text }) => text.includes("exceeds")));
  });

  test("errors far apart in one run each get Pi's full retries", async (t) => {
    const { owner, model } = await connected(t, { host, pi: { retry: { baseDelayMs: 1000, maxRetries: 1 } } });
    const [fail, work] = [(x) => x.fail("529 overloaded"), (x) => x.call(["bash", { command: "true" }])];
    const steps = [fail, work, fail, (x) => x.answer("At last")];
    model.script = (exchange) => steps.shift()(exchange);
    assert.equal((await owner.asks("work")).text, "At last");
  });

  test("/stop frees the queue after a compaction has failed", async (t) => {
    const { owner, model, busy, pi } = await connected(t, { host, pi: { compaction: { keepRecentTokens: 10 } } });
    for (const text of ["some", "more"]) await owner.asks(`${text} ${"words ".repeat(100)}`, "echo");
    const run = await busy("too much");
    const echo = model.script;
    model.script = (exchange) => exchange.fail("no credit");
    run.fail("Your input exceeds the context window of this model");
    await until(() => pi.events.some(({ type }) => type === "compaction_end"));
    model.script = echo;
    owner.says("/stop");
    await owner.asks("hello", /^echo: hello/);
  });

  test("providers' refusals, as Pi's own clients frame them, hold the queue and say what to do", async (t) => {
    const settings = { retry: { enabled: false, provider: { maxRetries: 0 } }, compaction: { enabled: false } };
    const { owner, model, world } = await prepared(t, { host, pi: settings });
    const provider = await refusing(t);
    const claims = { "https://api.openai.com/auth": { chatgpt_account_id: "a" } };
    const apiKey = `a.${btoa(JSON.stringify(claims))}.c`;
    const { providers } = JSON.parse(world.read("agent/models.json"));
    const apis = ["anthropic-messages", "google-generative-ai", "openai-completions", "openai-codex-responses"];
    for (const api of apis) providers[api] = { api, baseUrl: provider.url, apiKey, models: [{ id: "m" }] };
    world.write("agent/models.json", { providers });
    world.write("agent/auth.json", { lapsed: { type: "oauth", access: "a", refresh: "r", expires: 1 } });
    world.write("lapsed.ts", `export default (pi) => pi.registerProvider("lapsed", ${lapsed(provider.url)});`);
    const pi = world.start({ extensions: [`${world.home}/lapsed.ts`] });
    await pi.types("/telegram-connect");
    const refused = async (api, status, error, expected) => {
      Object.assign(provider, { status, error });
      await pi.rpc("set_model", { provider: api, modelId: "m" });
      const card = await owner.asks("work", /⚠️|⏳/);
      assert.match(card.text, expected);
      assert.doesNotMatch(card.text, /[{}]/);
      await owner.taps("Cancel", card);
      await until(() => card.text.includes("Cancelled"));
    };

    const [anthropic, google, openai, codex] = apis;
    const extra = { type: "invalid_request_error", message: "You're out of extra usage." };
    await refused(anthropic, 400, extra, /refused the account: You're out.*add extra usage/s);
    const depleted = { code: 429, status: "RESOURCE_EXHAUSTED", message: "Your prepayment credits are depleted." };
    await refused(google, 429, depleted, /depleted\.\s+Waiting will not mend this\. Add credit/);
    await refused(openai, 403, { message: "Nein" }, /Nein.*Check the key/s);
    await refused("lapsed", 500, {}, /Sign in again/);
    const reset = new Date(Date.now() + 8 * 86_400_000);
    const beijing = new Date(+reset + 8 * 3_600_000).toISOString().slice(0, 19).replace("T", " ");
    world.configure({ timeZone: "UTC" });
    const date = `It resets \\w+,? ${reset.getUTCDate()} \\w+,? ${reset.toISOString().slice(11, 16)} UTC`;
    const weekly = { code: "1310", message: `Weekly Limit Exhausted. Your limit will reset at ${beijing}` };
    await refused(openai, 429, weekly, new RegExp(date));
    // The old host has no WebSocket on Node 20, and over HTTP it retries for seconds.
    if (host === "new") {
      const used = { type: "usage_limit_reached", message: "The usage limit has been reached" };
      provider.ahead = [
        { type: "codex.rate_limits", rate_limits: { primary: { used_percent: 97, window_minutes: 300 } } },
      ];
      await refused(codex, 429, { ...used, resets_at: Math.floor(+reset / 1000) }, new RegExp(date));
      assert.ok(provider.overWebSocket);
      await owner.gets("5h: 3% left");
    }

    await pi.rpc("set_model", { provider: "scripted", modelId: "alpha" });
    const first = model.hold();
    owner.says("one");
    for (const text of ["two", "three", "four"]) await owner.asks(text, "Waiting");
    const echo = model.script;
    model.script = (exchange) => exchange.refuse(400, "Odd, request b2");
    (await first).refuse(400, "Odd, request a1");
    await owner.gets(/failed the same way again.*The queue is held/s);
    model.script = (exchange) => exchange.refuse(400, "prompt is too long: 213462 tokens > 200000 maximum");
    await owner.taps("Retry now");
    const tooLong = await owner.gets("The session is too long");
    assert.deepEqual(labels(tooLong), ["New session", "Undo", "Switch model"]);
    model.script = echo;
    await owner.taps("Undo", tooLong);
    await owner.gets(/Took this prompt.*two/s);
    await until(() => tooLong.text.includes("/next goes on"));
    assert.deepEqual(
      model.prompts.map((text) => text.split(" ")[1]),
      ["one", "two", "Continue"],
    );
    owner.says("/next");
    await owner.gets("echo: four");
  });

  test("an overflow that compaction cannot mend offers a new session", async (t) => {
    const { owner, model, busy } = await connected(t, { host, pi: { compaction: { keepRecentTokens: 10 } } });
    for (const text of ["some", "more"]) await owner.asks(`${text} ${"words ".repeat(100)}`, "echo");
    const run = await busy("too much");
    const overflow = (exchange) => exchange.refuse(400, "Your input exceeds the context window of this model");
    const echo = model.script;
    model.script = (exchange) => (exchange.prompt === "[telegram] too much" ? overflow(exchange) : echo(exchange));
    overflow(run);
    const card = await owner.gets("The session is too long");
    model.script = echo;
    await owner.taps("New session", card);
    await owner.gets("A new session has started");
    await until(() => card.text.includes("Retry runs the prompt there"));
    await owner.taps("Retry", card);
    await owner.gets("echo: too much");
    assert.equal(model.requests.at(-1).body.messages.filter(({ role }) => role === "user").length, 1);
  });

  test("a prompt that no model can take is reported", async (t) => {
    const { owner } = await connected(t, { host, files: { "agent/models.json": '{"providers":{}}' } });
    await owner.asks("one", /did not start.*no (model|key)/);
    await owner.asks("two", /did not start/);
  });

  test("a run that is stopped at the desk can be retried, and a cut answer continued", async (t) => {
    const { owner, busy, pi, model } = await connected(t, { host });
    (await busy()).write("Half");
    await owner.sees("Half");
    await pi.rpc("abort");
    await owner.taps("Retry", await owner.gets(/Half\s+⏹ Stopped/));
    await owner.gets("echo: work");

    (await busy()).write("A long ans").cut(16_384);
    const cut = await owner.gets(/^A long ans\s+✂️ The answer was cut/);
    assert.deepEqual(labels(cut), ["Continue"]);
    await owner.taps("Continue");
    await model.receives("[telegram] continue");
  });
});

test("/stop answers when the old host sleeps through a long retry-after, and offers a way on", async (t) => {
  const { owner, busy, world, settle } = await connected(t, { host: "old", fresh: true });
  (await busy()).refuse(429, "rate limited", { "retry-after": "7200" });
  await until(() => world.model.requests[0].closed);
  await settle();
  owner.says("/stop");
  await owner.asks("next one", "Waiting");
  await world.skip(4000);
  await owner.taps("New session", await owner.gets("Pi has not stopped yet"));
  await owner.gets("echo: next one");
});

test("the new host's second try at a cut answer replaces the first, and its tools' usage counts", async (t) => {
  const { owner, model, busy } = await connected(t, { args: BETWEEN, pi: { compaction: { keepRecentTokens: 10 } } });
  const spending = await busy(`spend ${"words ".repeat(100)}`);
  spending.call(["spend", {}]);
  await owner.gets("echo: spend");
  await owner.asks("/status", /7\.4k in, 60 out\nCost: \$2\.01/);
  await owner.asks(`more ${"words ".repeat(100)}`, "echo");

  const run = await busy("long");
  const summary = model.hold();
  run.write("A first try").cut(30);
  (await summary).answer("A summary.");
  assert.equal((await owner.gets("echo: long")).text, "echo: long");
});
