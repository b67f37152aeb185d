import assert from "node:assert/strict";
import { test } from "node:test";
import { eachHost, prepared, TOKEN, until } from "./rig/index.ts";
import { needs } from "./rig/programs.ts";
import { terminal } from "./rig/tmux.ts";

const { skip } = needs("tmux");

eachHost((host) => {
  test("setup, pairing, a conversation and a reconnect in the terminal UI", { skip }, async (t) => {
    const { world, owner, busy, telegram } = await prepared(t, { host, settings: null });
    const tui = terminal(t, world, "/telegram-connect");
    await tui.shows("Paste the bot token");
    tui.pastes(`Use this token to access the HTTP API:\n${TOKEN}\nKeep your token secure`);
    tui.presses("Enter");
    const screen = await tui.shows(/█.*within ten minutes.*tg: not paired/s);
    owner.says(`/start ${/minutes:\s+https:\S+start=(\S+)/.exec(screen)[1]}`);
    await tui.hides("within ten minutes");
    const run = (await busy("hello from the phone")).write("Hello from Pi");
    owner.says("second");
    await tui.shows(/\[telegram\] hello from the phone.*tg: running \+1/s);
    run.answer();
    await owner.gets("echo: second");
    await owner.asks("/new", "has started");
    await tui.shows("tg: connected");
    tui.pastes("/telegram-status ");
    tui.presses("Enter");
    await tui.shows(/Owner: 4242.*Faults: none/s);

    tui.presses("C-d");
    await until(() => !telegram.polling && !world.read("agent/locks.json").includes("pid"));
    await terminal(t, world).shows("tg: connected");
    await owner.asks("again", "echo: again");
  });

  test("dialogs close on the side that did not answer", { skip }, async (t) => {
    const approvals = { rules: [{ tool: "bash", action: "ask" }] };
    const { world, owner, busy, model } = await prepared(t, { host, settings: { approvals } });
    const tui = terminal(t, world, "/telegram-connect");
    await tui.shows("tg: connected");
    model.script = (exchange) => exchange.answer(`Got ${exchange.results.join("|")}`);
    const open = async (kind, ...args) => (await busy()).call(["dialog", { kind, args }]);

    await open("select", "Pick a colour", ["red", "blue"]);
    await tui.shows("→ red");
    await owner.taps("blue");
    await Promise.all([tui.hides("→ red"), owner.gets('Got result "blue"')]);

    await open("editor", "Edit this", "old text");
    await tui.shows(/Edit this.*old text.*submit/s);
    owner.replies(await owner.sees("Edit this"), "new text");
    await Promise.all([tui.hides("submit"), owner.gets('Got result "new text"')]);
    await open("editor", "Edit again", "kept");
    await tui.shows("submit");
    tui.presses("!", "Enter");
    await owner.gets('Got result "kept!"');

    await open("custom");
    const waiting = await owner.sees("A custom screen");
    await tui.shows("A custom screen");
    tui.presses("x");
    await until(() => waiting.deleted);
    await owner.gets('Got result "x"');

    (await busy()).call(["bash", { command: "printf approved" }]);
    await tui.shows("Always this session");
    const question = await owner.sees("Allow bash?");
    tui.presses("Enter");
    await owner.gets("Got approved");
    assert.match((await owner.gets("(at the terminal)")).text, /Allow/);
    await until(() => question.buttons.length === 0);

    (await busy()).call(
      ["telegram_ask", { question: "First?", options: ["a1"] }],
      ["telegram_ask", { question: "Second?", options: ["b1"] }],
    );
    await tui.shows(/→ [ab]1/);
    await owner.taps("a1");
    await tui.shows("→ b1");
    tui.presses("Enter");
    await owner.gets("Got a1|b1");
  });
});

test("a switch of model leaves what was queued at the desk in Pi's queue", needs("tmux"), async (t) => {
  const { world, owner, busy, model } = await prepared(t);
  const tui = terminal(t, world, "/telegram-connect");
  await tui.shows("tg: connected");
  const run = (await busy()).write("Going");
  await tui.shows("Going");
  tui.pastes("typed at the desk");
  tui.presses("Enter");
  await tui.shows("Steering: typed at the desk");
  await owner.asks("/model beta", "Switched");
  run.answer();
  assert.equal((await model.receives("typed at the desk")).body.model, "beta");
});
