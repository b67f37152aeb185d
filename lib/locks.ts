// Which process polls. The answer is our key in locks.json, a file that other extensions share.
import { readFileSync, renameSync } from "node:fs";
import lockfile from "proper-lockfile";
import type { Log } from "./log.ts";
import { agentPath } from "./paths.ts";
import { isAlive, isSelf, type Process, SELF } from "./processes.ts";
import { isMissing, writeWhole } from "./store.ts";

const KEY = "pi-telegram-console";
const RIVAL = "@llblab/pi-telegram";

export interface Holder extends Process {
  cwd: string;
  console?: string;
}

type Locks = Record<string, Holder | undefined>;

/** Undefined when the file is damaged. */
function read(): Locks | undefined {
  try {
    const locks = JSON.parse(readFileSync(agentPath("locks.json"), "utf8").trim() || "{}");
    return locks?.constructor === Object ? locks : undefined;
  } catch (error) {
    return isMissing(error) ? {} : undefined;
  }
}

/** Runs `work` while no other console can. */
export async function exclusive<T>(work: () => T): Promise<T> {
  const release = await lockfile.lock(agentPath("locks.json"), {
    realpath: false,
    stale: 2000,
    retries: { retries: 100, minTimeout: 10, maxTimeout: 100, randomize: true },
    // The default throws from a timer, which would end Pi.
    onCompromised: () => {},
  });
  try {
    return work();
  } finally {
    await release().catch(() => {});
  }
}

export function holder(): Holder | undefined {
  return read()?.[KEY];
}

/** Puts `next` in our key, provided that it still names the process `expected`. */
export function swap(expected: Process | undefined, next: Holder | undefined, log: Log): Promise<void> {
  return exclusive(() => {
    const path = agentPath("locks.json");
    const locks = read();
    if (locks?.[KEY]?.pid !== expected?.pid) return;
    if (!locks) {
      renameSync(path, `${path}.damaged`);
      log.warn(`Telegram: locks.json was damaged, and was set aside as ${path}.damaged. Nothing more is needed.`);
    }
    writeWhole(path, `${JSON.stringify({ ...locks, [KEY]: next }, null, 2)}\n`);
  });
}

export async function release(log: Log): Promise<void> {
  if (isSelf(holder())) await swap(SELF, undefined, log);
}

/** Why we must not poll, if the other Telegram package does. */
export function rivalry(): string | undefined {
  const rival = read()?.[RIVAL];
  if (!rival || !isAlive({ pid: rival.pid })) return undefined;
  return (
    `${RIVAL} is polling this bot (pid ${rival.pid}, in ${rival.cwd}), so this console waits. ` +
    `Remove it with "pi remove npm:${RIVAL}" and quit that Pi. If it is gone, delete its entry in ${agentPath("locks.json")}.`
  );
}
