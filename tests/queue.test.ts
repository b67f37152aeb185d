import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { BOT, connected, eachHost, until } from "./rig/index.ts";

const tagged = (...texts) => texts.map((text) => `[telegram] ${text}`);
const WAIT_FOR_GO = { command: "touch started; while [ ! -e go ]; do sleep 0.02; done; echo finished" };

eachHost((host) => {
  test("a message is a prompt, and its answer streams back once, with every segment", async (t) => {
    const { owner, model, telegram, pi, world } = await connected(t, { host });
    const held = model.hold();
    const message = owner.says("hello");
    const first = await held;
    assert.equal(first.prompt, "[telegram] hello");
    first.write("Let me look.");
    const live = await owner.sees("Let me look.");
    await until(() => telegram.called("sendChatAction").length > 0 && pi.status === "tg: running");
    const second = model.hold();
    first.call(["bash", { command: "echo hi" }]);
    (await second).answer("All **good**.");
    const answer = await owner.gets("All good.");
    assert.equal(answer.text, "Let me look.\n\nAll good.");
    assert.equal(answer.replyTo, message.id);
    await until(() => pi.status === "tg: connected" && live.buttons.length === 0);
    assert.deepEqual(owner.chat, [answer]);
    await world.quiet();
    const typed = telegram.called("sendChatAction").length;
    await world.skip(5000);
    await owner.asks("/nosuchcommand");
    assert.equal(telegram.called("sendChatAction").length, typed, "typing stops with the run");
  });

  test("only a known command is a command", async (t) => {
    const { owner, model } = await connected(t, { host });
    await owner.asks("/etc/hosts is wrong", "echo");
    await owner.asks("/tmp is full", "echo");
    await owner.asks("stop", "echo");
    await owner.asks("/frobnicate", "There is no command /frobnicate");
    await owner.asks("/Stop", "Nothing is running");
    await owner.asks(`/stop@${BOT.username}`, "Nothing is running");
    await owner.asks("/steer", "Add the text");
    await owner.asks("/steer when idle", "echo");
    await owner.asks("/followup also idle", "echo");
    assert.deepEqual(model.prompts, tagged("/etc/hosts is wrong", "/tmp is full", "stop", "when idle", "also idle"));
  });

  test("prompts wait behind a terminal run, and can be dropped, promoted and edited", async (t) => {
    const { owner, model, pi, settle } = await connected(t, { host });
    const held = model.hold();
    await pi.types("from the desk");
    const desk = await held;
    const [a, b, c, d, e, f] = ["a", "b", "c", "d", "e", "f"].map((text) => owner.says(text));
    const notice = (message) => owner.sees("Waiting", (m) => m.replyTo === message.id);
    const third = await notice(c);
    assert.match(third.text, /number 3/);
    assert.ok(third.silent);
    assert.deepEqual(
      third.buttons.flat().map(({ text }) => text),
      ["Steer now", "Next", "Drop", "Ask now"],
    );
    await until(() => pi.status === "tg: running +6");
    await owner.taps("Drop", await notice(b));
    await owner.taps("Next", await notice(f));
    owner.reacts(e, "❤️");
    owner.reacts(c, "👍");
    owner.reacts(c);
    // Telegram does not offer this one, but earlier releases took it.
    const bin = { old_reaction: [], new_reaction: [{ type: "emoji", emoji: "🗑" }] };
    owner.telegram.push({ message_reaction: { ...d.raw, user: d.raw.from, ...bin } });
    owner.edits(a, "/stop");
    owner.says("/continue");
    await settle();
    desk.answer("desk answer");
    await owner.gets(/echo: c$/);
    assert.deepEqual(model.prompts, ["from the desk", ...tagged("f", "e", "continue", "/stop", "c")]);
    await owner.waits(() => !owner.chat.some(({ text }) => text.includes("Waiting")));
    assert.ok(!owner.chat.some(({ text }) => text.includes("desk")));

    owner.edits(c, "c again");
    await owner.taps("Run it again");
    await owner.gets("echo: c again");
  });

  test("a steer reaches the run at its next step, and a follow-up waits", async (t) => {
    const { owner, model, busy, world } = await connected(t, { host, settings: { whenBusy: "steer" } });
    (await busy()).write("Working.").call(["bash", WAIT_FOR_GO]);
    owner.says("/followup later");
    await owner.asks("use tabs", "Steering");
    const held = model.hold();
    world.write("project/go", "");
    const steered = await held;
    assert.equal(steered.prompt, "[telegram] use tabs");
    assert.match(steered.results[0], /finished/);

    // With no tool to wait for, the steer follows the text that is being written.
    await owner.asks("/steer and be brief", "Steering");
    steered.answer("Tabs it is.");
    const answer = await owner.gets("echo: and be brief");
    assert.equal(answer.text, "Working.\n\nTabs it is.\n\necho: and be brief");
    await owner.gets("echo: later");
    assert.deepEqual(model.prompts, tagged("work", "use tabs", "and be brief", "later"));
  });

  test("Steer now moves a waiting prompt into the run, and a stopped steer never leaks", async (t) => {
    const { owner, model, busy, world } = await connected(t, { host });
    const first = await busy();
    owner.says("hurry");
    await owner.taps("Steer now");
    first.answer("One.");
    await owner.gets("One.\n\necho: hurry");

    (await busy()).call(["bash", WAIT_FOR_GO]);
    await until(() => existsSync(join(world.cwd, "started")));
    await owner.asks("/steer never this", "Steering");
    await owner.asks("/stop", "never this");
    await owner.asks("fresh", "echo: fresh");
    assert.ok(!JSON.stringify(model.requests.map(({ body }) => body)).includes("never this"));
  });

  test("/stop ends any run, keeps its text, and says what it dropped", async (t) => {
    const { owner, model, busy, pi } = await connected(t, { host });
    const run = (await busy()).write("Half a thought");
    await owner.sees("Half a thought");
    owner.says("second <b>");
    owner.says("third");
    const said = await owner.asks("/stop", "Ended the run.\nDropped 2");
    assert.match(said.text, /second <b>\n• third/);
    await owner.gets(/Half a thought\s+⏹ Stopped/);
    await until(() => run.closed);
    await pi.idle();

    const held = model.hold();
    await pi.types("desk work");
    const desk = await held;
    await owner.asks("Stop", "Stopped");
    await until(() => desk.closed);
    await owner.asks("after", "echo: after");
    assert.deepEqual(model.prompts, ["[telegram] work", "desk work", "[telegram] after"]);
  });

  test("/abort and the Stop button hold the queue, and /next or a message lets it go", async (t) => {
    const { owner, model, busy, pi } = await connected(t, { host });
    await busy("one");
    for (const text of ["two", "three", "four"]) owner.says(text);
    await owner.asks("/abort", "held with 3");
    await until(() => pi.status === "tg: held +3");
    const two = model.hold();
    owner.says("/next");
    await two;
    const three = model.hold();
    owner.says("/next");
    (await three).write("Third text");
    await owner.taps("Stop", await owner.sees("Third text"));
    await until(() => pi.status === "tg: held +1");
    await owner.asks("five", /echo|Waiting/);
    await owner.gets("echo: five");
    assert.deepEqual(model.prompts, tagged("one", "two", "three", "four", "five"));
  });
});

test("the limits on waiting prompts and on the parts of a paste are refused clearly", async (t) => {
  const { owner, busy, pi } = await connected(t);
  await busy();
  for (let i = 0; i < 201; i++) owner.says("x ".repeat(1100));
  await owner.gets("One prompt takes 200 messages");
  for (let i = 0; i < 499; i++) owner.says(`/followup p${i}`);
  await owner.asks("/followup one too many", "500 prompts are waiting");
  await until(() => pi.status === "tg: running +500");
  await owner.asks("/stop", /Dropped 500.*and 485 more/s);
});

test("/stop still ends the run and clears the queue after the clock has been set back", async (t) => {
  const { owner, busy, pi, world } = await connected(t);
  const run = await busy();
  await owner.asks("behind", "Waiting");
  await world.quiet();
  await pi.tell({ skip: -3600_000 });
  assert.match((await owner.asks("/stop", /Dropped|before this run began/)).text, /Dropped 1 waiting prompt/);
  await until(() => run.closed);
});
