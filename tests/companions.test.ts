import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import * as companion from "../lib/companion.ts";
import { connected, eachHost, labels, OWNER, Person, Refusal, ROOT, until } from "./rig/index.ts";

eachHost((host) => {
  test("sections get their rows, context, Back row, disposer and diagnostics", async (t) => {
    const { owner, pi, model, world } = await connected(t, { host, extensions: ["companion.ts"] });
    const menu = await owner.asks("/start");
    assert.deepEqual(labels(menu).slice(4), ["Zeta", "Alpha", "Beta", "Commands", "Settings"]);
    assert.equal(await owner.taps("Alpha", menu), "Alpha failed: no view");
    await owner.taps("Beta", menu);
    await until(() => menu.text === "<oops");
    assert.deepEqual(labels(menu), ["Home"]);
    await owner.taps("Home", menu);
    await owner.taps("Zeta", menu);
    await until(() => menu.text === `zeta ${OWNER}`);
    assert.equal(labels(menu)[0], "‹ Back");
    const data = Object.fromEntries(menu.buttons.flat().map((b) => [b.text, b.callback_data]));

    assert.equal(await owner.taps("open", menu), "did open");
    const opened = await owner.gets("A new message");
    assert.deepEqual(opened.buttons, []);
    owner.presses(opened, data.delete);
    await until(() => opened.deleted);
    await owner.taps("prompt", menu);
    await owner.gets("echo: from a section");
    await owner.taps("foreign", menu);
    await owner.gets("echo: [callback]");
    assert.deepEqual(model.prompts, ["[telegram] from a section", "[callback] mine:do:it"]);
    const hung = owner.presses(menu, data.hang);
    assert.equal(await owner.taps("throw", menu), "Zeta failed: it broke");
    await pi.types("/telegram-status");
    await pi.shows("Section zeta: error (it broke)");
    await world.skip(5000);
    await until(() => hung.answer?.includes("taking long"));
    await owner.taps("echo", menu);
    await until(() => menu.text === `<a:b:${"é".repeat(200)}> in ${menu.id}`);

    const settings = await owner.asks("/settings");
    assert.deepEqual(labels(settings).slice(0, 3), ["‹ Back", "Zeta: false", "When busy: queue"]);
    await owner.taps("Zeta", settings);
    await owner.taps("toggle", settings);
    await until(() => settings.text === "Toggled");
    await owner.taps("Back", settings);
    await until(() => labels(settings).includes("Zeta: true"));

    owner.presses(menu, data.remove);
    const stale = owner.presses(menu, data.open);
    await until(() => stale.answer?.includes("removed"));
    await pi.types("/diagnose");
    const diagnostics = JSON.parse(await pi.shows("token"));
    assert.deepEqual(
      diagnostics.map(({ id, status }) => `${id} ${status}`),
      ["zeta stale", "beta active", "alpha error"],
    );
  });

  test("interceptors see only the owner's updates, may consume them, and cannot hold up /stop", async (t) => {
    const { owner, model, world, telegram, busy } = await connected(t, { host, extensions: ["companion.ts"] });
    new Person(telegram, 666).says("a stranger");
    owner.presses(owner.says("eat me"), "mine:eat");
    const run = await busy();
    owner.says("hang");
    await owner.asks("/stop", "Dropped 1");
    await until(() => run.closed);
    assert.deepEqual(model.prompts, ["[telegram] work"]);
    const seen = world
      .read("project/seen.jsonl")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    assert.deepEqual(
      seen.map((u) => u.message?.text ?? u.callback_query.data),
      ["eat me", "mine:eat", "work", "hang", "/stop"],
    );
  });

  test("the manual's companion works", async (t) => {
    const { owner, pi, model } = await connected(t, { host, extensions: [join(ROOT, "docs", "examples", "notes.ts")] });
    owner.says("note: buy milk");
    await owner.gets("Kept note 1.");
    await owner.taps("Notes", await owner.asks("/start"));
    await owner.taps("buy milk");
    await owner.gets("echo: buy milk");
    assert.equal(model.requests.length, 1);
    await Promise.all([pi.types("/notes-export"), owner.taps("Export")]);
    assert.equal(String((await owner.gets("notes.txt")).file?.bytes), "buy milk\n");
  });
});

test("an interceptor registry that was there first is adopted", async (t) => {
  const { owner, model } = await connected(t, {
    args: ["-e", join(ROOT, "tests", "fixtures", "early.ts"), "-e", ROOT],
  });
  owner.says("early");
  await owner.asks("late", "echo");
  assert.deepEqual(model.prompts, ["[telegram] late"]);
});

test("the entry point lists a section until it is removed, with no Pi connected", () => {
  const states = () => companion.getTelegramSectionDiagnostics().map(({ id, status }) => `${id} ${status}`);
  const remove = companion.registerTelegramSection({ id: "mine", label: "Mine", render: () => ({ text: "Mine" }) });
  assert.deepEqual(states(), ["mine active"]);
  remove();
  assert.deepEqual(states(), ["mine stale"]);
});

const extensions = ["companion-globals.ts"];
const logged = (world, name) =>
  existsSync(join(world.cwd, `${name}.jsonl`))
    ? world
        .read(`project/${name}.jsonl`)
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line))
    : [];

test("companions add status lines, sections and commands, and reach only the owner", async (t) => {
  const files = { "agent/prompts/review.md": "the template" };
  const { owner, model, world, telegram } = await connected(t, { extensions, files });
  new Person(telegram, 666).says("a stranger");
  owner.says("eat me");
  owner.says("/hang");
  const menu = await owner.asks("/status", "<usage>: 5% & string");
  assert.deepEqual(logged(world, "updates"), [
    ["eat me", true],
    ["/hang", true],
    ["/status", true],
  ]);

  await owner.taps("Fresh", menu);
  assert.equal((await owner.gets("A heading")).blocks?.[0].type, "heading");
  await until(() => menu.text === "bold <b>");
  telegram.lacks = ["sendRichMessage"];
  owner.forgets();
  await owner.taps("Fresh", await owner.asks("/status"));
  assert.equal((await owner.gets("A heading")).blocks, undefined);

  await owner.asks("/fail", "/fail failed: it broke");
  await owner.asks("/review this", "echo: review this");
  assert.deepEqual(model.prompts, ["[telegram] review this"]);
  await world.skip(500);
  await until(() =>
    telegram.commands.some(({ command, description }) => command + description === "review🔍 Review it"),
  );
  assert.ok(!telegram.commands.some(({ command }) => command === "hang"));

  const before = owner.chat.length;
  telegram.fault = (_, { text }) => (text === "refuse me" ? new Refusal(400, "Bad Request: no") : undefined);
  const results = await owner.asks("/deliver");
  assert.deepEqual(results.text.split(" "), [
    ...["2", "ok", "ok", "target-unauthorized", "target-unauthorized", "target-unauthorized", "target-unavailable"],
    ...["stale-handle", "stale-handle", "invalid-view", "transport-failed", "ok", "stale-handle"],
  ]);
  assert.deepEqual(
    owner.chat.slice(before, -1).map(({ text }) => text),
    ["<one>", "shorter"],
  );
  assert.ok(telegram.messages.every(({ fromBot, chat }) => !fromBot || chat === OWNER));
});

test("companions rewrite text, read files, hear and speak, and one that hangs is passed over", async (t) => {
  const { owner, model, world, pi } = await connected(t, { extensions, settings: { voiceReplies: "mirror" } });
  await pi.types("/telegram-status");
  await pi.shows("voice: no key { at: 'load' }");
  await owner.asks("a grey colour", "echo: a gray hue");
  owner.sends("document", "bytes", { file_name: "a.pdf", mime_type: "application/pdf" });
  await model.receives("read a.pdf as application/pdf");

  model.script = (exchange) => exchange.answer("Yes.");
  owner.sends("voice", "sound", { mime_type: "audio/ogg" });
  assert.match((await model.receives("a voice note")).prompt, /\n\nBe short\. true false$/);
  const note = await owner.gets("said: Yes.");
  assert.deepEqual([note.file?.as, String(note.file?.bytes)], ["voice", "Yes."]);

  owner.says("stall");
  await until(() => logged(world, "stalls").length > 0);
  await world.skip(30_000);
  await model.receives("stall");
  await owner.asks("a colour", "Yes.");
  assert.equal(model.prompts.at(-1), "[telegram] a colour");
});

eachHost((host) => {
  test("an activity handler gets a run's events in order, whatever the others do", async (t) => {
    const { owner, model, world, pi } = await connected(t, {
      host,
      extensions,
      pi: { compaction: { keepRecentTokens: 1 } },
    });
    model.script = (exchange) =>
      exchange.results[0]
        ? exchange.answer(`got ${exchange.results[0]}`)
        : exchange
            .think("Hm.")
            .write("First.")
            .call(["bash", { command: "echo mine" }]);
    await owner.asks("go", "got mine");
    await owner.gets("bash ended");
    const settled = () => logged(world, "activity").filter(({ type }) => type === "agent-settled");
    await until(() => settled().length === 1);
    const events = logged(world, "activity");
    const told = events.map((e) =>
      [e.type, e.delta, e.text, e.placement, e.toolName, e.args?.command].filter(Boolean).join(" ").trim(),
    );
    assert.deepEqual(
      told.filter((line) => !/^(tool-update|reasoning-end)/.test(line)),
      [
        "agent-start",
        "reasoning-delta Hm.",
        "assistant-text-delta First.",
        "assistant-segment First. intermediate",
        "tool-start bash echo mine",
        "tool-end bash",
        "assistant-text-delta got mine",
        "assistant-segment got mine\n final",
        "agent-end",
        "agent-settled",
      ],
    );
    assert.ok(told.includes("reasoning-end Hm.") && told.includes("tool-update bash"));
    assert.ok(events.every((e, i) => e.activityId === events[0].activityId && e.sequence === events[0].sequence + i));

    model.script = (exchange) => exchange.answer("Done.");
    await pi.types("at the desk");
    await until(() => settled().length === 2);
    assert.deepEqual(
      settled().map(({ source }) => source),
      ["telegram", "local"],
    );
    assert.notEqual(settled()[0].activityId, settled()[1].activityId);

    await pi.rpc("compact");
    await until(() => logged(world, "activity").at(-1).type === "compaction-end");
    const reason = host === "new" ? "manual" : "unknown";
    assert.deepEqual(
      logged(world, "activity")
        .slice(-2)
        .map((e) => `${e.type} ${e.reason}`),
      [`compaction-start ${reason}`, `compaction-end ${reason}`],
    );
  });
});

test("the entry point fills the same globals, and each remover takes only its own", async () => {
  const g = globalThis as any;
  const id = { id: "a" };
  const cases: [(fn) => () => void, () => unknown][] = [
    [(fn) => companion.registerTelegramStatusLineProvider(fn, id), () => g.__piTelegramStatusLineProviders__.get("a")],
    [
      (fn) => companion.registerTelegramVoiceSynthesisProvider(fn, id),
      () => g.__piTelegramVoiceSynthesisProviders__.get("a"),
    ],
    [
      (fn) => companion.registerTelegramVoiceTranscriptionProvider(fn, id),
      () => g.__piTelegramVoiceTranscriptionProviders__.get("a"),
    ],
    [
      (handler) => companion.registerTelegramCommand({ name: "/A", handler }),
      () => g.__piTelegramCommandRegistry__.commands.get("a")?.handler,
    ],
    [
      (handle) => companion.registerTelegramActivityHandler({ id: "a", handle }),
      () => g.__piTelegramActivityRegistry__.handlers.get("a")?.handle,
    ],
    [
      (fn) => companion.registerTelegramInboundHandler("text", fn),
      () => g.__piTelegramInboundHandlers__.handlers.get("text")[0],
    ],
    [
      (fn) => companion.registerTelegramOutboundHandler("voice", fn),
      () => g.__piTelegramOutboundHandlers__.handlers.get("voice")[0],
    ],
  ];
  for (const [register, read] of cases) {
    const second = () => {};
    const [removeFirst, removeSecond] = [register(() => {}), register(second)];
    removeFirst();
    assert.equal(read(), second);
    removeSecond();
    assert.equal(read(), undefined);
  }
  assert.throws(() => companion.registerTelegramCommand({ name: "a b", handler() {} }), /letters, digits/);
  assert.equal(((await companion.sendTelegramView({ text: "a" })) as any).reason, "runtime-unavailable");
});
