import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { isAlive } from "../../lib/base-processes.ts";
import { BOT, until } from "../rig/index.ts";
import { ADDRESS, call, user } from "../rig/user.ts";

test("Ctrl-C ends a Pi that was started from the demo's chat too", async (t) => {
  const demo = (await user(t)).runs("demo", "--", "--scripted");
  const address = await demo.prints(ADDRESS);
  const scratch = await demo.prints(/(?<=works in ).*(?=\/project)/);
  await call(`${address}act`, { origin: new URL(address).origin }, { kind: "say", text: "/worktree idea" });
  const record = join(scratch, `agent/telegram/${BOT.id}/consoles/idea/console.json`);
  const member = await until(() => existsSync(record) && JSON.parse(readFileSync(record, "utf8")));
  assert.ok(isAlive(member));
  await demo.interrupt();
  await until(() => !isAlive(member) && !existsSync(scratch));
});
