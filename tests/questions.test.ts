import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { BOT, connected, eachHost, Person, TOKEN, until } from "./rig/index.ts";

/** A rig in which `calls` makes the model call tools, and resolves to what they returned. */
async function calling(t, options) {
  const rig = await connected(t, { extensions: ["meddler.ts"], ...options });
  const calls = async (...tools) => {
    rig.owner.forgets();
    const run = await rig.busy();
    const next = rig.model.hold();
    run.call(...tools);
    const { results } = await next;
    (await next).answer("ok");
    return results.join("|");
  };
  return { ...rig, calls };
}

const dialog = (kind, ...args) => ["dialog", { kind, args }];
const bash = (command) => ["bash", { command }];
const both = async (result, ...acts) => (await Promise.all([result, ...acts]))[0];

eachHost((host) => {
  test("another extension's dialogs are answered from the phone or the terminal, whichever is first", async (t) => {
    const { owner, pi, calls, world } = await calling(t, { host });
    const options = Array.from({ length: 20 }, (_, i) => `option ${i} ${"is a long one ".repeat(5)}`);
    const picked = calls(dialog("select", "Which <one>?", options));
    const question = await owner.sees("Which <one>?");
    assert.ok(!question.silent && question.text.includes(options[7].trim()));
    await pi.asks("Which");
    await owner.taps("›", question);
    await owner.taps("10. option 9", question);
    assert.equal(await picked, `result "${options[9]}"`);
    await until(() => question.buttons.length === 0 && question.text.includes("→ option 9"));

    assert.equal(await both(calls(dialog("confirm", "Sure?", "Really")), owner.taps("No")), "result false");
    for (const kind of ["input", "editor"]) {
      const typed = calls(dialog(kind, `An ${kind}`, "prefill"));
      owner.replies(await owner.sees(`An ${kind}\n\nprefill`), "my\nwords");
      assert.equal(await typed, 'result "my\\nwords"');
    }

    const atDesk = calls(dialog("confirm", "At the desk?", ""));
    const asked = await owner.sees("At the desk?");
    const yes = asked.buttons[0][0].callback_data;
    await pi.answers("At the desk?", true);
    assert.equal(await atDesk, "result true");
    await until(() => asked.text.endsWith("Yes (at the terminal)") && asked.buttons.length === 0);
    const late = owner.presses(asked, yes);
    await until(() => late.answer === "That question has expired.");

    const timed = calls(dialog("input", "Quick", "", { timeout: 60_000 }));
    await owner.sees("Quick");
    await world.skip(60_000);
    assert.equal(await timed, "result undefined");
    await owner.gets("Nobody answered");
  });

  test("a dialog outside a Telegram run reaches the chat after 30 seconds, and keeps its signal", async (t) => {
    const { owner, pi, world, settle } = await calling(t, { host });
    const done = pi.types("/pick one");
    await pi.asks("Pick one");
    await world.skip(20_000);
    await settle();
    assert.equal(owner.chat.length, 1);
    await world.skip(10_000);
    await owner.taps("blue");
    await Promise.all([done, pi.shows("Picked blue")]);

    const second = pi.types("/pick two");
    await pi.asks("Pick two");
    await world.skip(30_000);
    const question = await owner.sees("Pick two");
    await Promise.all([pi.types("/close-pick"), second, pi.shows("Picked undefined")]);
    await until(() => question.buttons.length === 0);

    const setup = pi.types("/telegram-setup");
    const own = await pi.waits(() => pi.dialogs.find(({ title }) => title.includes("token")));
    await world.skip(31_000);
    const third = pi.types("/pick three");
    await pi.answers(own.title, undefined);
    await setup;
    await pi.types("/telegram-disconnect");
    await Promise.all([pi.answers("Pick three", "red"), third, pi.shows("Picked red")]);
    assert.ok(!owner.chat.some(({ text }) => text.includes("token")));
  });

  test("telegram_ask takes taps, words or the terminal, and several don't get mixed up", async (t) => {
    const { owner, pi, calls, world, busy } = await calling(t, { host });
    const ask = (question, more = {}) => ["telegram_ask", { question, ...more }];
    const results = calls(
      ask("Colours?", { options: ["red", "green", "blue"], multiple: true }),
      ask("Name?"),
      ask("Size?", { options: ["S", "L"] }),
    );
    const [colours, name] = await Promise.all(["Colours?", "Name?", "Size?"].map((text) => owner.sees(text)));
    for (const label of ["red", "green", "blue", "green"]) await owner.taps(label, colours);
    owner.replies(name, "Ada");
    await pi.answers("Size?", "L");
    await owner.taps("Done", colours);
    assert.equal(await results, "red\nblue|Ada|L");
    assert.equal(
      await both(calls(ask("Many?", { options: ["a", "b", "c"], multiple: true })), pi.answers("Many?", "1, 3")),
      "a\nc",
    );

    const unanswered = calls(ask("Anyone?"));
    await owner.sees("Anyone?");
    await world.skip(600_000);
    assert.equal(await unanswered, "Nobody answered in time.");

    (await busy()).call(ask("Stop me?", { options: ["x"] }), dialog("select", "And me?", ["y"]));
    const open = await Promise.all([owner.sees("Stop me?"), owner.sees("And me?")]);
    owner.says("/stop");
    await owner.gets("Stopped");
    await until(() => open.every(({ buttons }) => buttons.length === 0));
  });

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
    await until(() => pi.status === "tg: connected");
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
