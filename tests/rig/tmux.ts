// Pi's terminal UI, on a tmux server of its own.
import { execFileSync, spawnSync } from "node:child_process";
import { join } from "node:path";
import { HOSTS, ROOT } from "./pi.ts";
import { matches, until } from "./wait.ts";
import type { World } from "./world.ts";

export function terminal(t, world: World, ...args: string[]) {
  const socket = `pi-telegram-${process.pid}-${Math.random().toString(36).slice(2)}`;
  const env = { ...world.env, LANG: "C.UTF-8" };
  const tmux = (...words: string[]) =>
    execFileSync("tmux", ["-u", "-L", socket, "-f", "/dev/null", ...words], { env, encoding: "utf8" });
  const meddler = join(ROOT, "tests", "fixtures", "meddler.ts");
  tmux(
    "new-session",
    "-d",
    "-x",
    "100",
    "-y",
    "50",
    "-c",
    world.cwd,
    ...HOSTS[world.options.host ?? "new"],
    ...(world.options.args ?? ["-e", ROOT, "-e", meddler]),
    ...args,
  );
  const pid = tmux("display-message", "-p", "#{pane_pid}").trim();
  // A Pi that is left to wind up writes into the folder while it is being removed.
  world.closers.push(() => spawnSync("sh", ["-c", `kill -KILL ${pid}`]));
  const screen = () => tmux("capture-pane", "-p");
  const waits = (check: (text: string) => boolean, what: unknown) =>
    until(
      () => check(screen()) && screen(),
      () => `${what} on this screen:\n${screen()}`,
    );
  return {
    presses: (...keys: string[]) => tmux("send-keys", ...keys),
    pastes(text: string) {
      tmux("set-buffer", text);
      tmux("paste-buffer", "-p");
    },
    async shows(text: string | RegExp) {
      const shown = await waits((now) => matches(now, text), text);
      if (process.env.SHOW_SCREENS) t.diagnostic(`\n${shown.trimEnd()}`);
      return shown;
    },
    hides: (text: string) => waits((now) => !now.includes(text), `the end of ${text}`),
  };
}
