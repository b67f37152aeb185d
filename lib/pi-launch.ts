// Starting this same Pi again, in another folder and with no terminal.
import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { closeSync, existsSync, openSync, writeSync } from "node:fs";
import { join, resolve } from "node:path";
import * as pi from "@mariozechner/pi-coding-agent";
import { remove } from "./base-files.ts";
import { agentPath } from "./base-paths.ts";
import type { Host } from "./pi-host.ts";
import { FOR_CONTEXT } from "./pi-session.ts";

/** What a Pi without a trust step takes from a folder's `.pi`. */
const OWN_FILES = ["settings.json", "extensions", "skills", "prompts", "themes", "SYSTEM.md", "APPEND_SYSTEM.md"];
const SWITCHES = ["--no-extensions", "-ne", "--offline"];

/** Only a Pi with a trust step exports these. */
const trust = pi as {
  hasTrustRequiringProjectResources?(cwd: string): boolean;
  ProjectTrustStore?: new (agentDir: string) => { get(cwd: string): boolean | null };
};

/** Whether a folder has extensions or settings of its own. */
export function hasOwnFiles(cwd: string): boolean {
  return trust.hasTrustRequiringProjectResources?.(cwd) ?? OWN_FILES.some((name) => existsSync(join(cwd, ".pi", name)));
}

/** What the user has told Pi itself about a folder, if anything. */
export function trustedByPi(cwd: string): boolean | undefined {
  return (trust.ProjectTrustStore && new trust.ProjectTrustStore(agentPath()).get(cwd)) ?? undefined;
}

/** The folders of Pi's saved sessions, the latest first. */
export async function recentFolders(): Promise<string[]> {
  return (await pi.SessionManager.listAll()).map(({ cwd }) => cwd).filter(Boolean);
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
  // Installed for one project only, we would be missing in any other.
  const ours = host.pi.getCommands().find(({ name }) => name === "telegram-connect")?.sourceInfo;
  return ours?.scope === "project" ? [...args, "-e", ours.path] : args;
}

export interface Launch {
  cwd: string;
  /** The console's name and session, where it takes up an earlier one. */
  name?: string;
  session?: string;
  /** The folder's own extensions and settings may run. */
  trusted?: boolean;
}

/** Starts a Pi that outlives this one, with its errors going to `log`. Call `release` once it has joined or failed. */
export function launch(
  host: Host,
  order: Launch,
  log: string,
): { child: ChildProcess; release(joined: boolean): void } {
  if (process.platform === "win32") throw new Error("/open does not work on Windows. Run pi-telegram serve there");
  const { cwd, name = "", session, trusted } = order;
  const args = [...sameExtensions(host), "--mode", "rpc"];
  if (trusted && trust.ProjectTrustStore) args.push("--approve");
  if (session && existsSync(session)) args.push("--session", session);

  // Pi ends with its input. A FIFO that Pi itself holds open for writing never ends.
  const fifo = `${log}.in`;
  execFileSync("mkfifo", ["-m", "600", fifo], { stdio: "pipe" });
  const input = openSync(fifo, "r+");
  remove(fifo);
  const errors = openSync(log, "a", 0o600);
  const env = { ...process.env, PWD: cwd, PI_TELEGRAM_HEADLESS: `open:${name}` };
  const child = spawn(process.execPath, args, { cwd, env, detached: true, stdio: [input, "ignore", errors] });
  child.unref();
  closeSync(errors);

  function release(joined: boolean): void {
    // The old host can change sessions only with a command's context.
    if (joined)
      writeSync(input, `${JSON.stringify({ type: "prompt", message: `/telegram-connect ${FOR_CONTEXT}` })}\n`);
    else child.kill("SIGKILL");
    closeSync(input);
  }
  return { child, release };
}
