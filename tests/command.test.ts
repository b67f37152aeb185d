import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { chmodSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { isAlive } from "../lib/base-processes.ts";
import { shellLine } from "../lib/base-text.ts";
import { command, endsHeadless, record } from "./rig/command.ts";
import { BOT, eachHost, HOSTS, prepared, Refusal, TOKEN, until } from "./rig/index.ts";
import { needs } from "./rig/programs.ts";

/** Puts a `pi` on the PATH that it returns. */
function withPi(world, host = "new") {
  const path = world.write("bin/pi", `#!/bin/sh\nexec ${shellLine(...HOSTS[host])} "$@"\n`);
  chmodSync(path, 0o755);
  return { PATH: `${dirname(path)}:${process.env.PATH}` };
}

test("send needs no Pi, masks secrets, sits out a pause, and tells its failures apart", async (t) => {
  const { world, owner, telegram } = await prepared(t, { files: { "project/log.txt": "lines" } });
  const run = (args, input?) => command(t, world, args, { input }).done;
  telegram.fail("sendMessage", new Refusal(429, "Too Many Requests", 1));
  const sent = await run(["send", "-", "--file", "log.txt"], `**Built** with ${TOKEN}`);
  assert.deepEqual([sent.code, sent.out], [0, ""], sent.err);
  const [text, file] = owner.chat;
  assert.deepEqual([text.entities[0].type, text.silent, file.file.name], ["bold", false, "log.txt"]);
  assert.ok(text.text.startsWith("Built with") && !text.text.includes(TOKEN));
  assert.ok(JSON.parse(world.read(`agent/telegram/${BOT.id}/hold.json`)).until);
  assert.equal((await run(["send", "--silent", "--urgent"], "quietly")).code, 0);
  assert.deepEqual([owner.chat[2].text, owner.chat[2].silent], ["quietly", true]);

  world.write(`agent/telegram/${BOT.id}/mute.json`, {});
  await Promise.all([run(["send", "muted"]), run(["send", "loud", "--urgent"])]);
  const silent = (words) => owner.chat.find(({ text }) => text === words).silent;
  assert.deepEqual([silent("muted"), silent("loud")], [true, false]);

  assert.equal((await run(["send", "--file", join(world.agent, "telegram.json")])).code, 6);
  assert.equal((await run(["send", "x", "--wait"])).code, 2);
  telegram.fault = () => "reset";
  const offline = await run(["send", "x", "--timeout", "0.3"]);
  assert.deepEqual([offline.code, /0 of 1 parts went out/.test(offline.err)], [5, true]);
  assert.deepEqual([owner.chat.length, telegram.called("getUpdates").length], [5, 0]);
});

test("the console is this folder's, else the current one, and gets the replies to what is sent", async (t) => {
  const { world, owner } = await prepared(t, { files: { "project/src/x": "" } });
  const spool = `agent/telegram/${BOT.id}`;
  for (const name of ["project", "other"]) {
    world.write(`${spool}/consoles/${name}/console.json`, {
      name,
      cwd: join(world.home, name),
      pid: 0,
      connected: true,
    });
  }
  world.write(`${spool}/current.json`, { name: "other", since: 0 });
  for (const cwd of [join(world.cwd, "src"), world.home]) await command(t, world, ["send", "x"], { cwd }).done;
  const routes = world.read(`${spool}/routes.jsonl`).trim().split("\n");
  assert.deepEqual(
    routes.map((line) => JSON.parse(line)),
    ["project", "other"].map((console, i) => ({ message: owner.chat[i].id, console })),
  );
});

test("doctor names what is wrong, and each kind of message that is refused", async (t) => {
  const inboundHandlers = [{ template: "sh -c true" }, { template: ["sh -c true", "no-such-program {file}"] }];
  const { world, telegram } = await prepared(t, { settings: { inboundHandlers, footr: true } });
  telegram.webhook = "https://hooks.example/secret-path";
  telegram.fail("sendVoice", new Refusal(400, "Bad Request: VOICE_MESSAGES_FORBIDDEN"));
  const { code, out } = await command(t, world, ["doctor", "--send"]).done;
  assert.equal(code, 1);
  const wanted = [
    /^FAIL settings: .*footr/m,
    /^ok +inboundHandlers\[0\]: sh$/m,
    /^FAIL inboundHandlers\[1\]: no-such-program not found/m,
    /^ok +proxy: none\nok +token: @/m,
    /^FAIL webhook: hooks.example gets/m,
    /^ok +formatted text: taken\nok +folded quote and time: taken$/m,
    /^ok +photo: taken\nok +document: taken\nFAIL voice note: .*VOICE_MESSAGES_FORBIDDEN/m,
  ];
  wanted.push(/^ok +album: taken\nok +rich message: taken$/m, /^ok +forced reply: taken$/m);
  for (const line of wanted) assert.match(out, line);
  for (const method of ["pinChatMessage", "unpinChatMessage"]) {
    assert.equal(telegram.called(method).length, 1, method);
  }
  assert.equal(telegram.called("getUpdates").length, 0);
});

test("service prints a unit that systemd accepts, with no secret", needs("systemd-analyze"), async (t) => {
  const folder = `50% "odd" $HOME & co`;
  const { world } = await prepared(t, { files: { [`${folder}/x`]: "" } });
  const options = { cwd: join(world.home, folder), env: { ...withPi(world), TELEGRAM_BOT_TOKEN: TOKEN } };
  const unit = await command(t, world, ["service", "--systemd"], options).done;
  assert.ok(unit.out.includes(`Environment="PATH=${options.env.PATH}"`) && !unit.out.includes(TOKEN));
  assert.match(unit.err, /systemctl --user enable --now pi-telegram-/);
  const path = world.write("unit/pi-telegram.service", unit.out);
  const env = { ...world.env, XDG_RUNTIME_DIR: world.home };
  const verified = spawnSync("systemd-analyze", ["--user", "verify", path], { env, encoding: "utf8" });
  assert.deepEqual([verified.status, verified.stderr.includes("pi-telegram.service")], [0, false], verified.stderr);
  const agent = await command(t, world, ["service", "--launchd"], options).done;
  assert.match(agent.out, /<key>WorkingDirectory<\/key><string>.*&quot;odd&quot; \$HOME &amp; co</);
});

test("serve says what to do while the bot has no owner", async (t) => {
  const { world } = await prepared(t, { settings: { allowedUserId: undefined } });
  const { code, err } = await command(t, world, ["serve"]).done;
  assert.deepEqual([code, /no owner.*\/telegram-connect/.test(err)], [3, true]);
});

eachHost((host) => {
  test("serve keeps a Pi connected in one session, and ends it on SIGTERM", async (t) => {
    // One host has the extension installed, and the other is given it by serve.
    const pi = host === "old" ? { packages: [join(import.meta.dirname, "..")] } : {};
    const { world, owner, model } = await prepared(t, { pi });
    endsHeadless(world);
    const serving = command(t, world, ["serve"], { env: withPi(world, host) });
    world.closers.unshift(() => serving.child.kill("SIGKILL"));
    await owner.asks("first", "echo: first");
    await owner.asks("/close", "Stop that to end it");
    process.kill(record(world, "project").pid, "SIGKILL");
    await until(() => serving.printed.err.includes("Pi ended (SIGKILL). It starts again in 1"));
    await owner.asks("second", "echo: second");
    assert.match(JSON.stringify(model.requests.at(-1).body.messages), /echo: first/);
    owner.says("/new");
    await owner.gets(/new session/i);

    const last = record(world, "project");
    serving.child.kill("SIGTERM");
    assert.equal((await serving.done).code, 0);
    assert.deepEqual([isAlive(last), JSON.parse(world.read("agent/locks.json"))], [false, {}]);
  });
});
