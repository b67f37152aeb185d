import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { connected, eachHost, ROOT, until } from "./rig/index.ts";

const extensions = ["slow.ts"];

eachHost((host) => {
  test("a steer that an input hook delays is still answered in its turn", async (t) => {
    const { owner, busy } = await connected(t, { host, extensions });
    const run = await busy();
    await owner.asks("/steer slowly", "Steering");
    run.answer("One.");
    await owner.gets("One.\n\necho: slowly");
  });

  test("a prompt waits as long as an input hook asks about it, and so does a change of session", async (t) => {
    const { owner, world, settle } = await connected(t, { host, extensions });
    const first = owner.says("deploy A");
    await owner.sees("Really send");
    const second = await owner.asks("B", "A question is open");
    await world.skip(9000);
    await settle();
    await owner.taps("Yes");
    assert.equal((await owner.gets("echo: deploy A")).replyTo, first.id);
    assert.equal((await owner.gets("echo: B")).replyTo, second.replyTo);
    assert.ok(!owner.chat.some(({ text }) => text.includes("did not start")));

    owner.says("/new");
    const question = await owner.sees("Clear the session?");
    await owner.asks("C", "Waiting");
    await owner.taps("Yes", question);
    await owner.gets("echo: C");
  });

  test("another extension's follow-up does not take a waiting prompt's place", async (t) => {
    const args = ["-e", join(ROOT, "tests", "fixtures", "slow.ts"), "-e", ROOT];
    const { owner, model, busy } = await connected(t, { host, args });
    const run = await busy("work, then review");
    await owner.asks("second", "Waiting");
    run.answer("One.");
    await owner.gets("echo: second");
    assert.deepEqual(model.prompts.slice(1), ["review your work", "[telegram] second"]);
  });

  test("a full context is compacted once before the next prompt", async (t) => {
    const options = { host, extensions, pi: { compaction: { keepRecentTokens: 10 } } };
    const { owner, model, busy, pi } = await connected(t, options);
    for (const text of ["some", "more"]) await owner.asks(`${text} ${"words ".repeat(100)}`, "echo");
    const run = await busy("big");
    await owner.asks("second", "Waiting");
    const summary = model.hold();
    run.answer("A big answer", 195_000);
    await owner.asks("/status");
    (await summary).answer("A summary.");
    await owner.gets(/^echo: second/);
    assert.equal(pi.events.filter(({ type }) => type === "compaction_start").length, 1);
  });

  test("a stop in a retry's wait spares the next run of another extension", async (t) => {
    const { owner, busy, pi } = await connected(t, { host, extensions, pi: { retry: { baseDelayMs: 30_000 } } });
    (await busy()).fail("529 overloaded");
    await until(() => pi.events.some(({ type }) => type === "auto_retry_start"));
    owner.says("/stop");
    await owner.gets("Stopped");
    await pi.types("/wake");
    await pi.waits(() => pi.events.some(({ message }) => JSON.stringify(message ?? "").includes("echo: job finished")));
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
});

test("a command's run reaches the chat however late its dialog is answered", async (t) => {
  const { owner, world } = await connected(t, { extensions });
  owner.says("/wizard");
  await owner.sees("Which target");
  await world.skip(11_000);
  await owner.taps("prod");
  await owner.gets("echo: ship to prod");
});
