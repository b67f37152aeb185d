import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync } from "node:fs";
import { dirname } from "node:path";
import { test } from "node:test";
import { connected, prepared } from "../rig/index.ts";
import { needs } from "../rig/programs.ts";
import { eventually } from "../rig/wait.ts";

async function endsAtDesk({ model, pi }, meanwhile) {
  const held = model.hold();
  await pi.types("at the desk");
  const run = await held;
  await meanwhile();
  run.answer("Done");
  await pi.idle();
}

test(
  "work in another window is presence, and an idle desktop is not",
  needs("Xvfb", "xprintidle", "xdotool"),
  async (t) => {
    const server = spawn("Xvfb", ["-displayfd", "1", "-nolisten", "tcp", "-noreset"], {
      stdio: ["ignore", "pipe", "ignore"],
    });
    t.after(() => server.kill());
    const DISPLAY = `:${String(await once(server.stdout, "data")).trim()}`;
    const x11 = (program, ...args) => String(execFileSync(program, args, { env: { PATH: process.env.PATH, DISPLAY } }));
    const rig = await connected(t, { env: { DISPLAY }, fresh: true });
    const { owner, world, pi } = rig;

    await endsAtDesk(rig, async () => {
      await world.skip(125_000);
      x11("xdotool", "key", "a");
    });
    world.configure({ awayAfterSeconds: 1 });
    await pi.types("/telegram-status");
    await endsAtDesk(rig, async () => {
      await world.skip(3_600_000);
      await eventually(() => Number(x11("xprintidle")) > 1000, "an idle desktop");
    });
    await owner.gets(/finished after 1h/);
    assert.equal(owner.chat.length, 1);
  },
);

test("a locked screen means away at once, and the system is asked only for a decision", async (t) => {
  const rig = await prepared(t);
  const { owner, world } = rig;
  const loginctl = world.write("bin/loginctl", '#!/bin/sh\necho >>"$HOME/asked"\necho LockedHint=yes\n');
  chmodSync(loginctl, 0o755);
  world.write("asked", "");
  const PATH = `${dirname(loginctl)}:${world.env.PATH}`;
  const pi = world.start({ env: { PATH, XDG_CURRENT_DESKTOP: "sway", XDG_SESSION_ID: "2" } });
  await pi.types("/telegram-connect");
  await owner.asks("from the phone", "echo:");
  await world.skip(600_000);
  assert.equal(world.read("asked"), "");
  await endsAtDesk({ ...rig, pi }, () => {});
  await owner.gets("The run at the terminal finished");
  assert.equal(world.read("asked"), "\n");
});
