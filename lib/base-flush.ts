// Flushes written files to the disk (fsync), so that they survive a power cut.
// A write only records its path here. The flush runs on another thread, when a caller needs it.

import { closeSync, fsyncSync, openSync } from "node:fs";
import { open } from "node:fs/promises";
import { Mutex } from "./base-async.ts";
import { retryWhileLocked } from "./base-file-retry.ts";
import { WINDOWS } from "./base-paths.ts";
import { after } from "./base-time.ts";

/** Errors that mean the path is gone, or that this system cannot flush it. Windows cannot flush a folder. */
const IGNORED_ERROR_CODES = ["ENOENT", "ENOTDIR", "EISDIR", "EINVAL", "ENOTSUP", "EPERM", "EACCES"];
/** Windows flushes only through a handle that may write. */
const MODE = WINDOWS ? "r+" : "r";
/** Long enough for the current message to be sent first, and for a burst of removals to share one flush. */
const FLUSH_SOON_MS = 100;

/** The files and folders that have changed since they were last flushed, each with what to do afterwards. */
const unflushed = new Map<string, (() => void) | undefined>();
const flushes = new Mutex();
let isFlushScheduled = false;

function rethrowIfReal(error: unknown): void {
  if (!IGNORED_ERROR_CODES.includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
}

/** Adds a file or a folder to the next `flush`, which then calls `flushed`. */
export function flushLater(path: string, flushed?: () => void): void {
  unflushed.set(path, flushed ?? unflushed.get(path));
}

/** Flushes a path shortly, in the background. Use it where losing the change would repeat an action. */
export function flushSoon(path: string): void {
  flushLater(path);
  if (isFlushScheduled) return;
  isFlushScheduled = true;
  after(FLUSH_SOON_MS, () => {
    isFlushScheduled = false;
    // After a failure the paths stay in `unflushed`, and the next awaited flush reports the error.
    flush().catch(() => {});
  });
}

export function isUnflushed(path: string): boolean {
  return unflushed.has(path);
}

/** Resolves once every path recorded so far is on the disk. If that fails, the next call tries again. */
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

/** Flushes a file or folder, and every path recorded before it. This blocks the process until it is done. */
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
