import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { request } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { prepared, ROOT, until } from "./index.ts";

const NPM = ["--silent", "--no-update-notifier", "--prefix", ROOT, "run"];
export const ADDRESS = /http:\/\/127\.0\.0\.1:\d+\/[\w-]{32}\//;

/** A user whose home is a scratch world. What they started is ended before that world is. */
export async function user(t, options = {}) {
  const endings = [];
  t.after(() => Promise.all(endings.map((end) => end())));
  const rig = await prepared(t, options);
  const { cwd, env, home } = rig.world;

  /** Runs an npm script with no terminal. */
  function runs(...args) {
    const child = spawn("npm", [...NPM, ...args], { cwd, env, detached: true, stdio: ["ignore", "pipe", "pipe"] });
    const closed = once(child, "close");
    let output = "";
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (data) => (output += data));
    const interrupt = () => {
      if (child.exitCode === null && !child.signalCode) process.kill(-child.pid, "SIGINT");
      return closed;
    };
    endings.push(interrupt);
    const prints = (pattern) =>
      until(
        () => pattern.exec(output)?.[0],
        () => `${pattern} in:\n${output}`,
      );
    return { closed, interrupt, prints };
  }

  /** Runs `npm start` in a terminal. */
  function starts(...args) {
    const tmux = (...words) => spawnSync("tmux", ["-S", join(home, "tmux"), ...words], { cwd, env, encoding: "utf8" });
    tmux("new-session", "-d", "-x", "160", "-y", "50", "npm", ...NPM, "start", "--", ...args);
    const pid = tmux("display-message", "-p", "#{pane_pid}").stdout.trim();
    const ended = () => until(() => spawnSync("pgrep", ["-g", pid, "-r", "D,R,S"]).status === 1);
    endings.push(() => tmux("kill-server") && ended());
    const screen = () => tmux("capture-pane", "-p", "-J").stdout;
    const shows = (pattern) =>
      until(
        () => pattern.exec(screen())?.[0],
        () => `${pattern} on:\n${screen()}`,
      );
    return { shows, ended, keys: (...keys) => tmux("send-keys", ...keys) };
  }
  return { ...rig, runs, starts };
}

export function call(url, headers = {}, action?) {
  return new Promise<any>((resolve, reject) => {
    request(url, { method: action ? "POST" : "GET", headers, agent: false }, async (response) =>
      resolve({ status: response.statusCode, headers: response.headers, body: await text(response) }),
    )
      .on("error", reject)
      .end(action && JSON.stringify(action));
  });
}
