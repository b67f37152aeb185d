import assert from "node:assert/strict";
import { test } from "node:test";
import { connected, eachHost, until } from "./rig/index.ts";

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

  test("a prompt that another extension takes is reported, and one it rewrites is answered", async (t) => {
    const { owner, world, pi } = await connected(t, { host, extensions: ["meddler.ts"] });
    owner.says("swallow me");
    owner.says("rewrite me");
    await until(() => pi.status === "tg: running +1");
    await world.skip(9000);
    await owner.gets("did not start");
    await owner.gets("echo: rewritten");
  });

  test("a prompt that no model can take is reported", async (t) => {
    const { owner } = await connected(t, { host, files: { "agent/models.json": '{"providers":{}}' } });
    await owner.asks("one", /did not start.*no (model|key)/);
    await owner.asks("two", /did not start/);
  });
});
