import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { cpSync, existsSync, readdirSync, renameSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { SELF } from "../lib/base-processes.ts";
import { JOIN } from "./rig/consoles.ts";
import { BOT, connected, eachHost, fixture, prepared, ROOT, started, until } from "./rig/index.ts";

const CONSOLE = `agent/telegram/${BOT.id}/consoles/project`;

eachHost((host) => {
  test("after kill -9, replies arrive, the cut run is reported, and the rest runs in order", async (t) => {
    const { owner, model, telegram, busy, world, pi, settle } = await connected(t, { host });
    const first = await busy("one");
    for (const text of ["cut", "three", "four"]) owner.says(text);
    await settle();
    telegram.fault = (method) => method !== "getUpdates" && "reset";
    const cut = model.hold();
    first.answer("unsent answer");
    await cut;
    await pi.kill();
    telegram.fault = () => undefined;
    owner.says("meanwhile");
    world.start();
    await owner.gets("echo: meanwhile");
    assert.deepEqual(
      model.prompts,
      ["one", "cut", "three", "four", "meanwhile"].map((text) => `[telegram] ${text}`),
    );
    const replies = owner.chat.map(({ text }) => text).filter((text) => !/Waiting|no command/.test(text));
    assert.deepEqual(
      replies.map((text) => text.slice(0, 14)),
      ["unsent answer", "⚠️ Interrupted", "echo: three", "echo: four", "echo: meanwhil"],
    );
    await owner.taps("Retry");
    await owner.gets("echo: cut");
  });

  test("quitting during a run reports it, and a dead network does not keep Pi from exiting", async (t) => {
    const { owner, busy, pi, world, telegram } = await connected(t, { host });
    (await busy()).write("So far");
    await owner.sees("So far");
    telegram.fault = () => "hang";
    assert.equal((await pi.quit())[0], 0);
    telegram.fault = () => undefined;
    world.start();
    await owner.gets(/So far\s+⚠️ Interrupted/);
  });
});

test("prompts that waited long for Pi are listed first, with Run and Drop", async (t) => {
  const { owner, model, busy, world, pi } = await connected(t);
  await busy();
  await owner.asks("queued before", "Waiting");
  await pi.kill();
  owner.says("sent while down");
  owner.says("/new");
  await world.skip(16 * 60_000);
  world.start();
  const [kept, dropped] = await Promise.all(
    ["queued before", "sent while down"].map((text) => owner.sees(new RegExp(`Run it now.*${text}`, "s"))),
  );
  await owner.gets("Send it again");
  await owner.asks("fresh", "echo: fresh");
  await owner.taps("Drop", dropped);
  await owner.taps("Run", kept);
  await owner.gets("echo: queued before");
  assert.deepEqual(
    model.prompts,
    ["work", "fresh", "queued before"].map((text) => `[telegram] ${text}`),
  );
});

test("an old /stop or tap does not hit a new run", async (t) => {
  const { owner, model, busy, world, pi, telegram } = await connected(t);
  (await busy()).write("Old run");
  const live = await owner.sees("Old run");
  const stop = live.buttons[0][0].callback_data;
  await owner.asks("doomed", "Waiting");
  await pi.kill();
  owner.says("/stop");
  const run = busy("wanted");
  world.start();
  assert.equal((await run).prompt, "[telegram] wanted");
  await owner.gets(/Dropped 1.*doomed/s);
  const tap = owner.presses(live, stop);
  owner.says("/stop", { date: telegram.now - 120 });
  await owner.gets("before this run began");
  await until(() => tap.answer === "That run is over.");
  (await run).answer("survived");
  await owner.gets(/^survived$/);
  assert.deepEqual([model.requests.length, live.buttons], [2, []]);
});

test("a lock whose pid belongs to another program is not in the way", async (t) => {
  const other = spawn("sleep", ["600"]);
  t.after(() => other.kill());
  const held = { pid: other.pid, cwd: "/x" };
  const locks = { "pi-telegram-console": { ...held, started: "1" }, "@llblab/pi-telegram": held };
  const { world, pi } = await connected(t, { files: { "agent/locks.json": JSON.stringify(locks) } });
  assert.equal(JSON.parse(world.read("agent/locks.json"))["pi-telegram-console"].pid, pi.process.pid);
  assert.deepEqual(pi.dialogs, []);
});

test("a newer spool is refused and left untouched", async (t) => {
  const { world, telegram, pi } = await started(t, {
    files: { [`agent/telegram/${BOT.id}/format.json`]: '{"version":4}' },
  });
  await pi.types("/telegram-connect");
  await pi.shows(/newer.*format 4.*Update/);
  assert.deepEqual([readdirSync(world.spool), telegram.calls], [["format.json"], []]);
});

test("a console of an older release is not joined, and can be taken over", async (t) => {
  const { world, owner, telegram, pi } = await started(t);
  const folder = `agent/telegram/${BOT.id}/consoles/old`;
  const older = { name: "old", cwd: "/elsewhere", ...SELF, connected: true };
  world.write(`${folder}/console.json`, older);
  await Promise.all([pi.types("/telegram-connect"), pi.answers("is connected in", JOIN)]);
  await pi.shows(/older.*\/elsewhere.*Restart Pi there.*Take over/);
  assert.deepEqual(telegram.calls, []);

  const connecting = pi.types("/telegram-connect");
  await pi.answers("is connected in", "Take over, and disconnect the other");
  await until(() => existsSync(join(world.home, folder, "leave")));
  world.write(`${folder}/console.json`, { ...older, pid: 0, connected: false });
  await connecting;
  await owner.asks("hello", "echo: hello");
});

test("damaged files are set aside and reported", async (t) => {
  const files = {
    [`${CONSOLE}/inbox/1-1.json`]: '{"id":"1-1","upd',
    [`${CONSOLE}/outbox/a.json`]: "{}",
    "agent/locks.json": "[oops",
  };
  const { pi, owner, world } = await connected(t, { files });
  for (const name of ["1-1.json", "a.json", "locks.json"]) await pi.shows(`${name}.damaged`);
  assert.equal(world.read(`${CONSOLE}/inbox/1-1.json.damaged`), '{"id":"1-1","upd');
  await owner.asks("hi", "echo");
});

test("an update that cannot be saved is not confirmed, and /stop still works", async (t) => {
  const { pi, owner, world, telegram, model, busy } = await connected(t);
  const run = await busy();
  // Even root cannot write into a folder that is a file.
  const inbox = join(world.home, CONSOLE, "inbox");
  rmSync(inbox, { recursive: true });
  world.write(`${CONSOLE}/inbox`, "");
  owner.says("precious");
  await pi.shows("could not be saved");
  owner.says("/abort");
  await until(() => run.closed);
  assert.equal(telegram.updates[0].message.text, "precious");
  rmSync(inbox);
  await owner.gets("echo: precious");
  assert.deepEqual(model.prompts, ["[telegram] work", "[telegram] precious"]);
});

test("an answer that a full disk and a kill take is reported as interrupted", async (t) => {
  const env = { NODE_OPTIONS: `--import ${fixture("full-disk.mjs")}` };
  const { owner, world, pi, telegram, busy } = await connected(t, { env, fresh: true });
  const run = await busy();
  await until(() => telegram.updates.length === 0);
  world.write("full", "");
  telegram.fault = (method) => method !== "getUpdates" && "reset";
  run.answer("Only in memory");
  await pi.shows(/cannot write to .*outbox/);
  await pi.kill();
  rmSync(join(world.home, "full"));
  telegram.fault = () => undefined;
  world.start();
  await owner.gets(/Interrupted.*work/s);
});

test("a shell command and a script's prompt get their endings though the disk fills meanwhile", async (t) => {
  const env = { NODE_OPTIONS: `--import ${fixture("full-disk.mjs")}` };
  const { owner, model, world, pi } = await connected(t, { env });
  const held = model.hold();
  renameSync(
    world.write(`${CONSOLE}/requests/.one`, { kind: "prompt", text: "nightly" }),
    join(world.home, CONSOLE, "requests", "one.json"),
  );
  const run = await held;
  const ended = await owner.asks("!!touch ~/full; seq 3000", "Exit code 0");
  assert.match(ended.text, /3000\n.*could not be saved \(ENOSPC/s);

  run.answer("All green.");
  await owner.gets("All green.");
  await pi.shows(/cannot write to .*outcomes/);
  rmSync(join(world.home, "full"));
  await world.skipsUntil(() => JSON.parse(world.read(`${CONSOLE}/outcomes/one.json`)).answer === "All green.", 30_000);
  // The warning goes, though the folder of the shell command's message is not written to again.
  await pi.idle();
  assert.equal(model.requests.length, 1);
});

test("a prompt that falls due on a full disk waits for room, through a kill too", async (t) => {
  const env = { NODE_OPTIONS: `--import ${fixture("full-disk.mjs")}` };
  const { owner, model, world, pi } = await connected(t, { env });
  await owner.asks("/later 1m first", "Next:");
  await owner.asks("/later 10m second", "Next:");
  const dueOnFullDisk = async (ms) => {
    await pi.idle();
    world.write("full", "");
    await world.skip(ms);
    await pi.shows(/cannot write to .*inbox/);
  };
  await dueOnFullDisk(60_000);
  rmSync(join(world.home, "full"));
  await world.skip(30_000);
  await owner.gets("echo: [scheduled] first");

  await dueOnFullDisk(9 * 60_000);
  await pi.rpc("get_state");
  await pi.kill();
  rmSync(join(world.home, "full"));
  world.start();
  await owner.gets("echo: [scheduled] second");
  assert.equal(model.requests.length, 2);
});

/** Starts a Pi on a copy of a spool that a real run left behind, `later` ms from now. */
async function startedOn(t, spool: string, later: number) {
  const rig = await prepared(t, { files: { "project/a.txt": "after\n" } });
  const { world, telegram } = rig;
  cpSync(join(ROOT, "tests", "fixtures", spool), world.spool, { recursive: true });
  // A spool holds full paths.
  for (const name of readdirSync(world.spool, { recursive: true }) as string[]) {
    const path = `agent/telegram/${BOT.id}/${name}`;
    if (name.endsWith(".json")) world.write(path, world.read(path).replaceAll("{home}", world.home));
  }
  telegram.nextUpdate = 2000;
  for (let i = 0; i < 50; i++) telegram.add(1, false, {});
  await world.skip(later);
  world.start();
  return rig;
}

test("a spool of format 2 opens whole", async (t) => {
  const { owner, model, world } = await startedOn(t, "spool-v2", 3 * 3600_000);
  const rich = await owner.gets("An unsent table");
  assert.ok(rich.raw.rich_message && rich.silent, "it is rich, and /mute still holds");
  await owner.gets("two.png");
  await owner.gets(/⏰ stretch\nThis is .* late/);
  await owner.asks("/schedules", /1\. list the open PRs.*Paused/s);
  await owner.taps("1 file", rich);
  await owner.gets(/-before\n\+after/);

  await owner.taps(/Run|Retry/, await owner.gets(/hit a limit/));
  await owner.gets("echo: hit a limit");
  await owner.taps("Run", await owner.sees(/Run it now.*from a script/s));
  await owner.gets("echo: [script] from a script");
  const outcome = () => JSON.parse(world.read(`${CONSOLE}/outcomes/one.json`)).outcome;
  await until(() => outcome() === "answered");
  assert.equal(model.requests.length, 2);
});

test("a spool of format 1 opens whole", async (t) => {
  const { world, owner, model } = await startedOn(t, "spool-v1", 16 * 60_000);
  await owner.gets("An unsent answer");
  assert.equal(String((await owner.gets("report.txt")).file?.bytes), "the report");
  await owner.gets("An answer in its handler");
  await owner.gets(/Interrupted.*cut short/s);
  for (const text of ["still waiting", "never read"]) {
    await owner.taps("Run", await owner.sees(new RegExp(`Run it now.*${text}`, "s")));
    await owner.gets(`echo: ${text}`);
  }
  await owner.taps("Go on");
  await owner.gets("echo: Go on");
  await owner.asks("/audit", /bash allowed by rule/);
  assert.equal(model.requests.length, 3);
  assert.ok(!existsSync(join(world.spool, "consoles", "project-2")));
  assert.equal(world.read(`agent/telegram/${BOT.id}/format.json`), '{"version":3}');
});

test("an old prompt is still asked about after a start that was offline", async (t) => {
  const { owner, model, busy, world, pi, telegram } = await connected(t);
  await busy();
  await owner.asks("old and unwanted", "Waiting");
  await pi.kill();
  const yesterday = Date.now() / 1000 - 86_400;
  utimesSync(join(world.home, CONSOLE, "console.json"), yesterday, yesterday);
  telegram.fault = () => "reset";
  const offline = world.start();
  await until(() => offline.status?.includes("offline"));
  await offline.quit();
  telegram.fault = () => undefined;
  world.start();
  await owner.sees(/Run it now.*old and unwanted/s);
  assert.equal(model.requests.length, 1);
});
