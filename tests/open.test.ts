import assert from "node:assert/strict";
import { existsSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { isAlive, SELF } from "../lib/base-processes.ts";
import { endsHeadless, record } from "./rig/command.ts";
import { tellFolder } from "./rig/consoles.ts";
import { BOT, eachHost, labels, prepared, ROOT, until } from "./rig/index.ts";

/** It notes that it ran, and opens a dialog once Pi is up. */
const OWN = `import { writeFileSync } from "node:fs";
export default (pi) => {
  writeFileSync("ran", "");
  pi.on("session_start", (_, ctx) => void setTimeout(async () => {
    while (!globalThis.__piTelegramConsole__?.console) await new Promise((go) => setTimeout(go, 20));
    writeFileSync("chosen", String(await ctx.ui.select("Which colour?", ["red", "green"])));
  }));
};`;

eachHost((host) => {
  test("a project is opened, trusted, started again and closed from the chat", async (t) => {
    const files = { "code/web/.pi/extensions/own.ts": OWN, "code/plain/x": "", "code/.hidden/x": "", "code/file": "" };
    const { world, owner, model } = await prepared(t, { host, files, settings: { projects: ["~/code"] } });
    endsHeadless(world);
    tellFolder(model);
    const desk = world.start();
    await desk.types("/telegram-connect");
    await owner.asks("hello", "hello ran in project");
    await owner.asks("/close", "has a terminal");
    await owner.asks("/open ~/nowhere", "no such folder");
    await owner.asks("/open zebra", "No known folder");
    await owner.asks("/open proj", "open already");

    const listed = await owner.asks("/open", "Tap a folder");
    assert.deepEqual(labels(listed), ["~/project", "~/code/plain", "~/code/web"]);
    await owner.taps("~/code/web", listed);
    await owner.taps("Cancel", await owner.gets("Trust them?"));
    await owner.gets("→ Cancel");
    owner.says("/open web");
    await owner.sees("Trust them?", ({ buttons }) => buttons.length > 0);
    assert.ok(!existsSync(join(world.home, "code/web/ran")));
    await owner.taps("Trust and open");
    await owner.gets("Now using web");
    await owner.taps("green");
    await until(() => existsSync(join(world.home, "code/web/chosen")) && world.read("code/web/chosen") === "green");
    await owner.asks("first", "first ran in code");

    // It comes back in the same session, and the trust is remembered.
    process.kill(record(world, "web").pid, "SIGKILL");
    await until(() => !isAlive(record(world, "web")));
    owner.says("second");
    await owner.taps("Start it", await owner.gets("is down, with 1 message"));
    await owner.gets("second ran in code");
    assert.match(JSON.stringify(model.requests.at(-1).body.messages), /first ran in code/);

    await desk.quit();
    await owner.asks("third", "third ran in code");
    const web = record(world, "web");
    const closed = await owner.asks("/close", "Closed web");
    assert.ok(closed.text.includes(`cd ${web.cwd} && pi --session ${web.session}`), closed.text);
    await until(() => !isAlive(web));
    assert.equal(record(world, "web").connected, false);
  });
});

eachHost((host) => {
  test("/open finds sessions wherever Pi is told to keep them, and passes the flag on", async (t) => {
    const { world, owner } = await prepared(t, { host, pi: { sessionDir: "~/by-setting" } });
    endsHeadless(world);
    const places = { flag: "by-flag", variable: "by-variable", setting: "by-setting", usual: "agent/sessions/--x--" };
    for (const [age, [name, dir]] of Object.entries(places).entries()) {
      world.write(`${name}/x`, "");
      const timestamp = new Date(2026, 0, 9 - age).toISOString();
      const header = { type: "session", version: 3, id: name, timestamp, cwd: join(world.home, name) };
      world.write(`${dir}/${name}.jsonl`, `${JSON.stringify(header)}\n`);
    }
    const args = ["-e", ROOT, "--session-dir", "../by-flag"];
    await world.start({ args, env: { PI_CODING_AGENT_SESSION_DIR: "~/by-variable" } }).types("/telegram-connect");
    const listed = labels(await owner.asks("/open", "Tap a folder")).filter((label) => label !== "~/project");
    assert.deepEqual(listed, ["~/flag", "~/variable", "~/setting", "~/usual"]);
    await owner.asks("/open vari", "Now using variable");
    const session = await until(() => record(world, "variable").session);
    assert.equal(dirname(session), join(world.home, "by-flag"));
  });
});

test("a plain folder opens at once, a failed start says why, and eight are the most", async (t) => {
  const files = { "plain/x": "", "broken/.pi/extensions/own.ts": 'throw new Error("no such widget");' };
  const { world, owner } = await prepared(t, { files });
  endsHeadless(world);
  await world.start().types("/telegram-connect");
  owner.says("/open ../broken");
  await owner.taps("Trust and open");
  await owner.gets(/Could not open ~\/broken.*no such widget/s);

  const fake = (n) => `agent/telegram/${BOT.id}/consoles/fake${n}`;
  for (let n = 0; n < 8; n++) {
    world.write(`${fake(n)}/console.json`, {
      name: `fake${n}`,
      cwd: `/${n}`,
      ...SELF,
      connected: true,
      headless: "open",
    });
  }
  await world.skip(30_000);
  await owner.asks("/open ~/plain", "8 consoles are open");
  for (let n = 0; n < 8; n++) rmSync(join(world.home, fake(n)), { recursive: true });
  await world.skip(2000);

  await owner.asks("/open ~/plain", "Now using plain");
  const plain = record(world, "plain");
  await owner.asks("/close pla", "Now using project");
  await until(() => !isAlive(plain));
  await owner.asks("hello", "echo: hello");
});
