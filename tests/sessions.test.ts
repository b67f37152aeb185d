// Changes of session, moves in its tree, and what a session holds of ours.
import assert from "node:assert/strict";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { BETWEEN, connected, eachHost, fixture, labels, started, TOKEN, until } from "./rig/index.ts";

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
    const { pi, model } = await started(t, { host, args: BETWEEN, files });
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
    const { owner, model, busy, pi, world } = await connected(t, { host, args: BETWEEN });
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

  test("other extensions' dialogs around a change of session are not lost", async (t) => {
    const { owner, pi, world } = await connected(t, { host, args: BETWEEN });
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
    const { owner, model, settle, pi } = await started(t, { host, args: BETWEEN });
    await atDesk(pi, model, "one");
    await atDesk(pi, model, "two");
    await pi.types("/telegram-connect");
    await owner.asks("three", "echo: three");
    await pi.idle();
    for (let i = 0; i < 2; i++) await pi.types("/back");
    await owner.asks("/last", /^echo: one$/);
    await owner.asks("four", "echo: four");
    assert.equal(ourTools(await model.receives("four")), 4);

    await pi.idle();
    const summary = model.hold();
    const moved = pi.types("/back summed");
    await summary;
    owner.says("meanwhile");
    await settle();
    (await summary).answer("A summary of the branch.");
    await moved;
    assert.match(JSON.stringify((await model.receives("meanwhile")).body), /A summary of the branch/);
    await owner.gets("echo: meanwhile");

    await pi.idle();
    await pi.types("/telegram-disconnect");
    await pi.types("/back");
    await pi.types("alone");
    assert.equal(ourTools(await model.receives("alone")), 0);
  });

  test("the token in a ! command's output is masked, and /resume keeps to this folder's sound sessions", async (t) => {
    const { owner, model, pi, world } = await connected(t, { host, args: [...BETWEEN, "--session-dir", "sessions"] });
    await owner.asks("first", "echo");
    await pi.idle();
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
