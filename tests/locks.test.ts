import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
// The old host brings it. Consoles of release 0.1.0 lock with it.
import lockfile from "proper-lockfile";
import { SELF } from "../lib/base-processes.ts";
import { exclusive, holder, release, swap } from "../lib/spool-locks.ts";
import { otherPollerWarning } from "../lib/spool-other-poller.ts";
import { ROOT } from "./rig/pi.ts";

const agent = mkdtempSync(join(tmpdir(), "locks-"));
process.env.PI_CODING_AGENT_DIR = agent;
after(() => rmSync(agent, { recursive: true }));
const LOCKS = join(agent, "locks.json");
const MUTEX = `${LOCKS}.lock`;
const RIVAL = "@llblab/pi-telegram";

function age(path, seconds) {
  const time = Date.now() / 1000 - seconds;
  utimesSync(path, time, time);
}

/** A Node process that runs in the agent folder. */
async function node(t, first = "") {
  const child = spawn(process.execPath, ["-e", `${first}; console.log(); process.stdin.resume()`], { cwd: agent });
  t.after(() => child.kill());
  await once(child.stdout, "data");
  return child.pid;
}

function rivalWrote(entry, secondsAgo = 0) {
  writeFileSync(LOCKS, JSON.stringify({ [RIVAL]: entry }));
  age(LOCKS, secondsAgo);
}

test("we and a console that locks with proper-lockfile keep each other out", async () => {
  const unlock = await lockfile.lock(LOCKS, { realpath: false, stale: 2000 });
  let ran = false;
  const ours = exclusive(() => {
    ran = true;
    assert.throws(() => lockfile.lockSync(LOCKS, { realpath: false, stale: 2000 }), { code: "ELOCKED" });
  });
  assert.equal(ran, false);
  await unlock();
  await ours;
  assert.deepEqual([ran, existsSync(MUTEX)], [true, false]);
});

test("neither a crash, a clock set back nor failed work leaves the mutex in the way", async () => {
  for (const seconds of [3, -3600]) {
    mkdirSync(MUTEX);
    age(MUTEX, seconds);
    assert.equal(await exclusive(() => "ran"), "ran");
  }
  await assert.rejects(
    exclusive(() => assert.fail("broken")),
    /broken/,
  );
  assert.equal(existsSync(MUTEX), false);
});

test("the other package's entry counts only if its process is older, whatever we have written since", async (t) => {
  const entry = { pid: await node(t), cwd: agent };
  for (const [secondsAgo, blocks] of [
    [0, true],
    [60, false],
  ]) {
    rivalWrote(entry, secondsAgo);
    assert.equal(Boolean(otherPollerWarning()), blocks);
    await swap(undefined, { ...SELF, cwd: agent });
    assert.deepEqual([Boolean(otherPollerWarning()), holder()?.pid], [blocks, process.pid]);
    await release();
    assert.equal(Boolean(otherPollerWarning()), blocks);
    assert.deepEqual(JSON.parse(readFileSync(LOCKS, "utf8")), { [RIVAL]: entry });
  }
});

const linux = { skip: process.platform !== "linux" && "only Linux tells a process's folder" };

test("a process in another folder is not the other package, unless it is a Pi", linux, async (t) => {
  rivalWrote({ pid: await node(t), cwd: ROOT });
  assert.equal(otherPollerWarning(), undefined);
  rivalWrote({ pid: await node(t, "process.title = 'pi'"), cwd: ROOT });
  assert.match(otherPollerWarning(), /is polling/);
});
