import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { BOT, connected, eachHost, HOSTS, OWNER, Person, prepared, ROOT, started, TOKEN, until } from "./rig/index.ts";

const toolsOf = ({ body }) =>
  body.tools.map((tool) => tool.function.name).filter((name) => name.startsWith("telegram"));

eachHost((host) => {
  test("a first connection asks for the token, and the link makes the owner", async (t) => {
    const { world, owner, telegram, model, pi } = await started(t, { host, settings: null });
    const done = pi.types("/telegram-connect");
    await pi.answers("token", `Done! Use this token to access the HTTP API:\n${TOKEN}\nKeep your token secure`);
    await done;
    const [, code] = (await pi.shows(`https://t.me/${BOT.username}?start=`)).split("start=");
    assert.match(code, /^[\w-]{16,64}$/);
    assert.match(pi.events.find(({ method }) => method === "setWidget").widgetLines.join(), /█/);

    const stranger = new Person(telegram, 666);
    stranger.says("hello");
    stranger.says("/start guess");
    owner.says(`/start ${code}`);
    await owner.gets("Paired");
    stranger.says(`/start ${code}`);
    await owner.asks("hi", "echo: hi");
    assert.deepEqual(stranger.chat, []);
    assert.deepEqual(model.prompts, ["[telegram] hi"]);
    const saved = { botToken: TOKEN, botUsername: BOT.username, botId: BOT.id, allowedUserId: OWNER };
    assert.deepEqual(JSON.parse(world.read("agent/telegram.json")), saved);
    assert.equal(statSync(join(world.agent, "telegram.json")).mode & 0o777, 0o600);
    assert.equal(statSync(world.spool).mode & 0o777, 0o700);
  });

  test("connecting twice is harmless, and disconnecting takes everything back", async (t) => {
    const { world, pi, owner, model, telegram } = await connected(t, { host });
    await pi.types("/telegram-connect");
    await owner.asks("one", "echo");
    await pi.types("from the desk");
    await model.receives("from the desk");
    const [first, second] = model.requests;
    assert.deepEqual(toolsOf(first), ["telegram_ask", "telegram_attach", "telegram_checklist", "telegram_schedule"]);
    assert.deepEqual([second.body.messages[0], second.body.tools], [first.body.messages[0], first.body.tools]);
    assert.match(first.body.messages[0].content, /telegram_button/);
    assert.doesNotMatch(first.body.messages[0].content, /telegram_voice/);
    assert.deepEqual([pi.dialogs, telegram.conflicts], [[], 0]);
    await pi.types("/telegram-status");
    await pi.shows(/@pi_test_bot.*Owner: 4242.*Poller: this Pi.*0 waiting.*Faults: none/s);

    await pi.idle();
    await pi.types("/telegram-disconnect");
    await until(() => !telegram.polling && pi.status === undefined);
    assert.deepEqual(JSON.parse(world.read("agent/locks.json")), {});
    const calls = telegram.calls.length;
    await world.skip(60_000);
    await pi.types("alone");
    const alone = await model.receives("alone");
    assert.deepEqual(toolsOf(alone), []);
    assert.doesNotMatch(JSON.stringify(alone.body.messages[0]), /telegram_button/);
    assert.equal(telegram.calls.length, calls);

    await pi.types("/telegram-connect");
    await owner.asks("back", "echo: back");
    assert.equal(toolsOf(await model.receives("back")).length, 4);
  });

  test("the connection survives a new, resumed, forked and reloaded session", async (t) => {
    const { pi, owner, model, telegram, busy } = await connected(t, { host, extensions: ["meddler.ts"] });
    await owner.asks("first", "echo");
    const { sessionFile } = await pi.rpc("get_state");
    const changes = {
      new: () => pi.rpc("new_session"),
      resume: () => pi.rpc("switch_session", { sessionPath: sessionFile }),
      fork: async () => pi.rpc("fork", { entryId: (await pi.rpc("get_fork_messages")).messages[0].entryId }),
      reload: () => pi.types("/reload-now"),
    };
    for (const [name, change] of Object.entries(changes)) {
      await change();
      assert.equal((await owner.asks(`after ${name}`, "echo")).text, `echo: after ${name}`);
      const request = await model.receives(`after ${name}`);
      assert.equal(toolsOf(request).length, 4);
      assert.equal(request.body.messages[0].content.split("telegram_button").length, 2);
    }
    await busy();
    await owner.asks("waiting", "Waiting");
    await changes.new();
    await owner.gets("echo: waiting");
    assert.equal(telegram.conflicts, 0);
  });

  test("a Pi that exits connected reconnects, but never in print mode", async (t) => {
    const { world, pi, owner, telegram } = await connected(t, { host, fresh: true });
    assert.equal((await pi.quit())[0], 0);
    const calls = telegram.calls.length;
    const [node, cli] = HOSTS[host];
    for (const mode of [["-p"], ["--mode", "json"]]) {
      const run = promisify(execFile)(node, [cli, "-e", ROOT, ...mode, "hi"], { cwd: world.cwd, env: world.env });
      run.child.stdin?.end();
      assert.match((await run).stdout, /echo: hi/);
    }
    assert.equal(telegram.calls.length, calls);

    const again = world.start();
    world.model.script = (e) =>
      e.results[0] ? e.answer(e.results[0]) : e.call(["bash", { command: "echo $PI_TELEGRAM_PARENT" }]);
    await owner.asks("whose child are you?", String(again.process.pid));
  });
});

test("setup takes a token however it is pasted, and tells a wrong one from a dead network", async (t) => {
  const { world, telegram } = await prepared(t, {
    settings: null,
    env: { TELEGRAM_BOT_KEY: TOKEN, TELEGRAM_KEY: "1:other" },
  });
  const pi = world.start();
  const setup = async (typed, shown) => {
    const done = pi.types("/telegram-setup");
    const { title } = await pi.answers("token", typed);
    await Promise.all([done, pi.shows(shown)]);
    return title;
  };
  await setup("hello", "no bot token");
  await setup("123:wrong", "rejected that token");
  telegram.fail("getMe", "reset");
  await setup(TOKEN, /could not be reached.*ECONNRESET/);
  assert.ok(!existsSync(join(world.agent, "telegram.json")));
  assert.match(await setup("", "Saved"), /TELEGRAM_BOT_KEY/);
  for (const typed of [`  "${TOKEN}" `, `bot${TOKEN}`, `[12:30] the HTTP API:${TOKEN}Keep your token secure`]) {
    assert.match(await setup(typed, "Saved"), /the saved one/);
    assert.equal(JSON.parse(world.read("agent/telegram.json")).botToken, TOKEN);
  }
  assert.ok(!JSON.stringify(pi.events).includes(TOKEN));
});

test("a bare /start asks at the terminal, and the link runs out", async (t) => {
  const { world, pi, owner, telegram } = await connected(t, { settings: { allowedUserId: undefined } });
  const [, code] = (await pi.shows("start=")).split("start=");
  await world.skip(10 * 60_000 + 1);
  await pi.shows("expired");
  const stranger = new Person(telegram, 666);
  stranger.says(`/start ${code}`);
  stranger.says("/start", { from: { id: 666, first_name: "Mal\x1b[2Jlory" } });
  assert.match((await pi.answers("Pair", false)).message, /^id 666 \(Mal \[2Jlory\)/);
  await pi.rpc("get_state");
  owner.says("/start");
  await pi.answers("Pair", undefined);
  await pi.rpc("get_state");
  await world.skip(61_000);
  owner.says("/start");
  assert.match((await pi.answers("Pair", true)).message, /id 4242 \(Owner\)/);
  await owner.gets("Paired");
  assert.deepEqual(stranger.chat, []);
});

test("strangers and groups get silence, and have no effect", async (t) => {
  const { owner, model, telegram, busy, settle, world } = await connected(t);
  const run = (await busy()).write("Going");
  const live = await owner.sees("Going");
  const waiting = owner.says("mine");
  const stranger = new Person(telegram, 666);
  stranger.edits(stranger.says("/stop"), "edited");
  stranger.says("/start");
  stranger.sends("document", "text", { file_name: "a.txt" });
  const tap = stranger.presses(live, live.buttons[0][0].callback_data);
  stranger.reacts(waiting, "👎");
  owner.says("/stop", { chat: { id: -100, type: "supergroup" } });
  for (let i = 0; i < 3000; i++) stranger.says("flood");
  await settle();
  run.answer(" on");
  await owner.gets("echo: mine");
  assert.deepEqual(model.prompts, ["[telegram] work", "[telegram] mine"]);
  assert.deepEqual([tap, telegram.called("getFile")], [{}, []]);
  assert.ok(telegram.calls.every(({ params }) => [undefined, OWNER].includes(params.chat_id)));
  assert.ok(telegram.called("getUpdates").length < 45, "a flood is read a hundred at a time");
  assert.ok(world.read(`agent/telegram/${BOT.id}/routes.jsonl`).split("\n").length < 12, "and leaves nothing on disk");
});

test("apiBase in the settings names the server", async (t) => {
  const { world, owner, telegram } = await prepared(t, { env: { PI_TELEGRAM_API_BASE: undefined } });
  world.configure({ apiBase: `${telegram.url}/` });
  await world.start().types("/telegram-connect");
  owner.sends("document", "file content", { file_name: "a.txt" });
  await world.model.receives("file content");
});

test("a Pi reconnects only in its folder, and only if the Pi that its environment names is not above it", async (t) => {
  const { world, pi, owner, telegram } = await connected(t);
  await pi.quit();
  const calls = telegram.calls.length;
  const children = ["1", String(process.pid)].map((pid) => ({ env: { PI_TELEGRAM_PARENT: pid } }));
  for (const options of [{ folder: "elsewhere" }, ...children]) {
    const other = world.start(options);
    await other.types("/telegram-status");
    await other.shows("not connected");
    await other.quit();
  }
  assert.equal(telegram.calls.length, calls);

  const elsewhere = spawn("sleep", ["600"]);
  t.after(() => elsewhere.kill());
  world.start({ env: { PI_TELEGRAM_PARENT: String(elsewhere.pid) } });
  await owner.asks("hi", "echo: hi");
});

test("while the other package polls, we say so and keep off", async (t) => {
  const locks = { "@llblab/pi-telegram": { pid: process.pid, cwd: "/there" } };
  const { world, owner, telegram, pi } = await started(t, { files: { "agent/locks.json": JSON.stringify(locks) } });
  await pi.types("/telegram-connect");
  await pi.shows("pi remove npm:@llblab/pi-telegram");
  await world.skip(60_000);
  await world.quiet();
  assert.deepEqual(telegram.called("getUpdates"), []);
  world.write("agent/locks.json", {});
  await owner.asks("hi", "echo");
});
