// Starting this same Pi again, in another folder and with no terminal.
import { type ChildProcess, execFileSync, type StdioOptions, spawn } from "node:child_process";
import { closeSync, existsSync, openSync, writeSync } from "node:fs";
import type { Socket } from "node:net";
import { join, resolve } from "node:path";
import * as pi from "@mariozechner/pi-coding-agent";
import { newId, remove } from "./base-files.ts";
import { agentPath, typedPath, WINDOWS } from "./base-paths.ts";
import { killTree } from "./base-spawn.ts";
import { openPipe } from "./base-windows.ts";
import type { Host } from "./pi-host.ts";
import { resolvePath } from "./pi-paths.ts";
import { FOR_CONTEXT } from "./pi-session.ts";
import { headlessOrder } from "./settings-profiles.ts";

/** What an older Pi, which never asks whether to trust a project, loads from the project's `.pi` folder. */
const OWN_FILES = ["settings.json", "extensions", "skills", "prompts", "themes", "SYSTEM.md", "APPEND_SYSTEM.md"];
const SWITCHES = ["--no-extensions", "-ne", "--offline"];

/** Only a Pi that asks whether to trust a project exports these. */
const trust = pi as {
  hasTrustRequiringProjectResources?(cwd: string): boolean;
  ProjectTrustStore?: new (agentDir: string) => { get(cwd: string): boolean | null };
};

/** Whether a folder has extensions or settings of its own. */
export function hasOwnFiles(cwd: string): boolean {
  return trust.hasTrustRequiringProjectResources?.(cwd) ?? OWN_FILES.some((name) => existsSync(join(cwd, ".pi", name)));
}

/** Whether the user has told Pi to trust a folder. Undefined if they have not decided. */
export function trustedByPi(cwd: string): boolean | undefined {
  return (trust.ProjectTrustStore && new trust.ProjectTrustStore(agentPath()).get(cwd)) ?? undefined;
}

/** The new host's `listAll` takes a folder. That host also reads `~` and `file://` wherever a folder is given. */
const LISTS_ANY_FOLDER = pi.SessionManager.listAll.length > 1;

/** The folder of this Pi's `--session-dir`. Of several, Pi takes the last. */
function sessionDirFlag(): string | undefined {
  const at = process.argv.lastIndexOf("--session-dir", -2);
  const dir = at < 0 ? undefined : process.argv[at + 1];
  if (!dir) return undefined;
  return LISTS_ANY_FOLDER ? resolvePath(dir, ".") : resolve(dir);
}

/** Every session folder that a flag, a variable or a setting names. An overridden one may hold other Pis' sessions. */
function sessionDirs(): Set<string> {
  const settings = pi.SettingsManager.create(process.cwd());
  const dirs = [
    sessionDirFlag(),
    process.env.PI_CODING_AGENT_SESSION_DIR,
    settings.getProjectSettings().sessionDir,
    settings.getGlobalSettings().sessionDir,
  ];
  const absolute = LISTS_ANY_FOLDER ? resolvePath : typedPath;
  return new Set(dirs.flatMap((dir) => (dir ? absolute(dir, ".") : [])));
}

/** The sessions of all projects in one folder. The new host's `list` would keep only one project's. */
function sessionsIn(dir: string): Promise<pi.SessionInfo[]> {
  const manager = pi.SessionManager as unknown as { listAll(dir: string): Promise<pi.SessionInfo[]> };
  return LISTS_ANY_FOLDER ? manager.listAll(dir) : pi.SessionManager.list(process.cwd(), dir);
}

/** The folders of Pi's saved sessions, the latest first. */
export async function recentFolders(): Promise<string[]> {
  const lists = await Promise.all([pi.SessionManager.listAll(), ...[...sessionDirs()].map(sessionsIn)]);
  const sessions = lists.flat().sort((a, b) => b.modified.getTime() - a.modified.getTime());
  return sessions.map(({ cwd }) => cwd).filter(Boolean);
}

/** The arguments that give another Pi the same extensions as this one. */
function sameExtensions(host: Host): string[] {
  const [, entry = "", ...given] = process.argv;
  // In the compiled binary, the entry is a path inside the executable.
  const args = /\$bunfs|~BUN/.test(entry) ? [] : [entry];
  for (const [i, arg] of given.entries()) {
    const source = given[i + 1];
    if (SWITCHES.includes(arg)) args.push(arg);
    if (source && (arg === "-e" || arg === "--extension"))
      args.push(arg, existsSync(source) ? resolve(source) : source);
  }
  // If this package is installed for one project only, a Pi in another folder must be given its path.
  const ours = host.pi.getCommands().find(({ name }) => name === "telegram-connect")?.sourceInfo;
  return ours?.scope === "project" ? [...args, "-e", ours.path] : args;
}

export interface Launch {
  cwd: string;
  /** The console's name and session, where it takes up an earlier one. */
  name?: string;
  session?: string;
  profile?: string;
  /** Whether the folder's own extensions and settings may run. Without it, Pi decides. */
  trusted?: boolean;
}

/** Pi in RPC mode exits when its stdin closes. So it gets a pipe whose writing end it holds itself. */
interface EndlessInput {
  /** Pi's stdin. */
  reader: number;
  /** The end that Pi has to inherit as well, where that is not the same descriptor. */
  writer?: Socket;
}

async function openEndlessInput(fifo: string): Promise<EndlessInput> {
  if (WINDOWS) return openPipe(newId());
  execFileSync("mkfifo", ["-m", "600", fifo], { stdio: "pipe" });
  const reader = openSync(fifo, "r+");
  remove(fifo);
  return { reader };
}

/** Starts a Pi that outlives this one, with its errors going to `log`. Call `release` once it has joined or failed. */
export async function launch(
  host: Host,
  order: Launch,
  log: string,
): Promise<{ child: ChildProcess; release(joined: boolean): void }> {
  const { cwd, name = "", session, profile, trusted } = order;
  const args = [...sameExtensions(host), "--mode", "rpc"];
  if (trusted !== undefined && trust.ProjectTrustStore) args.push(trusted ? "--approve" : "--no-approve");
  if (session && existsSync(session)) args.push("--session", session);
  const sessionDir = sessionDirFlag();
  if (sessionDir) args.push("--session-dir", sessionDir);
  const env: NodeJS.ProcessEnv = {
    ...process.env,
    PWD: cwd,
    PI_TELEGRAM_HEADLESS: headlessOrder("open", name, profile),
  };
  // A relative path would resolve differently in the new Pi's folder.
  if (env.PI_CODING_AGENT_DIR) env.PI_CODING_AGENT_DIR = agentPath();

  const { reader, writer } = await openEndlessInput(`${log}.in`);
  const errors = openSync(log, "a", 0o600);
  const stdio: StdioOptions = writer ? [reader, "ignore", errors, writer] : [reader, "ignore", errors];
  const child = spawn(process.execPath, args, { cwd, env, detached: true, windowsHide: true, stdio });
  child.unref();
  closeSync(errors);

  function release(joined: boolean): void {
    // The old host can change sessions only with a command's context.
    const line = `${JSON.stringify({ type: "prompt", message: `/telegram-connect ${FOR_CONTEXT}` })}\n`;
    if (!joined) {
      killTree(child);
      writer?.destroy();
    } else if (writer) writer.write(line, () => writer.destroy());
    else writeSync(reader, line);
    closeSync(reader);
  }
  return { child, release };
}
