// A power cut keeps only what was flushed, so these follow the order of a real Pi's system calls.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, rmSync, truncateSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { Folder } from "../lib/base-files.ts";
import { flush } from "../lib/base-flush.ts";
import { Log } from "../lib/base-log.ts";
import { connected, until } from "./rig/index.ts";
import { needs } from "./rig/programs.ts";

/** Traces a Pi until the returned function is called. That resolves to its calls, each placed where it returned. */
async function trace(world, pi) {
  const calls = "trace=fsync,write,writev,execve,/^(rename|unlink)";
  const args = ["-f", "-y", "-s", "400", "-e", calls, "-o", join(world.home, "trace"), "-p", String(pi.process.pid)];
  const strace = spawn("strace", args);
  const [said] = await once(strace.stderr, "data");
  assert.match(String(said), /attached/);
  return async () => {
    strace.kill("SIGINT");
    await once(strace, "exit");
    const begun = new Map();
    return world
      .read("trace")
      .split("\n")
      .flatMap((line) => {
        const thread = Number.parseInt(line, 10);
        // A flush counts when it is over, and anything else when it begins.
        if (/fsync\(.*unfinished/.test(line)) return begun.set(thread, line) && [];
        return line.includes("fsync resumed") ? begun.get(thread) : line;
      });
  };
}

/** Asserts that calls which match come in this order, and the last of them never earlier. */
function assertOrder(calls: string[], ...patterns: RegExp[]) {
  let at = -1;
  for (const pattern of patterns) {
    const from = at;
    at = calls.findIndex((call, i) => i > from && pattern.test(call));
    assert.ok(at >= 0, `no ${pattern} after ${calls[from]}`);
  }
  assert.equal(
    calls.findIndex((call) => patterns.at(-1).test(call)),
    at,
    `${patterns.at(-1)} came too early`,
  );
}

test("what must outlast a power cut is flushed before anything relies on it", needs("strace"), async (t) => {
  const { owner, model, telegram, world, pi, busy } = await connected(t, { fresh: true });
  const finish = await trace(world, pi);
  const first = await busy("first");
  const update = telegram.nextUpdate;
  const second = owner.says("second");
  await until(() => telegram.updates.length === 0);
  const held = model.hold();
  first.answer("One.");
  (await held).call(["bash", { command: "true ran-a-tool" }]);
  await owner.gets("echo: second");
  const inbox = join(world.spool, "consoles", "project", "inbox");
  await until(() => readdirSync(inbox).length === 0);
  await owner.taps("Footer", await owner.asks("/settings"));
  await owner.taps(/^on$/);
  await owner.asks("/remind 1h stretch", "Reminder");
  const calls = await finish();

  const file = `inbox/${update}-${second.id}\\.json`;
  const flushed = (path) => new RegExp(`fsync\\(\\d+<[^>]*${path}>`);
  const confirmed = new RegExp(`socket.*offset\\\\":${update + 1}\\b`);
  for (const path of [file, "/inbox"]) {
    assertOrder(calls, new RegExp(`rename.*${file}"`), flushed(path), confirmed);
    const running = new RegExp(`write\\(\\d+<[^>]*inbox/\\.${update}-.*running`);
    assertOrder(calls, running, flushed(path), /execve.*ran-a-tool/);
  }
  for (const path of ["replies/\\w+\\.json", "/replies"]) {
    assertOrder(calls, /write\(\d+<[^>]*replies\/.*echo: second/, flushed(path), new RegExp(`unlink.*${file}"`));
  }
  assertOrder(calls, flushed("/\\.telegram\\.json\\.\\d+\\.tmp"), /rename.*agent\/telegram\.json"/, flushed("/agent"));

  assertOrder(calls, flushed("schedules/\\.\\w+\\.json\\.\\d+\\.tmp"), flushed("/schedules"), /socket.*Reminder/);

  // The thread that takes prompts to the model flushes nothing until the owner saves a setting.
  const prompting = calls.slice(
    0,
    calls.findIndex((call) => call.includes("Settings")),
  );
  const own = prompting.filter((call) => Number.parseInt(call, 10) === pi.process.pid);
  assert.ok(own.some((call) => call.includes("echo: second")));
  assert.deepEqual(
    own.filter((call) => call.includes("fsync(")),
    [],
  );
});

test(
  "what was delivered, dropped, cancelled or rung is flushed away with no further message",
  needs("strace"),
  async (t) => {
    const { owner, world, pi, busy } = await connected(t, { fresh: true });
    const finish = await trace(world, pi);
    /** Acts, and waits until a file has left that folder and the folder is flushed after the last one that did. */
    async function isFlushedAfter(folder, act) {
      const start = world.read("trace").length;
      await act();
      await until(() => {
        const calls = world.read("trace").slice(start).split("\n");
        const removed = calls.findLastIndex((call) => new RegExp(`unlink.*/${folder}/[^.]+\\.json"`).test(call));
        return removed >= 0 && calls.slice(removed).some((call) => new RegExp(`fsync.*/${folder}>`).test(call));
      });
    }
    for (const folder of ["outbox", "replies", "inbox"])
      await isFlushedAfter(folder, () => owner.asks("hi", "echo: hi"));
    const cancelled = await owner.asks("/remind 2h rest", "Reminder");
    await isFlushedAfter("schedules", () => owner.taps("Delete", cancelled));
    await owner.asks("/remind 1m stretch", "Reminder");
    const rings = () => world.skip(60_000).then(() => owner.gets("stretch"));
    await isFlushedAfter("outbox", () => isFlushedAfter("schedules", rings));
    await busy("first");
    owner.says("second");
    await isFlushedAfter("inbox", () => owner.taps("Drop"));
    await finish();
  },
);

test("a file that a power cut empties as it is replaced reads as its flushed version", async (t) => {
  const dir = mkdtempSync(join(tmpdir(), "pi-telegram-"));
  t.after(() => rmSync(dir, { recursive: true }));
  const warnings = [];
  const folder = new Folder(dir, new Log((text) => warnings.push(text)), () => true, "later");
  folder.put("a", { state: "waiting" });
  await flush();
  folder.put("a", { state: "running" });
  truncateSync(folder.path("a"));
  assert.deepEqual([folder.all(), warnings], [[{ state: "waiting" }], []]);

  await flush();
  folder.put("a", { state: "running" });
  await flush();
  assert.deepEqual(readdirSync(dir), ["a.json"]);
  folder.retire("a");
  assert.deepEqual([folder.ids(), existsSync(folder.path("a"))], [[], true]);
  await until(() => readdirSync(dir).length === 0);
});
