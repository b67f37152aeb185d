import assert from "node:assert/strict";
import { existsSync, renameSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { parseRequest } from "../lib/spool-requests.ts";
import { BIN, command } from "./rig/command.ts";
import { BOT, connected, until } from "./rig/index.ts";

const HOME = `agent/telegram/${BOT.id}/consoles/project`;

/** A script in another language, which knows only the manual's format. */
function script(world) {
  let made = 0;
  return (request) => {
    const name = `r${String(made++).padStart(3, "0")}`;
    renameSync(world.write(`${HOME}/requests/.new`, request), join(world.home, HOME, "requests", `${name}.json`));
    const path = `${HOME}/outcomes/${name}.json`;
    const now = () => existsSync(join(world.home, path)) && JSON.parse(world.read(path));
    return (outcome) =>
      until(
        () => now().outcome === outcome && now(),
        () => `${outcome}, not ${JSON.stringify(now())}`,
      );
  };
}

test("a request that breaks a rule is refused with that rule", () => {
  const cases = [
    [null, /"kind"/],
    [{ kind: "run", text: "x" }, /"kind"/],
    [{ kind: "prompt", text: " " }, /"text"/],
    [{ kind: "prompt", text: "é".repeat(140_000) }, /256 KB/],
    [{ kind: "ask", text: "x".repeat(10_001) }, /10000 characters/],
    [{ kind: "prompt", text: "x", key: 1 }, /"key"/],
    [{ kind: "prompt", text: "x", expires: "soon" }, /"expires"/],
    [{ kind: "prompt", text: "x", steer: "yes" }, /"steer"/],
    [{ kind: "ask", text: "x", options: [""] }, /"options"/],
    [{ kind: "ask", text: "x", options: Array(51).fill("a") }, /"options"/],
  ];
  for (const [request, rule] of cases) assert.throws(() => parseRequest(JSON.stringify(request)), rule);
});

test("the command prompts and asks through a console", async (t) => {
  const { world, owner, model, pi } = await connected(t);
  const run = (...args) => command(t, world, args).done;
  await pi.types("/telegram-status");
  await pi.shows(`Command: ${BIN}`);

  const held = model.hold();
  const waiting = run("prompt", "/stop <now>", "--wait", "--id", "nightly");
  assert.equal((await held).prompt, "[script] /stop <now>");
  (await held).answer("All **green**.");
  assert.deepEqual(await waiting, { code: 0, out: "All **green**.\n", err: "" });
  await owner.gets("From a script:\n/stop <now>");
  await owner.gets("All green.");
  const again = await run("prompt", "again", "--id", "nightly", "--json");
  assert.deepEqual([again.code, JSON.parse(again.out).outcome, model.requests.length], [8, "duplicate", 1]);

  const asking = run("ask", "Deploy?", "--option", "Yes", "--option", "No", "--console", "pro");
  await owner.taps("No", await owner.gets("[script] Deploy?"));
  assert.deepEqual(await asking, { code: 0, out: "No\n", err: "" });
  const ignored = run("ask", "Anyone?", "--timeout", "100");
  await owner.gets("Anyone?");
  await world.skip(100_000);
  assert.deepEqual(await ignored, { code: 7, out: "", err: "Nobody answered in time.\n" });

  assert.equal((await run("status")).out, `* project\tidle\t${world.cwd}\n`);
  await pi.types("/telegram-disconnect");
  assert.equal((await run("prompt", "lost")).code, 4);
  assert.equal((await run("prompt", "!touch kept", "--ttl", "3000")).code, 0);
  await pi.types("/telegram-connect");
  await model.receives("[script] !touch kept");
  assert.ok(!existsSync(join(world.cwd, "kept")));
  assert.ok(!model.requests.some(({ prompt }) => prompt.includes("lost")));
});

test("each request in the spool gets its outcome, through a restart too", async (t) => {
  const { world, owner, model, pi, busy } = await connected(t);
  const asks = script(world);
  assert.match((await asks("{ not json")("refused")).reason, /JSON/);
  await asks({ kind: "prompt", text: "old", expires: 1 })("expired");

  const attempt = model.hold();
  const limited = asks({ kind: "prompt", text: "through a limit" });
  (await attempt).fail("You have hit your ChatGPT usage limit (plus plan). Try again in ~90 min.");
  await owner.taps("Retry now");
  assert.match((await limited("answered")).answer, /Continue where you left off/);

  const run = await busy();
  const late = asks({ kind: "prompt", text: "late", expires: Date.now() + 300_000 });
  const steer = asks({ kind: "prompt", text: "turn left", steer: true });
  await Promise.all([late("delivered"), steer("delivered")]);
  await world.skip(300_000);
  await late("expired");
  const steered = model.hold();
  run.call(["ls", {}]);
  assert.match(JSON.stringify((await steered).body.messages), /\[script\] turn left/);
  const after = asks({ kind: "prompt", text: "after the stop" });
  await after("delivered");
  owner.says("/abort");
  assert.match((await steer("failed")).reason, /stopped/);

  await pi.types("/telegram-disconnect");
  await pi.types("/telegram-connect");
  owner.says("/next");
  assert.match((await after("answered")).answer, /after the stop/);

  await busy("more");
  const flood = Array.from({ length: 31 }, (_, n) => asks({ kind: "prompt", text: `number ${n}` }));
  await flood[29]("delivered");
  assert.match((await flood[30]("refused")).reason, /30 requests a minute/);
  owner.says("/stop");
  assert.match((await flood[0]("failed")).reason, /dropped/);
});
