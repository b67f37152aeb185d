// Runs one program without a shell, bounded in time and output, and without the bot token.
import { type ChildProcess, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { StringDecoder } from "node:string_decoder";
import { WINDOWS } from "./base-paths.ts";
import { envWithoutTokens, redactor } from "./base-redact.ts";
import { killTree, spawnProgram } from "./base-spawn.ts";

const DEFAULT_TIMEOUT = 30_000;
export const MAX_OUTPUT_BYTES = 1024 * 1024;
/** Output past the cap is read and dropped, so that the program can finish. After this much more, it is killed. */
const RUNAWAY_BYTES = 64 * 1024 * 1024;
const STDERR_BYTES = 16 * 1024;
const GRACE_MS = 1000;

export interface ChildOptions {
  cwd: string;
  /** A reason that is a string becomes the error's wording. */
  signal: AbortSignal;
  secret: string;
  stdin?: string | Buffer;
  /** In ms; 0 for none. */
  timeout?: number;
  maxBytes?: number;
  /** Added to the environment. */
  env?: Record<string, string>;
  /** The program gets SIGTERM and a second to clean up before it is killed. What it leaves running is not awaited. */
  graceful?: boolean;
  /** Gets stdout and stderr as they come. The result then has no stdout, and no amount of it kills the program. */
  output?(text: string): void;
}

export interface ChildResult<Output = string> {
  code: number | null;
  stdout: Output;
  /** Only the last 16 KB. */
  stderr: string;
  /** Whether stdout went past `maxBytes`, which alone is no failure. */
  cut: boolean;
  error?: string;
}

/** A shell script. Each input line lists process groups; when the input ends, it kills those of the last line. */
const WATCHDOG = 'while read -r line; do groups=$line; done; [ -z "$groups" ] || kill -s KILL -- $groups';

const running = new Set<ChildProcess>();
/** Runs `WATCHDOG` while any child runs. If Pi is killed, no exit hook runs, but this shell's input ends. */
let watchdog: ChildProcess | undefined;

function killAll(): void {
  running.forEach(killTree);
}

function startWatchdog(): ChildProcess | undefined {
  if (WINDOWS) return undefined;
  // Detached, so that a signal to Pi's whole group spares it.
  const shell = spawn("/bin/sh", ["-c", WATCHDOG], {
    cwd: "/",
    env: {},
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  // If the watchdog fails, children can still run, so its errors are ignored.
  shell.on("error", () => {}).stdin?.on("error", () => {});
  return shell;
}

/** Makes the running children end with Pi, however it ends. Call it whenever `running` changes. */
function tieToPi(): void {
  // To `kill`, a negative pid means the whole process group.
  const groups = [...running].flatMap(({ pid }) => (pid ? -pid : []));
  watchdog?.stdin?.write(`${groups.join(" ")}\n`);
  process.off("exit", killAll);
  if (running.size > 0) {
    process.on("exit", killAll);
    return;
  }
  watchdog?.stdin?.end();
  watchdog = undefined;
}

/** Sends SIGTERM to a child's process group. Returns false where that cannot be done. */
function terminateTree({ pid }: ChildProcess): boolean {
  try {
    return !WINDOWS && pid !== undefined && process.kill(-pid, "SIGTERM");
  } catch {
    return false;
  }
}

function whyNotStarted(error: NodeJS.ErrnoException, cwd: string): string {
  if (error.code === "ENOENT") return existsSync(cwd) ? "program not found" : `the folder ${cwd} does not exist`;
  if (error.code === "EACCES") return "not executable (permission denied)";
  if (error.code === "E2BIG" || error.code === "ENAMETOOLONG")
    return "the arguments are too long; pass long text on stdin";
  return `could not start (${error.code ?? error.message})`;
}

export function whyStopped(signal: AbortSignal): string {
  return typeof signal.reason === "string" ? signal.reason : "stopped";
}

export function timedOut(ms: number): string {
  return `timed out after ${ms / 1000} s`;
}

/** Leaves out a last character that a cut has split. */
export function toText(bytes: Buffer): string {
  return new StringDecoder().write(bytes);
}

/** The end of stderr on one line, after a colon, to append to an error. Empty when stderr is blank. */
function stderrSuffix(stderr: string): string {
  const line = stderr.replace(/[\s\p{Cc}]+/gu, " ").trim();
  if (!line) return "";
  if (line.length <= 200) return `: ${line}`;
  return `: …${line.slice(-200).toWellFormed()}`;
}

/** Like `runChild`, with stdout as bytes. */
export function runBinary(argv: string[], opts: ChildOptions): Promise<ChildResult<Buffer>> {
  const { cwd, signal, secret, timeout = DEFAULT_TIMEOUT, maxBytes = MAX_OUTPUT_BYTES } = opts;
  const [program = "", ...args] = argv;
  const redact = redactor(secret, false);
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let size = 0;
    let tail = Buffer.alloc(0);
    let child: ChildProcess | undefined;
    let timer: NodeJS.Timeout | undefined;
    /** Why it was sent SIGTERM. */
    let ending: string | undefined;

    const finish = (code: number | null, cause?: string): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", abort);
      if (child) running.delete(child);
      tieToPi();
      const stdout = Buffer.concat(chunks).subarray(0, maxBytes);
      const result = { code, stdout, stderr: redact(tail.toString()), cut: size > maxBytes };
      const prefix = program ? `${basename(program)}: ` : "";
      resolve(cause ? { ...result, error: prefix + cause } : result);
    };
    const closePipes = (): void => {
      for (const pipe of child?.stdio ?? []) pipe?.destroy();
    };
    // Does not wait for the pipes to close: a process that left the group may hold them for ever.
    const stop = (cause: string): void => {
      if (child) killTree(child);
      closePipes();
      finish(null, cause);
    };
    const end = (cause: string): void => {
      if (!opts.graceful || !child || !terminateTree(child)) return stop(cause);
      ending = cause;
      clearTimeout(timer);
      timer = setTimeout(() => stop(cause), GRACE_MS);
    };
    const abort = (): void => end(whyStopped(signal));

    if (signal.aborted) return abort();
    if (!program) return stop("the command is empty");
    if (argv.some((word) => word.includes("\0"))) return stop("an argument contains a NUL byte");
    try {
      // The watchdog starts first, so that no child ever runs without it.
      watchdog ??= startWatchdog();
      const env = { ...envWithoutTokens(secret), ...opts.env };
      child = spawnProgram(program, args, { cwd, env });
    } catch (error) {
      return stop(whyNotStarted(error as Error, cwd));
    }
    running.add(child);
    tieToPi();
    signal.addEventListener("abort", abort);
    if (timeout > 0) timer = setTimeout(() => end(timedOut(timeout)), timeout);

    child.on("error", (error) => stop(whyNotStarted(error, cwd)));
    child.on("exit", () => {
      if (!opts.graceful || ending) return;
      clearTimeout(timer);
      // Output that is already written is read first. Closing the pipes then fires the "close" event.
      timer = setTimeout(() => setImmediate(closePipes), GRACE_MS);
    });
    child.on("close", (code, killer) => {
      if (ending) return stop(ending);
      if (code === 0) return finish(code);
      const cause = code === null ? `killed by ${killer}` : `exit code ${code}`;
      finish(code, cause + stderrSuffix(redact(tail.toString())));
    });
    child.stdout?.on("data", (chunk: Buffer) => {
      if (opts.output) return;
      if (size < maxBytes) chunks.push(chunk);
      size += chunk.length;
      if (size > maxBytes + RUNAWAY_BYTES) stop(`output far over the cap of ${maxBytes.toLocaleString("en")} bytes`);
    });
    child.stderr?.on("data", (chunk: Buffer) => {
      tail = Buffer.concat([tail, chunk]).subarray(-STDERR_BYTES);
    });
    for (const pipe of opts.output ? [child.stdout, child.stderr] : []) {
      const decoder = new StringDecoder();
      pipe?.on("data", (chunk: Buffer) => opts.output?.(decoder.write(chunk)));
    }
    // A program need not read its stdin; the exit code says whether it worked.
    for (const pipe of child.stdio ?? []) pipe?.on("error", () => {});
    child.stdin?.end(opts.stdin);
  });
}

/** Never rejects: any failure is an `error` of one line. A time-out or the signal kills the whole process group. */
export async function runChild(argv: string[], opts: ChildOptions): Promise<ChildResult> {
  const result = await runBinary(argv, opts);
  return { ...result, stdout: toText(result.stdout) };
}
