// How an approval is asked for and answered, and how it fails closed.

import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { both, calling } from "./rig/calling.ts";
import { BOT, connected, eachHost, Person, TOKEN, until } from "./rig/index.ts";

const bash = (command) => ["bash", { command }];

eachHost((host) => {
  test("approval rules allow, deny and ask, and every decision is logged", async (t) => {
    const rules = [
      { tool: "bash", command: "echo *", action: "allow" },
      { tool: "bash", command: "rm -rf *", action: "deny" },
      { path: "**/.env", action: "ask" },
      { tool: "bash", action: "ask" },
    ];
    const { owner, pi, calls, world, telegram } = await calling(t, {
      host,
      settings: { approvals: { rules } },
      files: { "project/.env": "A=1\n" },
    });
    assert.equal(await calls(bash("echo hi")), "hi\n");
    assert.match(await calls(bash("echo hi && rm -rf nothing")), /Denied by the user's rule/);
    assert.match(await calls(["write", { path: "free.txt", content: "x" }]), /wrote/);

    const redirect = calls(bash("echo hi > made"));
    const question = await owner.sees("echo hi > made", ({ text }) => text.includes("Allow"));
    assert.deepEqual(
      question.buttons.flat().map(({ text }) => text),
      ["Allow", "Deny", "Always this session"],
    );
    new Person(telegram, 666).presses(question, question.buttons[0][0].callback_data);
    owner.replies(question, "use a temp file");
    assert.match(await redirect, /Denied.*use a temp file/);
    assert.ok(!existsSync(join(world.cwd, "made")));

    await both(calls(bash("printf 1")), owner.taps("Always"));
    assert.equal(await calls(bash("printf 1")), "1");
    assert.equal(await both(calls(bash("printf 12")), pi.answers("printf 12", "Deny")), "Denied by the user.");

    const edit = calls(["edit", { path: ".env", edits: [{ oldText: "A=1", newText: "A=2" }] }]);
    await owner.taps("Allow", await owner.sees(/project\/\.env\n@@\n-A=1\n\+A=2/));
    await edit;
    const write = calls(["write", { path: "sub/../.env", content: "B=1\n".repeat(1000) }]);
    assert.match(String((await owner.sees("change.diff")).file?.bytes), /^@@\n-A=2\n\+B=1/);
    await both(write, owner.taps("Deny"));
    assert.equal(world.read("project/.env"), "A=2\n");

    await calls(bash(`echo ${TOKEN}`));
    const log = world
      .read(`agent/telegram/${BOT.id}/audit.jsonl`)
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    const decisions = log.map(({ outcome, by }) => `${outcome} ${by}`);
    assert.deepEqual(decisions, [
      "allowed rule",
      "denied rule",
      "denied phone",
      "allowed phone",
      "allowed an earlier Always",
      "denied terminal",
      "allowed phone",
      "denied phone",
      "allowed rule",
    ]);
    assert.deepEqual([log[8].input, log[8].rule], ["echo [redacted]", rules[0]]);
    await owner.asks("/audit", /bash denied by terminal.*printf 12/s);

    await owner.asks("/new");
    assert.match(await both(calls(bash("printf 1")), owner.taps("Deny")), /Denied/);
  });

  for (const how of ["quit", "disconnect"]) {
    test(`a ${how} during an approval lets none of the run's later calls through`, async (t) => {
      const rules = [{ command: "touch denied", action: "deny" }, { action: "ask" }];
      const { owner, model, busy, pi, world } = await connected(t, { host, settings: { approvals: { rules } } });
      (await busy()).call(bash("touch first"), bash("touch denied"), bash("touch third"));
      await owner.sees("Allow bash?");
      if (how === "quit") await (pi.process.kill("SIGTERM") && pi.exited);
      else {
        await pi.types("/telegram-disconnect");
        await pi.waits(() => pi.events.some(({ type }) => type === "agent_end"));
        const later = model.hold();
        await pi.rpc("prompt", { message: "from the desk", streamingBehavior: "followUp" });
        (await later).call(bash("touch free"));
        await until(() => existsSync(join(world.cwd, "free")));
      }
      assert.deepEqual(readdirSync(world.cwd), how === "quit" ? [] : ["free"]);
    });
  }

  test("a steer reaches the step after a denied call, and /last has the whole turn", async (t) => {
    const { owner, model, busy } = await connected(t, {
      host,
      settings: { approvals: { rules: [{ action: "ask" }] } },
    });
    (await busy()).write("Before.").call(bash("true"));
    await owner.sees("Allow bash?");
    await owner.asks("/steer use tabs", "Steering");
    await owner.taps("Deny");
    await owner.gets("echo: use tabs");
    assert.deepEqual(model.prompts, ["[telegram] work", "[telegram] use tabs"]);
    await owner.asks("/last", "Before.\n\necho: use tabs");
  });

  test("a syntax error denies every call if the rules changed with it, and only then", async (t) => {
    const approvals = { rules: [{ command: "rm *", action: "deny" }] };
    const { calls, world } = await calling(t, { host, settings: { approvals } });
    const good = world.read("agent/telegram.json");
    world.write("agent/telegram.json", good.replace(",", ""));
    assert.equal(await calls(bash("echo hi")), "hi\n");
    world.write("agent/telegram.json", good.replace('"rm *",', '"echo *"'));
    assert.match(await calls(bash("echo hi")), /Denied.*broken.*line \d+/);
  });

  test("approvals fail closed: time-out, /stop, a broken rule, a disconnect", async (t) => {
    const { owner, pi, calls, world, busy, model } = await calling(t, { host });
    await owner.taps("Approvals: off", await owner.asks("/settings"));
    await owner.taps("every change");
    const asked = () => owner.sees("Allow bash?", ({ buttons }) => buttons.length > 0);
    const timed = calls(bash("touch made"));
    await asked();
    await world.skip(600_000);
    assert.match(await timed, /Denied: nobody answered/);

    owner.forgets();
    (await busy()).call(bash("touch made"));
    const question = await asked();
    owner.says("/stop");
    await owner.gets("Stopped");
    await until(() => question.buttons.length === 0);

    world.configure({ approvals: { rules: [{ tool: "bash", action: "alow" }] } });
    assert.match(await calls(bash("touch made")), /Denied.*broken.*rules\[0\].action/);

    world.configure({ approvals: { rules: [{ action: "ask" }] } });
    await pi.idle();
    const held = model.hold();
    await pi.types("from the desk");
    await held;
    const next = model.hold();
    (await held).call(bash("touch made"));
    await asked();
    await pi.types("/telegram-disconnect");
    assert.match((await next).results[0], /Denied: Telegram was disconnected/);
    assert.ok(!existsSync(join(world.cwd, "made")));
  });
});
