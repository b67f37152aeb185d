// Where our files are. This file is loaded at Pi's start, so keep it small.
import { readdirSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

export const WINDOWS = process.platform === "win32";
export const DEFAULT_PROFILE = "default";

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

/** The records of the consoles of every bot, each with the folder that holds it. */
export function consoleRecords<Member extends { cwd: string; connected: boolean }>(): (Member & { dir: string })[] {
  return list(agentPath("telegram")).flatMap((bot) =>
    list(agentPath("telegram", bot, "consoles")).flatMap((name) => {
      const dir = agentPath("telegram", bot, "consoles", name);
      try {
        const record = JSON.parse(readFileSync(join(dir, "console.json"), "utf8"));
        return record.name && record.cwd ? { ...record, dir } : [];
      } catch {
        return [];
      }
    }),
  );
}

/** The profiles with which a Pi in this folder is connected, or was when it exited. */
export function connectedProfiles(cwd: string): string[] {
  const records = consoleRecords<{ cwd: string; connected: boolean; profile?: string }>();
  const here = records.filter((record) => record.connected && record.cwd === cwd);
  return [...new Set(here.map(({ profile = DEFAULT_PROFILE }) => profile))];
}
