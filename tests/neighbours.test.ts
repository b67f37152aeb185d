// Each kind of thing that other extensions do. tests/slow/packages.test.ts has the published packages themselves.
import assert from "node:assert/strict";
import { chmodSync, existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { numbering } from "../lib/ui-questions.ts";
import { connected, eachHost, fixture, labels, prepared, ROOT, TOKEN, until } from "./rig/index.ts";
import { example } from "./rig/pi.ts";
import { needs } from "./rig/programs.ts";
import { terminal } from "./rig/tmux.ts";

/** The neighbour loads first, so all that it does at a session's start comes before our own start. */
const args = ["-e", fixture("neighbour.ts"), "-e", ROOT];

test("options that carry their own numbers get no second one", () => {
  for (const [options, expected] of [
    [["1. one", "2. two", "Other"], ",,"],
    [["a) one", "b) two"], ","],
    [["[1] one", "[2] two"], ","],
    [["1 - one", "2 - two"], ","],
    [["3.5 turbo", "4.1 mini"], "1. ,2. "],
    [["1. one", "another"], ",2. "],
  ] as [string[], string][]) {
    assert.equal(String(options.map((_, index) => numbering(options)(index))), expected);
  }
});

eachHost((host) => {
  test("a subagent never takes the console, and the rules guard its tools", async (t) => {
    const rules = [
      { command: "touch denied*", action: "deny" },
      { command: "touch asked*", action: "ask" },
    ];
    const { world, owner, model, busy } = await connected(t, { host, args, settings: { approvals: { rules } } });
    let commands: string[] = [];
    model.script = (exchange) => {
      const calls = commands.map((command): [string, object] => ["bash", { command }]);
      if (exchange.prompt === "subtask" && exchange.results.length === 0) return exchange.call(...calls);
      exchange.answer(`${exchange.prompt}: ${exchange.results.join(" | ")}`);
    };

    for (const kind of ["in_process", "bare", "child"]) {
      commands = [`touch denied-${kind}`, `touch asked-${kind}`];
      (await busy(kind)).call([kind, {}]);
      await owner.taps(/^Allow$/, await owner.sees(new RegExp(`for a subagent.*touch asked-${kind}`, "s")));
      await owner.gets(new RegExp(`${kind}: subtask: Denied by the user's rule`));
      assert.deepEqual(
        ["denied", "asked"].map((name) => existsSync(join(world.cwd, `${name}-${kind}`))),
        [false, true],
      );
    }
    if (host === "new") {
      // A parent that waits for its child cannot answer it.
      commands = ["touch denied-blocking"];
      (await busy("blocking")).call(["blocking_child", {}]);
      await owner.gets("blocking: subtask: Denied by the user's rule");
    }

    await owner.asks("next", "[telegram] next");
    assert.match(JSON.stringify(model.requests.at(-1)?.body.messages), /\[telegram\] in_process/);
    await owner.asks("/audit", /denied-in_process.*denied-bare.*denied-child/s);
    await owner.asks("/new", "new session");
    await owner.asks("afresh", "[telegram] afresh");
  });

  test("what a command shows at the desk reaches the chat, quietly", async (t) => {
    const files = { "agent/prompts/report.md": "the template" };
    const { world, owner, model, pi } = await connected(t, { host, args, files });
    await owner.asks("/status", /Extensions: careful <mode>\n☐ write the tests/);

    owner.says("/report");
    const report = await owner.gets(/3 tests <fail>\n\nCoverage 87%\n\nfix the three tests/);
    assert.ok(report.silent && !report.text.includes("model alone"));
    await owner.taps("Send as a prompt");
    await owner.gets("echo: fix the three tests");
    assert.equal(model.requests.length, 1);
    await owner.asks("/report_2", "echo: the template");
    await owner.asks("/broken", "/broken failed: no <config> found");

    owner.says("/numbered");
    const question = await owner.sees("Tables?\n\n1. Keep the old tables until the new ones are full\n2. Drop");
    assert.equal(labels(question)[1], "2. Drop them");
    await world.skip(60_000);
    await owner.taps("2. Drop them");
    await owner.gets("Picked 2. Drop them");

    owner.says("/draft");
    await owner.taps("Use it as it is");
    await owner.gets("Got the draft");
    owner.says("/numbered");
    await owner.sees("Tables?", ({ buttons }) => buttons.length > 0);
    await owner.asks("/stop", "Stopped");
    owner.says("/new");
    await owner.gets("Careful mode is on");

    owner.forgets();
    const before = owner.chat.length;
    await pi.types("/report");
    await owner.asks("/nosuchcommand");
    await world.quiet();
    assert.equal(owner.chat.length, before + 1);
  });

  test("a run that an extension starts belongs where the owner last spoke", async (t) => {
    const { world, owner, model, pi } = await connected(t, { host, args });
    await owner.asks("/ring", "Sent");
    await world.skip(300_000);
    const held = model.hold();
    pi.process.kill("SIGUSR2");
    const run = (await held).write("The job");
    await owner.sees("The job");
    run.answer(" passed.");
    await owner.gets("The job passed.");
    assert.deepEqual(
      owner.chat.filter(({ silent }) => !silent).map(({ text }) => text),
      ["The job passed."],
    );

    await pi.types("/again at the desk");
    await model.receives("at the desk");
    await pi.idle();
    await owner.asks("/again from the phone", "echo: from the phone");
    assert.ok(!owner.chat.some(({ text }) => text.includes("echo: at the desk")));
  });

  test("with no terminal a screen opens in the chat, takes no words as keys, and closes on /stop", async (t) => {
    const { world, owner, model, busy } = await connected(t, { host, args });
    model.script = (exchange) => exchange.answer(`${exchange.prompt} ${exchange.results}`);
    const guarded = async (name) => {
      owner.forgets();
      (await busy(name)).call(["bash", { command: `touch guarded-${name}` }]);
      return owner.sees("Run it?");
    };

    const screen = await guarded("words");
    owner.replies(screen, "absolutely not");
    await owner.sees("Nothing was typed");
    await owner.taps("Send as a prompt");
    await owner.taps("n: deny", screen);
    await owner.gets("words refused");
    await owner.gets("[telegram] absolutely not");

    owner.replies(await guarded("key"), "y");
    await owner.gets("[telegram] key");

    for (const name of ["stop", "deaf", "insistent"].map((kind) => `${kind}-1`)) {
      const open = await guarded(name);
      owner.says("/stop");
      await owner.gets("Stopped");
      await until(() => open.deleted);
      await owner.asks("after", "[telegram] after");
    }
    const made = ["words", "key", "stop-1", "deaf-1", "insistent-1"].filter((name) =>
      existsSync(join(world.cwd, `guarded-${name}`)),
    );
    assert.deepEqual(made, ["key"]);
    owner.says("/overlay");
    await owner.gets("Both are hidden");
  });
});

test("Pi's shell setting is read as Pi reads it", async (t) => {
  const { world, owner } = await connected(t, { pi: { shellPath: "~/own-shell" } });
  chmodSync(world.write("own-shell", '#!/bin/sh\necho "by my own shell"\n'), 0o755);
  owner.says("!true");
  await owner.gets("by my own shell");
});

test("each round of a loop has its own answer, and a running tool shows its last line, masked", async (t) => {
  const { world, owner, busy } = await connected(t, { args });
  owner.says("/again round one");
  await owner.gets(/^echo: round one$/);
  await owner.gets(/^echo: round two$/);

  const command = `printf 'Opening…\\n\\033[1mCode\\033[0m WXYZ-1234 for '; cat ../token; printf ' now\\n'; sleep 600`;
  world.write("token", TOKEN);
  (await busy()).call(["bash", { command }]);
  const live = await owner.sees(/↳ Code WXYZ-1234 for .* now/);
  assert.ok(!live.text.includes(TOKEN.slice(-8)));
  owner.says("/stop");
  await owner.gets("Stopped");
});

test("Pi's own examples are worked from the phone", needs("tmux"), async (t) => {
  const names = [
    "preset.ts",
    "protected-paths.ts",
    "qna.ts",
    "structured-output.ts",
    "plan-mode",
    "handoff.ts",
    "subagent",
  ];
  const files = {
    "agent/presets.json": JSON.stringify({ quick: { thinkingLevel: "off" } }),
    "agent/agents/scout.md": "---\nname: scout\ndescription: Looks around\n---\nLook around.",
  };
  const pi = { extensions: [...names.map((name) => example("new", name)), ROOT] };
  const { world, owner, model, busy } = await prepared(t, { args: [], pi, files });
  const tui = terminal(t, world, "/telegram-connect");
  await tui.shows("tg: connected");

  owner.says("/preset");
  const presets = await owner.sees("Select Preset");
  await owner.taps("Enter", presets);
  await owner.gets('Preset "quick" activated');

  (await busy()).call(["write", { path: ".env", content: "x" }]);
  await owner.gets("⚠️ Blocked write to protected path: .env");
  await owner.gets("echo: work");

  const extraction = model.hold();
  owner.says("/qna");
  (await extraction).answer("Q: Which database?\nA:");
  await owner.gets(/Q: Which database\?/);

  (await busy()).call(["structured_output", { headline: "Ship it", summary: "All is <green>.", actionItems: ["Tag"] }]);
  await owner.gets(/^Ship it\nAll is <green>.\n\n1. Tag$/);

  const parent = await busy();
  const first = model.hold();
  parent.call(["subagent", { agent: "scout", task: "look" }]);
  const second = model.hold();
  (await first).write("Reading the folder").call(["ls", {}]);
  await owner.sees("↳ Reading the folder");
  owner.forgets();
  (await second).answer("Nothing there");
  await owner.gets("echo: work");

  const summary = model.hold();
  owner.says("/handoff finish it");
  (await summary).answer("Finish the migration.");
  await owner.taps("Use it as it is");
  await owner.taps("Send as a prompt", await owner.gets(/Finish the migration.*in Pi's editor/s));
  await owner.gets("echo: Finish the migration.");

  owner.says("/plan");
  await owner.gets("Plan mode enabled");
  await owner.asks("/status", /Extensions:.*plan/);
  const long = `First words. ${"Some reasoning here. ".repeat(300)}\n\nPlan:\n1. Rename the old tables\n2. Copy the rows over`;
  (await busy()).answer(long);
  const question = await owner.sees("what next?");
  const [start, end] = [await owner.gets("First words."), await owner.gets("Copy the rows over")];
  assert.ok(start.id < end.id && end.id < question.id);
  await owner.taps("Execute", question);
  await owner.gets("Plan Steps (2)");
  await owner.gets(/^echo: /);
  assert.equal(owner.chat.filter(({ text }) => text.includes("First words.")).length, 1);
});
