// Features that meet: each story crosses two or more of them.
import assert from "node:assert/strict";
import { test } from "node:test";
import { endsHeadless } from "../rig/command.ts";
import { Repository } from "../rig/git.ts";
import { connected, eachHost, until } from "../rig/index.ts";
import { planning } from "../rig/planning.ts";

const LATER_COMMANDS = "git worktree shot usage login reload plan btw cost clear cancel sessions".split(" ");

test("a user's templates win over the later commands, and our buttons still run ours", async (t) => {
  const files = Object.fromEntries(LATER_COMMANDS.map((name) => [`agent/prompts/${name}.md`, `my ${name}: $1`]));
  const { owner, model, world, busy } = await connected(t, { files, fresh: true });
  Repository.create(world.cwd, { a: "1\n" });
  for (const name of LATER_COMMANDS) await owner.asks(`/${name} abc123XYZdef456`, `my ${name}: abc123XYZdef456`);

  const run = await busy();
  await owner.asks("/cancel it", "Waiting");
  run.call(["bash", { command: "echo 2 > a" }]);
  await owner.taps("1 file");
  await owner.taps("Commit");
  await owner.gets("Commit 1 file");

  await owner.taps("Commands", await owner.asks("/status"));
  const groups = await owner.sees("Commands");
  const pages = groups.buttons.flat().filter(({ text }) => !text.startsWith("‹"));
  const offered = new Map();
  for (const page of pages) {
    owner.presses(groups, page.callback_data);
    await until(() => groups.text.startsWith(page.text));
    for (const { text, callback_data } of groups.buttons.flat()) offered.set(text, callback_data);
  }
  const replies = { git: "1 file changed", worktree: "second task", usage: "list prices", login: "Pick a provider" };
  for (const [name, reply] of Object.entries({ ...replies, reload: "Reloaded", btw: "side question" })) {
    owner.forgets();
    owner.presses(groups, offered.get(`/${name}`));
    await owner.gets(new RegExp(reply, "i"));
  }
  assert.ok(offered.has("/shot") && offered.has("/plan"));

  model.script = (exchange) => exchange.refuse(401, "Invalid API key");
  owner.says("work");
  await owner.taps("Sign in");
  await owner.gets("Sign in to scripted");
});

test("what a hook adds to a commit is named, and is not pushed", async (t) => {
  const { owner, world } = await connected(t);
  const repo = Repository.create(world.cwd, { a: "1\n" });
  const origin = repo.addOrigin();
  repo.hook("pre-commit", "echo formatted > a; git add .");
  repo.write({ a: "2\n", ".env.production": "A=1" });
  await owner.taps("Commit and push", await owner.asks("/git commit Change a", "looks like a secret"));
  const { text } = await owner.gets("A hook also committed\n+ .env.production\nNothing was pushed");
  assert.doesNotMatch(text, /Left out/);
  assert.equal(origin.git("branch"), "");
});

test("a side question that a kill cut off is answered after the restart", async (t) => {
  const { owner, world, pi, busy } = await connected(t);
  await busy("/btw why so");
  await pi.kill();
  world.start();
  await owner.gets(/echo:.*why so/s);
});

test("a side question neither hides a hang nor spends the run's budget", async (t) => {
  const { owner, model, world, busy } = await connected(t, { settings: { budget: { runUsd: 0.1 } } });
  (await busy()).call(["bash", { command: "echo up; exec sleep 600" }]);
  await owner.sees("↳ up");
  (await busy("/btw how far")).answer("Halfway.", 100_000);
  await owner.gets("Halfway.");
  await owner.asks("/usage", "$0.30");

  owner.says("/btw");
  await owner.gets("side question?");
  await world.skipsUntil(() => owner.chat.some(({ text }) => text.includes("No sign of life")), 30_000);
  model.script = (exchange) => exchange.answer("Went on.");
  await owner.taps("Skip");
  await owner.gets("Went on.");
});

test("a /plan inside another command only plans", async (t) => {
  const { owner, world, made } = await planning(t, { fresh: true });
  endsHeadless(world);
  Repository.create(world.cwd, { a: "1\n" });
  for (const outer of ["/followup", "/steer", "/new", "/worktree side"]) {
    owner.says(`${outer} /plan it`);
    await owner.taps("Cancel", await owner.gets("plan: refused"));
    await owner.gets("The plan is cancelled.");
    owner.forgets();
  }
  assert.deepEqual(made(), [".git", "a"]);
});

eachHost((host) => {
  test("a retry's wait and a compaction are no stall, and /reload waits for a compaction", async (t) => {
    const retry = { baseDelayMs: 600_000, maxRetries: 1, provider: { maxRetries: 0 } };
    const settings = { stallAfterSeconds: 40 };
    const options = { host, settings, fresh: true, pi: { retry, compaction: { keepRecentTokens: 1 } } };
    const { owner, model, world, pi, busy } = await connected(t, options);
    const outlastsLimit = async () => {
      for (let checks = 0; checks < 23; checks++) await world.skip(2000);
      await world.quiet();
      const sent = world.telegram.messages.map(({ text }) => text).join("\n");
      assert.doesNotMatch(sent, /No sign of life|Asking again/);
    };

    await owner.asks("one", "echo: one");
    const overflowing = await busy("two");
    const summary = model.hold();
    overflowing.refuse(400, "prompt is too long: 250000 tokens > 200000 maximum");
    await summary;
    await outlastsLimit();
    await owner.asks("/reload", "when this run has ended");
    (await summary).answer("The summary.");
    await owner.gets(/Reloaded|only there/);

    (await busy("three")).fail("529 overloaded");
    await pi.waits(() => pi.events.some(({ type }) => type === "auto_retry_start"));
    await outlastsLimit();
    await owner.sees("Pi may try again");
  });
});
