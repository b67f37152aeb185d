// Gets what was written onto the device, so that it outlasts a power cut.
// Writing only notes the file. It is flushed when something depends on that, on another thread.

import { closeSync, fsyncSync, openSync } from "node:fs";
import { open } from "node:fs/promises";
import { Mutex } from "./base-async.ts";
import { retryWhileLocked } from "./base-file-retry.ts";
import { WINDOWS } from "./base-paths.ts";
import { after } from "./base-time.ts";

/** The path is gone, or this system cannot flush it. Windows cannot flush a folder, for one. */
const IGNORED_ERROR_CODES = ["ENOENT", "ENOTDIR", "EISDIR", "EINVAL", "ENOTSUP", "EPERM", "EACCES"];
/** Windows flushes only through a handle that may write. */
const MODE = WINDOWS ? "r+" : "r";
/** Long enough for the message at hand to go first, and for a burst of removals to share one flush. */
const FLUSH_SOON_MS = 100;

/** The files and folders that have changed since they were last flushed, each with what to do afterwards. */
const unflushed = new Map<string, (() => void) | undefined>();
const flushes = new Mutex();
let isFlushScheduled = false;

function rethrowIfReal(error: unknown): void {
  if (!IGNORED_ERROR_CODES.includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
}

/** Has the next `flush` cover a file or a folder, and then call `flushed`. */
export function flushLater(path: string, flushed?: () => void): void {
  unflushed.set(path, flushed ?? unflushed.get(path));
}

/** Flushes a path shortly, with nobody waiting. It is for a change whose loss would have something happen twice. */
export function flushSoon(path: string): void {
  flushLater(path);
  if (isFlushScheduled) return;
  isFlushScheduled = true;
  after(FLUSH_SOON_MS, () => {
    isFlushScheduled = false;
    // After a failure the paths stay noted, and the next flush that somebody waits for reports it.
    flush().catch(() => {});
  });
}

export function isUnflushed(path: string): boolean {
  return unflushed.has(path);
}

/** Resolves once all that was noted so far is on the device. If that fails, the next call tries again. */
export function flush(): Promise<void> {
  return flushes.run(async () => {
    const batch = [...unflushed];
    unflushed.clear();
    try {
      for (const [path] of batch) await flushOne(path).catch(rethrowIfReal);
    } catch (error) {
      for (const [path, flushed] of batch) flushLater(path, flushed);
      throw error;
    }
    // A file that was written again meanwhile has to wait for the next flush.
    for (const [path, flushed] of batch) {
      if (unflushed.has(path)) flushLater(path, flushed);
      else flushed?.();
    }
  });
}

async function flushOne(path: string): Promise<void> {
  // Windows cannot replace an open file, so a handle that we held across an `await` would block our own writes.
  if (WINDOWS) return flushOneNow(path);
  const file = await open(path, MODE);
  await file.sync().finally(() => file.close());
}

/** Flushes a file or folder at once, and all that was noted before it. That holds up the process meanwhile. */
export function flushNow(path: string): void {
  for (const one of [...unflushed.keys(), path]) flushOneNow(one);
}

function flushOneNow(path: string): void {
  try {
    const file = retryWhileLocked(path, () => openSync(path, MODE));
    try {
      fsyncSync(file);
    } finally {
      closeSync(file);
    }
  } catch (error) {
    rethrowIfReal(error);
  }
}
