// Where Pi's own ways must not cost the owner anything, nor ours cost Pi or another extension anything.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { hostOf, versionWarning } from "../lib/pi-session.ts";
import { connected, eachHost, prepared, ROOT, TOKEN, until } from "./rig/index.ts";
import { needs } from "./rig/programs.ts";
import { terminal } from "./rig/tmux.ts";

const fixture = (name) => join(ROOT, "tests", "fixtures", name);
/** Loads us between two other extensions. */
const args = ["-e", fixture("before.ts"), "-e", ROOT, "-e", fixture("after.ts")];
const labels = (message) => message.buttons.flat().map(({ text }) => text);
const ourTools = ({ body }) => body.tools.filter((tool) => tool.function.name.startsWith("telegram_")).length;
const ends = (pi) => pi.events.filter(({ type }) => type === "agent_end").length;

/** Runs a prompt at the desk, and resolves to its request once the run is over. */
async function atDesk(pi, model, text) {
  await pi.waits(() => ends(pi) === model.requests.length);
  await pi.rpc("prompt", { message: text, streamingBehavior: "followUp" });
  const request = await model.receives(text);
  await pi.waits(() => ends(pi) === model.requests.length);
  return request;
}

/** A request without our own text and tools. */
function withoutOurs({ body }) {
  const theirs = { ...body, tools: body.tools.filter((tool) => !tool.function.name.startsWith("telegram_")) };
  return JSON.stringify(theirs).replace(
    /\\n\\n(<telegram>\\n)?Messages that start with.*?sends you that prompt\.(\\n<\/telegram>)?/,
    "",
  );
}

eachHost((host) => {
  test("apart from our text and tools, the model's request is the same connected and not", async (t) => {
    const notes = { command: process.execPath, args: [fixture("mcp-notes.mjs")] };
    const files = { "agent/mcp.json": JSON.stringify({ mcpServers: { notes } }) };
    const { world, model } = await prepared(t, { host, args, files });
    const pi = world.start();
    const fresh = async (text) => {
      await pi.rpc("new_session");
      model.requests.length = 0;
      pi.events.length = 0;
      return atDesk(pi, model, text);
    };
    const alone = [await fresh("hello"), await fresh("force it")];
    await pi.types("/telegram-connect");
    const together = [await fresh("hello"), await fresh("force it")];
    assert.deepEqual(
      together.map(withoutOurs),
      alone.map(({ body }) => JSON.stringify(body)),
    );
    for (const request of together) assert.match(JSON.stringify(request.body), /telegram_button/);
    assert.match(withoutOurs(together[0]), host === "new" ? /(?=.*later extension).*mcp__notes/ : /later extension/);
    assert.match(withoutOurs(together[1]), /Forced earlier/);
  });

  test("a change of session or a quit in mid-run ends that run, and spares the waiting prompt", async (t) => {
    const { owner, model, busy, pi, world } = await connected(t, { host, args });
    const first = await busy();
    await owner.asks("waiting", "Waiting");
    await pi.rpc("new_session");
    await owner.gets(/^echo: waiting$/);
    await until(() => first.closed);
    assert.doesNotMatch(JSON.stringify(model.requests[1].body), /\] work/);

    (await busy("cut")).write("So far");
    await owner.sees("So far");
    await owner.asks("kept", "Waiting");
    pi.process.kill("SIGTERM");
    await pi.exited;
    assert.equal(model.requests.length, 3);
    world.start();
    const cut = await owner.gets(/So far\s+⚠️ Interrupted/);
    await owner.gets("echo: kept");
    await owner.taps("Retry", cut);
    await owner.gets("echo: cut");
  });

  test("a run that is stopped at the desk can be retried, and a cut answer continued", async (t) => {
    const { owner, busy, pi, model } = await connected(t, { host });
    (await busy()).write("Half");
    await owner.sees("Half");
    await pi.rpc("abort");
    await owner.taps("Retry", await owner.gets(/Half\s+⏹ Stopped/));
    await owner.gets("echo: work");

    (await busy()).write("A long ans").cut(16_384);
    const cut = await owner.gets(/^A long ans\s+✂️ The answer was cut/);
    assert.deepEqual(labels(cut), ["Continue"]);
    await owner.taps("Continue");
    await model.receives("[telegram] continue");
  });

  test("other extensions' dialogs around a change of session are not lost", async (t) => {
    const { owner, pi, world } = await connected(t, { host, args });
    world.write("project/ask-at-end", "");
    owner.says("/new");
    await pi.asks("Save your notes?");
    await owner.taps("Yes", await owner.sees("Save your notes?"));
    await Promise.all([pi.shows("Save: true"), owner.gets("A new session has started")]);

    rmSync(join(world.cwd, "ask-at-end"));
    world.write("project/ask-at-start", "");
    owner.says("/new");
    await pi.asks("Welcome back?");
    await world.skip(8000);
    await owner.gets("may be asking something at the terminal");
  });

  test("moving in the tree changes the last answer, keeps our tools right, and holds prompts back", async (t) => {
    const { world, owner, model, settle } = await prepared(t, { host, args });
    const pi = world.start();
    await atDesk(pi, model, "one");
    await atDesk(pi, model, "two");
    await pi.types("/telegram-connect");
    await owner.asks("three", "echo: three");
    await pi.waits(() => pi.status === "tg: connected");
    for (let i = 0; i < 2; i++) await pi.types("/back");
    await owner.asks("/last", /^echo: one$/);
    await owner.asks("four", "echo: four");
    assert.equal(ourTools(await model.receives("four")), 2);

    await pi.waits(() => pi.status === "tg: connected");
    const summary = model.hold();
    const moved = pi.types("/back summed");
    await summary;
    owner.says("meanwhile");
    await settle();
    (await summary).answer("A summary of the branch.");
    await moved;
    assert.match(JSON.stringify((await model.receives("meanwhile")).body), /A summary of the branch/);
    await owner.gets("echo: meanwhile");

    await pi.waits(() => pi.status === "tg: connected");
    await pi.types("/telegram-disconnect");
    await pi.types("/back");
    await pi.types("alone");
    assert.equal(ourTools(await model.receives("alone")), 0);
  });

  test("the token in a ! command's output is masked, and /resume keeps to this folder's sound sessions", async (t) => {
    const { owner, model, pi, world } = await connected(t, { host, args: [...args, "--session-dir", "sessions"] });
    await owner.asks("first", "echo");
    await pi.waits(() => pi.status === "tg: connected");
    await pi.rpc("bash", { command: "cat ../agent/telegram.json" });
    if (host === "new") assert.equal((await pi.rpc("bash", { command: "sandboxed" })).output, "in the sandbox");
    await owner.asks("second", "echo");
    const { sessionFile } = await pi.rpc("get_state");
    const file = sessionFile.startsWith("/") ? sessionFile : join(world.cwd, sessionFile);
    const stored = readFileSync(file, "utf8");
    for (const text of [JSON.stringify(model.requests[1].body), stored]) {
      assert.ok(text.includes("[redacted]") && !text.includes(TOKEN.split(":")[1]));
    }

    const copy = (name, text) =>
      writeFileSync(join(dirname(file), `${name}.jsonl`), text.replaceAll("] first", `] ${name}`));
    copy("foreign", stored.replaceAll(world.cwd, join(world.home, "gone")));
    copy("fragile", stored);
    const menu = await owner.asks("/resume", "Sessions");
    assert.deepEqual(
      labels(menu)
        .flatMap((label) => /first|fragile|foreign/.exec(label) ?? [])
        .sort(),
      ["first", "fragile"],
    );
    copy("fragile", "{ damaged");
    await owner.taps("fragile", menu);
    await owner.gets("gone or damaged");
  });
});

test("/stop answers when the old host sleeps through a long retry-after, and offers a way on", async (t) => {
  const { owner, busy, world, settle } = await connected(t, { host: "old" });
  (await busy()).refuse(429, "rate limited", { "retry-after": "7200" });
  await until(() => world.model.requests[0].closed);
  await settle();
  owner.says("/stop");
  await owner.asks("next one", "Waiting");
  await world.skip(4000);
  await owner.taps("New session", await owner.gets("Pi has not stopped yet"));
  await owner.gets("echo: next one");
});

test("the new host's second try at a cut answer replaces the first, and its tools' usage counts", async (t) => {
  const { owner, model, busy } = await connected(t, { args, pi: { compaction: { keepRecentTokens: 10 } } });
  const spending = await busy(`spend ${"words ".repeat(100)}`);
  spending.call(["spend", {}]);
  await owner.gets("echo: spend");
  await owner.asks("/status", /7\.4k in, 60 out\nCost: \$2\.01/);
  await owner.asks(`more ${"words ".repeat(100)}`, "echo");

  const run = await busy("long");
  const summary = model.hold();
  run.write("A first try").cut(30);
  (await summary).answer("A summary.");
  assert.equal((await owner.gets("echo: long")).text, "echo: long");
});

test("an approval ends with the script that made the call", async (t) => {
  const settings = { approvals: { rules: [{ command: "touch *", action: "ask" }] } };
  const { owner, model, busy, world } = await connected(t, {
    settings,
    args: ["-e", ROOT, "--tools", "bash,codemode"],
  });
  const code = `await Promise.race([
    tools.bash({ command: "touch made" }),
    tools.bash({ command: "until [ -e ../go ]; do sleep 0.02; done" }),
  ])`;
  const run = await busy();
  const next = model.hold();
  run.call(["codemode", { code }]);
  const question = await owner.sees("Allow bash?");
  world.write("go", "");
  await next;
  await until(() => question.buttons.length === 0);
  await until(() => existsSync(join(world.spool, "audit.jsonl")));
  assert.match(readFileSync(join(world.spool, "audit.jsonl"), "utf8"), /"denied","by":"stopped"/);
  assert.deepEqual(readdirSync(world.cwd), []);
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

test("a Pi reconnects when the Pi that its environment names is not above it", async (t) => {
  const { world, pi, owner } = await connected(t);
  await pi.quit();
  const elsewhere = spawn("sleep", ["600"]);
  t.after(() => elsewhere.kill());
  const child = world.start({ env: { PI_TELEGRAM_PARENT: String(process.pid) } });
  await child.types("/telegram-status");
  await child.shows("not connected");
  world.start({ env: { PI_TELEGRAM_PARENT: String(elsewhere.pid) } });
  await owner.asks("hi", "echo: hi");
});

test("a Pi between the two hosts is driven as the old one, and its user is warned", () => {
  const cases = [
    ["0.73.1", {}, "old", false],
    ["0.70.0", {}, "old", true],
    ["0.78.0", {}, "old", true],
    ["0.80.3", { mode: "tui" }, "old", true],
    ["0.84.2", { mode: "tui" }, "old", true],
    ["0.84.3", { mode: "tui" }, "new", true],
    ["1.1.0", { mode: "tui" }, "new", false],
    ["1.10.0", { mode: "rpc" }, "new", false],
  ] as const;
  for (const [version, ctx, host, warned] of cases) {
    assert.deepEqual([version, hostOf(version, ctx), Boolean(versionWarning(version))], [version, host, warned]);
  }
});
