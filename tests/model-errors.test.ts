import assert from "node:assert/strict";
import { test } from "node:test";
import { BETWEEN, connected, eachHost, labels, until } from "./rig/index.ts";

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
