import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { inhibitors } from "../lib/feature-awake-system.ts";
import { prepared, TOKEN, until } from "./rig/index.ts";
import { TWO_PROFILES, WORK_TOKEN } from "./rig/profiles.ts";

const skip = inhibitors(process.platform, {})[0][0] !== "systemd-inhibit" && "the stand-in is Linux's program";

test("the machine stays awake for a run and a wait, and not after Pi is killed", { skip }, async (t) => {
  const { world, owner, busy } = await prepared(t);
  const lock = join(world.home, "lock");
  world.configure(TWO_PROFILES);
  const pi = world.start({ env: { SLEEP_LOCK: lock, REFUSE_SLEEP_LOCK: "1", SOME_KEY: TOKEN, WORK_BOT: WORK_TOKEN } });
  await pi.types("/telegram-connect");
  const awake = () => world.skipsUntil(() => existsSync(lock));
  const free = () => until(() => !existsSync(lock));

  const run = await busy();
  await awake();
  assert.match(world.read("lock"), /^idle\n/, "where a lock on sleep is refused, one on idling is taken");
  assert.ok(!world.read("lock").includes(TOKEN));
  assert.ok(!world.read("lock").includes(WORK_TOKEN), "nor does the program get the token of another profile");
  run.answer("Done");
  await free();

  (await busy()).fail("You have hit your ChatGPT usage limit. Try again in ~90 min.");
  await owner.gets("It resets");
  await awake();
  world.configure({ keepAwake: false });
  await free();
  world.configure();
  await awake();
  await pi.kill();
  await free();
});
