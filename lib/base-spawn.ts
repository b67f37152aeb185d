// Starting a program with arguments that stay text, and ending it with its children, on every system.
import { type ChildProcess, type SpawnOptions, spawn, spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { findProgram } from "./base-lookup.ts";
import { WINDOWS } from "./base-paths.ts";
import { isAlive } from "./base-processes.ts";

// Only Windows needs it, and the import takes 2 MB of memory.
const crossSpawn = WINDOWS ? (await import("cross-spawn")).default : spawn;

/** The `.cmd` that npm writes for a Node script with no options. The group is the script's path. */
const NPM_SHIM = /^CALL :find_dp0\s+IF EXIST "%dp0%\\node\.exe".*"%_prog%" +"%dp0%\\([^"]+)" %\*\s*$/ms;
/** cmd.exe ends a command at a line break, and no escape of `%` holds in every version of it. */
const UNSAFE_IN_BATCH = /[%\r\n]/;

/** The Node and the script that a `.cmd` of npm's would run. */
function npmShimTarget(batchFile: string): [node: string, script: string] | undefined {
  const script = NPM_SHIM.exec(readFileSync(batchFile, "utf8"))?.[1];
  const node = findProgram(join(dirname(batchFile), "node.exe")) ?? findProgram("node");
  return script && node ? [node, resolve(dirname(batchFile), script)] : undefined;
}

/** Starts a program in a process group of its own, or on Windows with no window. Throws if it cannot be started. */
export function spawnProgram(program: string, args: string[], options: SpawnOptions): ChildProcess {
  if (!WINDOWS) return spawn(program, args, { ...options, detached: true });
  // Left to itself, Windows looks in the working folder first, where a project could have a `git.cmd` of its own.
  const path = findProgram(program);
  if (!path) throw Object.assign(new Error(`${program} was not found`), { code: "ENOENT" });
  const hidden = { ...options, windowsHide: true };
  if (!/\.(cmd|bat)$/i.test(path)) return crossSpawn(path, args, hidden);
  // Running npm's script directly avoids cmd.exe, so any text can be an argument.
  const [node, script] = npmShimTarget(path) ?? [];
  if (node && script) return crossSpawn(node, [script, ...args], hidden);
  if (args.some((arg) => UNSAFE_IN_BATCH.test(arg))) {
    throw new Error("a batch file cannot take % or a line break as text; pass it on stdin, or run the program itself");
  }
  return crossSpawn(path, args, hidden);
}

/** Runs one of Windows' own tools to its end, and returns what it printed. */
function runSystemTool(tool: string, ...args: string[]): string {
  const path = join(process.env.SystemRoot ?? "C:\\Windows", "System32", tool);
  const { stdout } = spawnSync(path, args, { encoding: "latin1", windowsHide: true, timeout: 10_000 });
  // The output may be UTF-16.
  return stdout?.replaceAll("\0", "") ?? "";
}

/** Ends a process and its descendants one by one, for where `taskkill` is barred or has no `/T`, as under Wine. */
function killEach(root: number): void {
  const table = runSystemTool("wbem\\wmic.exe", "process", "get", "ParentProcessId,ProcessId");
  const rows = [...table.matchAll(/(\d+) +(\d+)/g)];
  const tree = new Set([root]);
  for (const pid of tree) {
    for (const [, parent, child] of rows) if (Number(parent) === pid) tree.add(Number(child));
    try {
      process.kill(pid);
    } catch {
      // The process has already ended with its parent.
    }
  }
}

/** Kills a process from `spawnProgram`, and all that it started. */
export function killTree({ pid, exitCode }: ChildProcess): void {
  if (!pid) return;
  if (!WINDOWS) {
    try {
      process.kill(-pid, "SIGKILL");
    } catch {
      // The group is already gone.
    }
    return;
  }
  // Windows soon gives the pid of an ended process to another.
  if (exitCode !== null) return;
  // `taskkill` runs synchronously: it finds children only while their parent lives, and Pi may be exiting.
  runSystemTool("taskkill.exe", "/F", "/T", "/PID", String(pid));
  if (isAlive({ pid })) killEach(pid);
}
