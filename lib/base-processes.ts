// Telling whether the process that wrote a lock or a record is still there.
import { execFileSync } from "node:child_process";
import { readFileSync, realpathSync } from "node:fs";
import { WINDOWS } from "./base-paths.ts";
import { holdPipe, isPipeHeld } from "./base-windows.ts";

export interface Process {
  pid: number;
  /** When it started, in the system's own terms. A pid alone may have passed to another program. */
  started?: string;
}

interface Facts {
  started: string;
  program: string;
}

const NO_FACTS: Facts = { started: "", program: "" };
const LINUX = process.platform === "linux";
/** Linux counts a process's start in hundredths of a second since boot. */
const TICK_MS = 10;
/** The margin, in ms, for comparing a file's time with a start time: both are coarse, and clocks get corrected. */
const CLOCK_SLACK_MS = 5000;

/** The names that a Pi's process can have. Newer versions of Node call theirs "MainThread". */
const PI_PROGRAM = /(^|\/)(pi|node|bun|MainThread)\b/;

/** The latest answer of `ps` for each pid. */
const psCache = new Map<number, { at: number; facts?: Facts }>();

function fromProc(pid: number): Facts | undefined {
  const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
  // The line is "pid (program) state …", and the program's name can hold spaces and parentheses.
  const end = stat.lastIndexOf(")");
  const program = stat.slice(stat.indexOf("(") + 1, end);
  const fields = stat.slice(end + 2).split(" ");
  // A zombie has ended, though `kill(pid, 0)` still succeeds for it.
  const isZombie = fields[0] === "Z";
  return isZombie ? undefined : { started: fields[19] ?? "", program };
}

/** Starting `ps` is slow, so its answer is kept for a while. */
function fromPs(pid: number): Facts | undefined {
  const known = psCache.get(pid);
  if (known && Date.now() - known.at < 30_000) return known.facts;
  const env = { PATH: process.env.PATH, LC_ALL: "C", TZ: "UTC" };
  const line = execFileSync("ps", ["-o", "lstart=,comm=", "-p", String(pid)], { encoding: "utf8", env, stdio: "pipe" });
  const facts = { started: line.slice(0, 24), program: line.slice(24).trim() };
  psCache.set(pid, { at: Date.now(), facts });
  return facts;
}

/** Undefined when the process is gone. The facts are empty when it is there but the system tells no more. */
function inspect(pid: number): Facts | undefined {
  if (!Number.isInteger(pid) || pid <= 0) return undefined;
  try {
    process.kill(pid, 0);
  } catch {
    return undefined;
  }
  if (WINDOWS) return NO_FACTS;
  try {
    return LINUX ? fromProc(pid) : fromPs(pid);
  } catch {
    return NO_FACTS;
  }
}

/** Windows has no quick way to ask when a process started. So each of ours holds a pipe whose name says it. */
function announceStart(): string {
  const started = String(Math.round(performance.timeOrigin));
  holdPipe(`${process.pid}-${started}`);
  return isPipeHeld(`${process.pid}-${started}`) ? started : "";
}

export const SELF: Process = { pid: process.pid, started: WINDOWS ? announceStart() : inspect(process.pid)?.started };

export function isSelf(other: Process | undefined): boolean {
  return other?.pid === SELF.pid && other.started === SELF.started;
}

/** Whether any process has this pid. */
export function exists(pid: number): boolean {
  return inspect(pid) !== undefined;
}

export function isAlive(other: Process | undefined): boolean {
  if (!other) return false;
  if (isSelf(other)) return true;
  if (WINDOWS && other.started) return isPipeHeld(`${other.pid}-${other.started}`);
  const facts = inspect(other.pid);
  if (!facts?.started) return facts !== undefined;
  if (other.started) return facts.started === other.started;
  // Without a start time to compare, any process that could be a Pi counts.
  return PI_PROGRAM.test(facts.program);
}

/** Whether the process started after `time`. False when the system does not tell. */
function startedAfter({ started }: Facts, time: number): boolean {
  if (!LINUX) return Date.parse(`${started} UTC`) > time;
  try {
    const boot = Number(/^btime (\d+)/m.exec(readFileSync("/proc/stat", "utf8"))?.[1]);
    return boot * 1000 + Number(started) * TICK_MS > time;
  } catch {
    return false;
  }
}

/** Whether the process works in a folder other than `folder`. False when that is unknown, as it is outside Linux. */
function runsOutside(pid: number, folder: string): boolean {
  try {
    return realpathSync(`/proc/${pid}/cwd`) !== realpathSync(folder);
  } catch {
    return false;
  }
}

/** Whether the process that now has `pid` could have written a lock that names `cwd`, by `latest`. True in doubt. */
export function couldHaveWritten({ pid, cwd }: { pid: number; cwd: string }, latest: number): boolean {
  if (!isAlive({ pid })) return false;
  const facts = inspect(pid);
  if (!facts?.started) return facts !== undefined;
  if (startedAfter(facts, latest + CLOCK_SLACK_MS)) return false;
  // A Pi that resumes another project's session writes that project's folder in the lock, but keeps working in its own.
  return /^pi\b/.test(facts.program) || !runsOutside(pid, cwd);
}

function parentOf(pid: number): number {
  if (process.platform === "linux")
    return Number(/^PPid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]);
  return Number(execFileSync("ps", ["-o", "ppid=", "-p", String(pid)], { encoding: "utf8", stdio: "pipe" }));
}

/** Whether this process descends from `ancestor`. True where the system does not tell. */
export function runsUnder(ancestor: number): boolean {
  if (!Number.isInteger(ancestor) || ancestor <= 1) return true;
  if (WINDOWS) return isAlive({ pid: ancestor });
  try {
    for (let pid = process.ppid; pid > 1; pid = parentOf(pid)) if (pid === ancestor) return true;
    return false;
  } catch {
    return true;
  }
}
