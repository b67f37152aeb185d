// The `pi-telegram` command, and the Pis with no terminal that tests cause to start.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { list } from "../../lib/base-paths.ts";
import { isAlive } from "../../lib/base-processes.ts";
import { ROOT } from "./pi.ts";
import { BOT } from "./telegram.ts";

export const BIN = join(ROOT, "bin", "pi-telegram.js");

/** Starts the command, or a `program` that stands for it. `done` resolves to its exit code and what it printed. */
export function command(t, world, args, { input = "", cwd = world.cwd, env = {}, bin = BIN, program = "" } = {}) {
  const [file, ...first] = program ? [program] : [process.execPath, bin];
  const child = spawn(file, [...first, ...args], { cwd, env: { ...world.env, ...env } });
  t.after(() => child.kill("SIGKILL"));
  const printed = { out: "", err: "" };
  child.stdout.on("data", (data) => (printed.out += data));
  child.stderr.on("data", (data) => (printed.err += data));
  child.stdin.on("error", () => {}).end(input);
  const done = once(child, "close").then(([code]) => ({ code, ...printed }));
  return { child, printed, done };
}

export const record = (world, name) => JSON.parse(world.read(`agent/telegram/${BOT.id}/consoles/${name}/console.json`));

/** Kills this world's Pis with no terminal as it closes. One that is still starting finds no token, and ends by itself. */
export function endsHeadless(world) {
  world.closers.push(() => {
    for (const name of list(join(world.spool, "consoles"))) {
      if (!list(join(world.spool, "consoles", name)).includes("console.json")) continue;
      const member = record(world, name);
      if (member.headless && member.pid !== process.pid && isAlive(member)) process.kill(member.pid, "SIGKILL");
    }
  });
}
