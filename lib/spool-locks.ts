// Records which process polls for each profile, under our keys in locks.json, a file that other extensions share.
import { mkdirSync, readFileSync, utimesSync } from "node:fs";
import { setTimeout as pause } from "node:timers/promises";
import { retryWhileLocked } from "./base-file-retry.ts";
import { isMissing, modifiedAt, removeTree, rename, writeWhole } from "./base-files.ts";
import type { Log } from "./base-log.ts";
import { agentPath, DEFAULT_PROFILE } from "./base-paths.ts";
import { isSelf, type Process, SELF } from "./base-processes.ts";
import { lockKey, OTHER_PACKAGE } from "./spool-other-poller.ts";

const PACKAGE = "pi-telegram-console";
/** In ms. The mutex is held for an instant, so one this old was left by a crash. Every release must use this value. */
const STALE_MUTEX_MS = 2000;
const ATTEMPTS = 200;

export interface Holder extends Process {
  cwd: string;
  console?: string;
}

type Locks = Record<string, Holder | undefined>;

/** Undefined when the file is damaged. */
function read(): Locks | undefined {
  try {
    const path = agentPath("locks.json");
    const locks = JSON.parse(retryWhileLocked(path, () => readFileSync(path, "utf8")).trim() || "{}");
    return locks?.constructor === Object ? locks : undefined;
  } catch (error) {
    return isMissing(error) ? {} : undefined;
  }
}

function write(locks: Locks): void {
  const path = agentPath("locks.json");
  const text = `${JSON.stringify(locks, null, 2)}\n`;
  if (!Object.keys(locks).some((key) => key.startsWith(OTHER_PACKAGE))) {
    writeWhole(path, text);
    return;
  }
  // The other package's entry has no date, so `otherPollerWarning` goes by the file's time. Our write must keep that time.
  const seconds = (modifiedAt(path) ?? 0) / 1000;
  writeWhole(`${path}.next`, text);
  utimesSync(`${path}.next`, seconds, seconds);
  rename(`${path}.next`, path);
}

/** The mutex is a folder, since only one process can make it. Returns false while another has it. */
function take(mutex: string): boolean {
  const made = modifiedAt(mutex);
  // A time in the future means that the clock has been set back since.
  const isStale = made !== undefined && Math.abs(Date.now() - made) > STALE_MUTEX_MS;
  if (isStale) removeTree(mutex);
  try {
    // Windows refuses the name while a scanner still holds the folder that was just removed.
    retryWhileLocked(mutex, () => mkdirSync(mutex));
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
    throw error;
  }
}

/**
 * Runs `work`, which must not be async, while no other console can.
 * proper-lockfile would do, but its signal listeners cut Pi's shutdown short, and it crashes Pi's compiled binary.
 */
export async function exclusive<T>(work: () => T): Promise<T> {
  const mutex = agentPath("locks.json.lock");
  for (let attempt = 1; !take(mutex); attempt++) {
    if (attempt === ATTEMPTS) throw new Error(`another program keeps ${mutex} locked. Stop it, and try again`);
    // This timer keeps a quitting Pi alive until its entry is removed. `sleep` of base-time.ts would let it exit.
    await pause(10 + Math.random() * 80);
  }
  try {
    return work();
  } finally {
    // Should this fail, the mutex goes stale by itself.
    try {
      removeTree(mutex);
    } catch {}
  }
}

export function holder(profile = DEFAULT_PROFILE): Holder | undefined {
  return read()?.[lockKey(PACKAGE, profile)];
}

/** Compare-and-swap: puts `next` in the profile's key, if the key still names the process `expected`. */
export function swap(
  expected: Process | undefined,
  next: Holder | undefined,
  log: Log,
  profile = DEFAULT_PROFILE,
): Promise<void> {
  return exclusive(() => {
    const path = agentPath("locks.json");
    const key = lockKey(PACKAGE, profile);
    const locks = read();
    if (locks?.[key]?.pid !== expected?.pid) return;
    if (!locks) {
      rename(path, `${path}.damaged`);
      log.warn(`Telegram: locks.json was damaged, and was set aside as ${path}.damaged. Nothing more is needed.`);
    }
    write({ ...locks, [key]: next });
  });
}

export async function release(log: Log, profile = DEFAULT_PROFILE): Promise<void> {
  if (isSelf(holder(profile))) await swap(SELF, undefined, log, profile);
}
