// Where our files are. Loaded at Pi's start, so it stays small.
import { readdirSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

export const WINDOWS = process.platform === "win32";

/** A path under Pi's agent folder. */
export function agentPath(...parts: string[]): string {
  return resolve(typedPath(process.env.PI_CODING_AGENT_DIR || "~/.pi/agent", "."), ...parts);
}

/** A path in this package. */
export function packagePath(...parts: string[]): string {
  return resolve(fileURLToPath(import.meta.url), "..", "..", ...parts);
}

/** A path as a person writes it, which may begin with `~`. */
export function typedPath(path: string, from: string): string {
  return resolve(from, expandHome(path));
}

/** The path with a leading `~` as the home folder. */
export function expandHome(path: string, windows = WINDOWS, home = homedir()): string {
  return path.replace(windows ? /^~(?=$|[/\\])/ : /^~(?=$|\/)/, () => home);
}

/** The names in a folder; none when it cannot be read. */
export function list(dir: string): string[] {
  try {
    return readdirSync(dir);
  } catch {
    return [];
  }
}

/** Whether a Pi exited in this folder while it was connected. */
export function wasConnected(cwd: string): boolean {
  return list(agentPath("telegram")).some((bot) => {
    const dir = agentPath("telegram", bot, "consoles");
    return list(dir).some((name) => {
      try {
        const record = JSON.parse(readFileSync(join(dir, name, "console.json"), "utf8"));
        return record.connected && record.cwd === cwd;
      } catch {
        return false;
      }
    });
  });
}
