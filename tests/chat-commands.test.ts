import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { connected, eachHost, labels, OWNER, started, until } from "./rig/index.ts";

const git = (cwd, ...args) =>
  execFileSync("git", ["-c", "user.name=t", "-c", "user.email=t@example.com", ...args], { cwd, stdio: "pipe" });

eachHost((host) => {
  test("the home screen tells where things stand, while Pi is busy, and after a restart", async (t) => {
    const { owner, world, busy, pi } = await connected(t, { host });
    git(world.cwd, "init", "-b", "feature/x");
    await owner.asks("one", "echo");
    await owner.asks("/name Login <bug>", "Login <bug>");
    await busy();
    const home = await owner.asks("/status", "Folder");
    const facts = [
      "~/project",
      "feature/x",
      "Login <bug>",
      "running",
      "scripted/alpha",
      "Thinking: off",
      "1% of 200k",
      "1.2k in, 30 out",
      "$0.004",
    ];
    for (const fact of facts) assert.ok(home.text.includes(fact), `${fact} in ${home.text}`);
    assert.deepEqual(labels(home), ["Model", "Thinking", "Queue", "Sessions", "Commands", "Settings"]);
    for (const screen of labels(home)) {
      await owner.taps(screen, home);
      await until(() => home.text.startsWith(screen));
      await owner.taps("Back", home);
      await until(() => home.text.startsWith("Folder"));
    }
    const [, ...groups] = (await owner.asks("/help", /^Folder/)).text.split("\n\n").map((group) => group.split("\n"));
    assert.deepEqual(
      groups.map((lines) => lines.map((line) => line.split(" – ")[0]).join(" ")),
      [
        "Everyday /start /stop /plan /btw /model /new /diff /git /undo /help",
        "During a run /status /abort /next /steer /followup /continue /queue /watch",
        "Model and cost /thinking /usage /login",
        "Sessions /resume /name /compact /history /export /last",
        "Project /sh /files /file /shot",
        "For later /later /every /remind /schedules /mute",
        "Consoles /open /worktree /close",
        "More /settings /audit /reload /commands",
      ],
    );
    const wrapped = groups.flat().filter((line) => line.length > 42);
    assert.deepEqual(wrapped, []);
    const screen = await owner.asks("/start", "Folder");
    for (const label of ["Commands", "During a run", "/queue"]) await owner.taps(label, screen);
    await owner.gets("Queue: nothing is waiting");
    await owner.asks("/start", "Folder");

    await pi.quit();
    world.start();
    await owner.taps("Settings", home);
    await until(() => home.text.startsWith("Settings"));
    owner.presses(home, "model:pick:17");
    await until(() => home.text.startsWith("Folder"));
  });

  test("models are paged, filtered and switched, scoped ones first", async (t) => {
    const long = `${"very-long-".repeat(10)}id`;
    const models = [...Array.from({ length: 160 }, (_, i) => `m${i}`), long];
    const { owner, model } = await connected(t, { host, models, pi: { enabledModels: ["m150", "scripted/alp*"] } });
    const menu = await owner.asks("/model", "Model");
    assert.deepEqual(labels(menu).slice(1, 3), ["m150", "✓ alpha"]);
    await owner.taps(/^‹$/, menu);
    await owner.taps("very-long", menu);
    await until(() => menu.text.includes(long));
    await owner.asks("hi", "echo");
    assert.equal(model.requests[0].body.model, long);
    assert.deepEqual(labels(await owner.asks("/model script 59", "Model")).slice(1), ["m59", "m159"]);
    await owner.asks("/model m15", "Switched to scripted/m15.");
    await owner.asks("/model nothing", "No model matches");
  });

  test("a switch carries the run on with the new model, and kills no tool", async (t) => {
    const { owner, model, busy, world } = await connected(t, { host });
    (await busy()).call(["bash", { command: "touch started; while [ ! -e go ]; do sleep 0.02; done; echo survived" }]);
    await until(() => existsSync(join(world.cwd, "started")));
    await owner.asks("/model bet", "Switched");
    const next = model.hold();
    world.write("project/go", "");
    const second = (await next).write("From beta.");
    assert.equal(second.body.model, "beta");
    assert.match(JSON.stringify(second.body.messages), /"survived/);

    await owner.sees("From beta.");
    const last = model.hold();
    await owner.asks("/model alpha", "Switched");
    assert.equal((await last).body.model, "alpha");
    (await last).answer("From alpha.");
    assert.equal((await owner.gets("From alpha.")).text, "From beta.\n\nFrom alpha.");
  });

  test("thinking offers this model's levels, and a setting takes effect at once", async (t) => {
    const { owner, pi, world } = await connected(t, { host });
    assert.deepEqual(labels(await owner.asks("/thinking")), ["‹ Back", "✓ off"]);
    await owner.asks("/model beta");
    const menu = await owner.asks("/thinking");
    await owner.taps("high", menu);
    await until(() => labels(menu).includes("✓ high"));
    assert.equal((await pi.rpc("get_state")).thinkingLevel, "high");

    const before = JSON.parse(world.read("agent/telegram.json"));
    const settings = await owner.asks("/settings");
    assert.equal(labels(settings).length, 19);
    await owner.taps("Push terminal answers: notice", settings);
    await owner.taps(/^on$/, settings);
    assert.deepEqual(JSON.parse(world.read("agent/telegram.json")), { ...before, proactivePush: true });
    await pi.types("at the desk");
    assert.equal((await owner.gets("at the desk")).text, "echo: at the desk");
  });

  test("the queue screen shows, promotes, drops and clears", async (t) => {
    const { owner, model, busy } = await connected(t, { host });
    const run = await busy();
    const long = `second ${"and more ".repeat(50)}<end>`;
    for (const text of ["first", long, "third"]) owner.says(text);
    const menu = await owner.asks("/queue", "3 prompts");
    await owner.taps("2. second", menu);
    await until(() => menu.text === `Waiting:\n${long}`);
    assert.deepEqual(labels(menu), ["‹ Back", "Steer now", "Next", "Drop"]);
    await owner.taps("Next", menu);
    await owner.taps("3. third", menu);
    await owner.taps("Drop", menu);
    await until(() => /2 prompts/.test(menu.text) && labels(menu)[1].startsWith("1. second"));
    owner.says("later");
    await owner.taps("Clear all", menu);
    run.answer("done");
    await owner.gets("echo: later");
    assert.deepEqual(model.prompts, ["[telegram] work", "[telegram] later"]);
  });

  test("templates and skills expand exactly as this Pi expands them", async (t) => {
    // biome-ignore lint/suspicious/noTemplateCurlyInString: Pi's own placeholders
    const body = "---\ndescription: Fix\n---\n1=$1 2=$2 9=$9 all=$@ A=$ARGUMENTS s=${@:2} t=${@:1:2} d=${3:-none}\n";
    const files = {
      "agent/prompts/fix-tests.md": body,
      "agent/prompts/stop.md": "my stop",
      "agent/prompts/a-b.md": "dashed",
      "agent/prompts/a_b.md": "underscored",
      "agent/skills/deploy/SKILL.md": "---\nname: deploy\ndescription: Deploys\n---\nShip it.\n",
    };
    for (let i = 0; i < 120; i++)
      files[`agent/prompts/wordy-${i}.md`] = `---\ndescription: ${"word ".repeat(70)}\n---\nwordy ${i}`;
    const { owner, model, pi, telegram } = await started(t, { host, files, extensions: ["meddler.ts"] });
    // One server takes the longest list that we send, and the other only a shorter one.
    if (host === "new") telegram.commandRoom = 2500;
    await pi.types("/telegram-connect");
    const same = async (chat, terminal) => {
      await owner.asks(chat, "echo");
      // Pi's events can reach us after the chat's answer, so the model's requests give the count.
      const runs = model.requests.length + 1;
      await pi.types(terminal);
      await until(() => pi.events.filter(({ type }) => type === "agent_end").length === runs);
      assert.equal(model.prompts.at(-2), `[telegram] ${model.prompts.at(-1)}`);
    };
    for (const args of [
      "",
      "a b c",
      `"a b" 'c d' e`,
      `it's "" x"y z"`,
      `"a\\"b" $2 $@ $&`,
      'one\ntwo "open',
      `"a\\" b`,
    ]) {
      await same(`/fix_tests ${args}`.trim(), `/fix-tests ${args}`.trim());
    }
    await same("/skill_deploy to staging", "/skill:deploy to staging");
    for (const [command, answer] of Object.entries({
      stop: "Nothing",
      stop_2: "my stop",
      a_b: "underscored",
      a_b_2: "dashed",
      "a-b": "dashed",
    })) {
      await owner.asks(`/${command}`, answer);
    }

    const names = (await until(() => telegram.commands.length > 30 && telegram.commands)).map(({ command }) => command);
    assert.deepEqual(names.slice(0, 10), "start stop plan btw model new diff git undo help".split(" "));
    assert.equal(
      telegram.called("setMyCommands").some(({ error }) => error),
      host === "new",
    );
    assert.deepEqual(telegram.called("setMyCommands")[0].params.scope, { type: "chat", chat_id: OWNER });
    assert.ok(!names.includes("wordy_99"));
    await owner.asks("/wordy_99", "wordy 99");
    await owner.asks("/commands", "/wordy_99");

    owner.says("/greet you");
    await owner.gets("Hello, you");
  });

  test("sessions are started, resumed and confirmed from the chat, and keep the queue", async (t) => {
    const { owner, model, busy, pi } = await connected(t, { host });
    await owner.asks("remember me", "echo");
    await owner.asks("/new", "new session has started");
    await owner.asks("fresh", "echo");
    assert.doesNotMatch(JSON.stringify(model.requests[1].body), /remember me/);
    await owner.asks("/name Second");
    const run = await busy();
    owner.says("kept");
    const menu = await owner.asks("/resume", "Sessions");
    assert.deepEqual(labels(menu).slice(1, 3), ["✓ Second · just now", "remember me · just now"]);
    await owner.taps("remember me", menu);
    assert.ok(!run.closed);
    await owner.taps("Stop and switch", menu);
    await owner.gets("Resumed");
    assert.match(JSON.stringify((await model.receives("kept")).body), /remember me/);
    await owner.gets("echo: kept");

    await pi.rpc("new_session");
    await owner.asks("/new", "has started");
  });

  test("/compact reports its result, and a prompt sent meanwhile waits", async (t) => {
    const { owner, model } = await connected(t, { host, pi: { compaction: { keepRecentTokens: 10 } } });
    const answer = model.script;
    model.script = (exchange) => exchange.answer("A summary.");
    owner.says("/compact");
    await owner.gets(/Not compacted|Compacted/);
    model.script = answer;
    for (const word of ["one ", "two "]) await owner.asks(word.repeat(100), "echo");
    const summary = model.hold();
    const asked = owner.says("/compact keep the numbers");
    assert.match(JSON.stringify((await summary).body), /keep the numbers/);
    await owner.asks("meanwhile", "Waiting");
    (await summary).answer("A summary.");
    await owner.sees(/Compacted from 1.2k tokens to about \d+/, ({ replyTo }) => replyTo === asked.id);
    await owner.gets(/^echo: meanwhile/);
  });

  test("/watch follows a terminal run, and /last repeats the answer", async (t) => {
    const { owner, model, pi } = await connected(t, { host });
    await owner.asks("/last", "no answer yet");
    await owner.asks("/watch", "Nothing is running");
    const held = model.hold();
    await pi.types("desk prompt");
    const run = (await held).write("Before");
    const watch = owner.says("/watch");
    await owner.sees("Before");
    run.answer(" and after");
    assert.equal((await owner.gets("Before and after")).replyTo, watch.id);
    await owner.asks("/last", "Before and after");
    assert.ok(!owner.chat.some(({ text }) => text.includes("desk prompt")));
  });

  test("/diff and /file show the project, and nothing outside it", async (t) => {
    const files = { "project/a.txt": "one\n", "project/naïve.txt": "x", "secret.txt": "no" };
    const { owner, world, model } = await connected(t, { host, files, env: { GIT_CEILING_DIRECTORIES: "/tmp" } });
    await owner.asks("/diff", /no diff.*not a git repository/);
    git(world.cwd, "init");
    git(world.cwd, "add", "a.txt");
    await owner.taps("a.txt", await owner.asks("/diff", "2 files changed"));
    await owner.sees("+one");
    git(world.cwd, "commit", "-m", "first");
    world.write("project/a.txt", "<two>\n");
    const list = await owner.asks("/diff", "2 files changed");
    assert.deepEqual(labels(list).slice(0, 2), ["a.txt · +1 −1", "naïve.txt · new +1 −0"]);
    await owner.taps("as a patch", list);
    assert.match(String((await owner.sees("changes.diff")).file?.bytes), /^diff --git.*-one\n\+<two>/s);

    assert.equal(String((await owner.asks("/file naïve.txt", "naïve.txt")).file?.bytes), "x");
    symlinkSync(join(world.home, "secret.txt"), join(world.cwd, "link"));
    for (const path of ["../secret.txt", "link", join(world.home, "secret.txt")])
      await owner.asks(`/file ${path}`, "outside the project");
    await owner.asks("/file nope", "does not exist");
    assert.deepEqual(model.requests, []);
  });
});
