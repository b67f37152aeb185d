import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { compile, needsBun } from "../rig/binary.ts";
import { connected, eachHost, labels, prepared, ROOT, until } from "../rig/index.ts";
import { asked, SECRET, WITH_PROVIDERS } from "../rig/signing-in.ts";

const CHECK = 30_000;
const WAITING_TOOL = `export default (pi) => pi.registerTool({
  name: "poll", label: "poll", description: "Waits", parameters: { type: "object", properties: {} },
  execute: (_id, _args, signal) => new Promise((_, fail) => signal.addEventListener("abort", () => fail(new Error("Aborted")))),
});`;

const isWarning = ({ text }) => text.includes("No sign of life");

eachHost((host) => {
  test("a question and a printing command are no hang; Skip ends one of two commands, or a tool with no process", async (t) => {
    const files = { "agent/extensions/poll.ts": WAITING_TOOL };
    const { owner, model, busy, world } = await connected(t, {
      host,
      files,
      fresh: true,
      settings: { askTimeoutSeconds: 9999 },
    });
    const warned = () => world.skipsUntil(() => owner.chat.find(isWarning), CHECK);

    (await busy()).call(["telegram_ask", { question: "Which?", options: ["This"] }]);
    await owner.gets("Which?");
    for (let check = 0; check < 23; check++) await world.skip(CHECK);
    let next = model.hold();
    await owner.taps("This");
    const printing = "for n in 1 2; do until [ -e $n ]; do sleep 0.05; done; echo line $n; done; sleep 600";
    (await next).call(
      ["bash", { command: printing }],
      ["bash", { command: "until [ -e end ]; do sleep 0.05; done; echo whole" }],
    );
    await owner.sees("until [ -e end ]");
    for (const line of ["1", "2"]) {
      for (let check = 0; check < 15; check++) await world.skip(CHECK);
      world.write(`project/${line}`, "");
      await world.started[0].waits(() => JSON.stringify(world.started[0].events).includes(`line ${line}`));
    }
    assert.deepEqual(world.telegram.messages.filter(isWarning), []);

    const card = await warned();
    assert.deepEqual(labels(card), ["Skip 1", "Skip 2", "⏹ Stop", "Wait longer"]);
    next = model.hold();
    await owner.taps("Skip 1");
    world.write("project/end", "");
    assert.match((await next).results.join("|"), /line 2.*The user ended this call.*\|whole\s*$/s);

    (await next).call(["poll", {}]);
    await until(() => card.deleted);
    const second = await warned();
    next = model.hold();
    await owner.taps("Skip");
    assert.match((await next).results[0], /The user ended this call/);

    (await next).call(["poll", {}]);
    await until(() => second.deleted);
    await owner.taps("Stop", await warned());
    await owner.gets("⏹ Stopped.");
    await until(() => !owner.chat.some(isWarning));
  });

  test("the binary skips just the command too", needsBun, async (t) => {
    const folder = mkdtempSync(join(tmpdir(), "pi-binary-"));
    t.after(() => rmSync(folder, { recursive: true }));
    const settings = { stallAfterSeconds: 3 };
    const { owner, model, busy } = await connected(t, { binary: compile(host, folder), settings });
    (await busy()).call(["bash", { command: "sleep 600" }]);
    const next = model.hold();
    await owner.taps("Skip");
    assert.match((await next).results[0], /The user ended this call/);
    assert.equal((await next).prompt, "[telegram] work");
  });

  test("work that lacks a sign-in goes on after one, and a side call is counted", async (t) => {
    const args = ["-e", ROOT, "--model", "paste-corp/alpha"];
    const rig = await prepared(t, { host, ...WITH_PROVIDERS, args });
    const { owner, model, busy, world } = rig;
    await world.start().types("/telegram-connect");
    const signIn = async (card) => {
      await asked(rig, () => owner.taps("Sign in", card));
      owner.says(`http://localhost:1/callback?code=${SECRET}${card.id}`);
    };

    await signIn(await owner.asks("hello", "Pi has no key for paste-corp"));
    await owner.gets("echo: hello");

    const run = await busy();
    await owner.asks("second", "Waiting");
    run.refuse(401, "The access token has expired");
    await signIn(await owner.gets("refused the account"));
    await owner.gets("echo: second");
    assert.deepEqual(model.prompts.slice(-2), ["[telegram] Continue where you left off.", "[telegram] second"]);

    await owner.asks("/btw why", "echo:");
    assert.match((await owner.asks("/usage")).text, /^Today: \$0.0162\n4.8k tokens in/);
  });
});

test("the day's budget pauses a run and holds a schedule, and lifts when the setting is raised", async (t) => {
  const { owner, model, busy, world, settle } = await connected(t, { settings: { budget: { dayUsd: 0.004 } } });
  await owner.asks("/later in 1 minute nightly");
  (await busy()).call(["bash", { command: "true" }]);
  await owner.gets("Paused. Today has cost");
  world.configure({ budget: { dayUsd: 0.008 } });
  await settle();
  await owner.gets("so the run goes on");
  await owner.gets("echo: work");

  await world.skip(61_000);
  const card = await owner.gets("schedules wait until midnight");
  assert.equal(model.requests.length, 2);
  await owner.taps("Go on", card);
  await model.receives("nightly");
});
