import assert from "node:assert/strict";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { consoleRecords } from "../../lib/base-paths.ts";
import { isAlive } from "../../lib/base-processes.ts";
import { shellLine } from "../../lib/base-text.ts";
import { command } from "../rig/command.ts";
import { tellFolder } from "../rig/consoles.ts";
import { connected, HOSTS, prepared, Refusal, TOKEN, until } from "../rig/index.ts";
import { BOSS, secondBot, TWO_PROFILES, WORK_BOT, WORK_TOKEN } from "../rig/profiles.ts";

async function twoProfiles(t, options = {}) {
  const rig = await prepared(t, { settings: TWO_PROFILES, ...options });
  tellFolder(rig.model);
  rig.world.closers.push(() => {
    process.env.PI_CODING_AGENT_DIR = rig.world.agent;
    for (const member of consoleRecords()) if (member.headless && isAlive(member)) process.kill(member.pid, "SIGKILL");
  });
  return { ...rig, ...(await secondBot(rig.world)) };
}

test("two profiles run side by side, and reconnects, scripts and /open follow each", async (t) => {
  const { world, owner, boss, telegram, work, env } = await twoProfiles(t, { files: { "web/x": "" } });
  const [home, office] = [world.start({ env }), world.start({ env, folder: "api", host: "old" })];
  await Promise.all([home.types("/telegram-connect"), office.types("/telegram-connect work")]);
  await Promise.all([owner.asks("a", "a ran in project"), boss.asks("b", "b ran in api")]);
  const locks = JSON.parse(world.read("agent/locks.json"));
  // Release 0.2.0 knows only the first key, and takes it for the default bot's.
  assert.deepEqual(
    [locks["pi-telegram-console"].pid, locks["pi-telegram-console:work"].pid],
    [home.process.pid, office.process.pid],
  );
  assert.deepEqual([home.dialogs, office.dialogs, telegram.conflicts, work.conflicts], [[], [], 0, 0]);
  await owner.asks("!printenv WORK_BOT || echo no-$((1+1))", "no-2");
  world.write("project/keys", WORK_TOKEN);
  await owner.asks("/file keys", "holds the bot token");

  const run = (args, more = {}) => command(t, world, args, { env, ...more }).done;
  const api = join(world.home, "api");
  await run(["send", "by flag", "--profile", "work"]);
  await run(["send", "by folder"], { cwd: api });
  await run(["send", "by parent"], {
    env: { ...env, PI_TELEGRAM_CONSOLE: join(world.agent, `telegram/${WORK_BOT}/consoles/api`) },
  });
  await run(["send", "by default"], { cwd: world.home });
  await run(["send", "by name", "--console", "project"], { cwd: api });
  const sent = (person) => person.chat.map(({ text }) => text).filter((text) => text.startsWith("by "));
  assert.deepEqual(
    [sent(boss), sent(owner)],
    [
      ["by flag", "by folder", "by parent"],
      ["by default", "by name"],
    ],
  );
  assert.match((await run(["prompt", "c", "--wait", "--profile", "work"])).out, /ran in api/);
  const unknown = await run(["send", "lost", "--profile", "wrok"]);
  assert.deepEqual([unknown.code, /no profile "wrok", only default, work/.test(unknown.err)], [3, true]);
  const doctor = await run(["doctor", "--profile", "work"]);
  assert.deepEqual([doctor.code, /^ok +botToken: read from \$WORK_BOT$/m.test(doctor.out)], [0, true], doctor.out);

  await office.quit();
  boss.says("d");
  world.start({ env, folder: "api" });
  await boss.gets("d ran in api");
  boss.says("/open ~/web");
  await boss.gets("Now using web");
  await Promise.all([boss.asks("e", "e ran in web"), owner.asks("f", "f ran in project")]);
});

test("serve and service keep to the profile that they are given", async (t) => {
  const { world, boss, telegram, env } = await twoProfiles(t);
  const pi = world.write("bin/pi", `#!/bin/sh\nexec ${shellLine(...HOSTS.new)} "$@"\n`);
  chmodSync(pi, 0o755);
  const service = (...args) => command(t, world, ["service", "--systemd", "--pi", pi, ...args], { env }).done;
  const [plain, named] = [await service(), await service("--profile", "work")];
  assert.match(named.out, /ExecStart=.*--profile"? "?work/);
  assert.match(named.err, /pi-telegram-work-project-[\s\S]*read from WORK_BOT/);
  assert.doesNotMatch(plain.out + plain.err, /--profile|WORK_BOT/);
  assert.doesNotMatch(named.out + named.err, /work_only/);

  const unset = await command(t, world, ["serve", "--profile", "work"]).done;
  assert.deepEqual([unset.code, /WORK_BOT, which is not set/.test(unset.err)], [3, true]);
  const serving = command(t, world, ["serve", "--profile", "work", "--pi", pi], { env });
  await boss.asks("a", "a ran in project");
  serving.child.kill("SIGTERM");
  assert.deepEqual([(await serving.done).code, telegram.calls], [0, []]);
});

test("two profiles with one bot are never connected at once", async (t) => {
  const { world, owner } = await connected(t, {
    settings: { profiles: { twin: { botToken: TOKEN, allowedUserId: BOSS } } },
  });
  const other = world.start({ folder: "other" });
  await Promise.all([
    other.types("/telegram-connect twin"),
    other.shows("The profile default is connected to the same bot"),
  ]);
  await owner.asks("still mine", "echo: still mine");
});

test("when the other package begins to poll, we name it and wait until it has gone", async (t) => {
  const { world, owner, telegram, pi } = await connected(t);
  const transport = { pid: process.pid, cwd: "/there", heartbeatMs: Date.now() + 600_000, secret: "hunter2" };
  const state = JSON.stringify({ profiles: { default: { transport } } });
  world.write("agent/tmp/pi-telegram/state.json", state);
  telegram.fail("getUpdates", new Refusal(409, "Conflict: terminated by other getUpdates request"));
  await owner.asks("last", "echo: last");
  await pi.shows(`is polling this bot (pid ${process.pid}, in /there)`);
  await until(() => !telegram.polling);
  const polls = telegram.called("getUpdates").length;
  await world.skip(60_000);
  await world.quiet();
  assert.deepEqual(
    [telegram.called("getUpdates").length, world.read("agent/tmp/pi-telegram/state.json")],
    [polls, state],
  );
  assert.doesNotMatch(pi.notes.join(), /hunter2/);
  world.write("agent/tmp/pi-telegram/state.json", {});
  await owner.asks("again", "echo: again");
});
