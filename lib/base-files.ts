// Small private files, written whole or not at all.
import { createHash, randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { unescape as unescapeId } from "node:querystring";
import { retryWhileLocked } from "./base-file-retry.ts";
import { flush, flushLater, flushNow, flushSoon, isUnflushed } from "./base-flush.ts";
import { type Log, reason } from "./base-log.ts";
import { list } from "./base-paths.ts";

const MAX_JOURNAL_BYTES = 512 * 1024;
/** A prefix for the source of a logged fault, which marks the fault as caused by a full disk. */
const DISK_FULL_PREFIX = "full ";

export function newId(): string {
  return randomBytes(6).toString("hex");
}

/** A hash of the data that is safe as a file name. */
export function digest(data: string | Buffer, length = 32): string {
  return createHash("sha256").update(data).digest("hex").slice(0, length);
}

/**
 * When a file has to be on the device:
 * - `never`, for what is of no use after a power cut, or can be made again;
 * - `later`, at the next `flush`;
 * - `now`, before the call returns.
 */
export type Flushed = "never" | "later" | "now";

export function makeDir(dir: string): string {
  const first = fs.mkdirSync(dir, { recursive: true, mode: 0o700 });
  // A new folder survives a power cut only once its parent folder is flushed.
  for (let made = dir; first && made.length >= first.length; made = dirname(made)) flushLater(dirname(made));
  return dir;
}

export function isMissing(error: unknown): boolean {
  return /^ENO(ENT|TDIR)$/.test((error as NodeJS.ErrnoException).code ?? "");
}

function hiddenSibling(path: string, ending: string): string {
  return join(dirname(path), `.${basename(path)}.${ending}`);
}

export function writeWhole(path: string, data: string | Buffer, flushed: Flushed = "never"): void {
  const temp = hiddenSibling(path, `${process.pid}.tmp`);
  try {
    fs.writeFileSync(temp, data, { mode: 0o600 });
    if (flushed === "now") flushNow(temp);
    if (flushed === "later" && !isUnflushed(path)) keepUntilFlushed(path);
    rename(temp, path);
  } catch (error) {
    remove(temp);
    throw error;
  }
  if (flushed === "now") flushNow(dirname(path));
  if (flushed === "later") for (const changed of [path, dirname(path)]) flushLater(changed);
}

/** A power cut can leave a replaced file empty, so the old version is kept under another name until the flush. */
function keepUntilFlushed(path: string): void {
  if (!fs.existsSync(path)) return;
  const old = hiddenSibling(path, "old");
  flushLater(path, () => remove(old));
  try {
    fs.linkSync(path, old);
  } catch {
    // An even earlier version is still there, or this file system has no links.
  }
}

export function rename(from: string, to: string): void {
  retryWhileLocked(to, () => fs.renameSync(from, to));
}

/** Deletes a file, and returns whether it did. What is left behind is harmless, or is swept later. */
export function remove(path: string): boolean {
  try {
    retryWhileLocked(path, () => fs.unlinkSync(path));
    return true;
  } catch {
    return false;
  }
}

/** Deletes a folder with all that is in it. */
export function removeTree(dir: string): void {
  retryWhileLocked(dir, () => fs.rmSync(dir, { recursive: true, force: true }));
}

/** When a file or folder last changed, in ms. Undefined when it does not exist. */
export function modifiedAt(path: string): number | undefined {
  return fs.statSync(path, { throwIfNoEntry: false })?.mtimeMs;
}

/** Sets a file's time to now. Returns false when it cannot. */
export function touch(path: string): boolean {
  try {
    fs.utimesSync(path, Date.now() / 1000, Date.now() / 1000);
    return true;
  } catch {
    return false;
  }
}

/** Deletes the files in a folder that are older than `age`, and the oldest ones past `most`. `spared` names stay. */
export function sweep(dir: string, age: number, most = Number.POSITIVE_INFINITY, spared?: RegExp): void {
  list(dir)
    .filter((name) => !spared?.test(name))
    .map((name) => ({ name, at: fs.lstatSync(join(dir, name), { throwIfNoEntry: false })?.mtimeMs ?? 0 }))
    .sort((a, b) => b.at - a.at)
    .forEach(({ name, at }, index) => {
      if (index >= most || Date.now() - at > age) remove(join(dir, name));
    });
}

/** A folder of JSON objects, one file each. */
export class Folder<T extends object> {
  /** Files that count as gone, and are deleted after the flush under way. */
  private readonly retiring = new Set<string>();

  constructor(
    readonly dir: string,
    private readonly log: Log,
    private readonly valid: (value: T) => unknown = () => true,
    private readonly flushed: Flushed = "never",
  ) {}

  path(id: string): string {
    return join(this.dir, `${encodeURIComponent(id)}.json`);
  }

  ids(): string[] {
    return list(this.dir)
      .filter((name) => name.endsWith(".json"))
      .map((name) => unescapeId(name.slice(0, -5)))
      .filter((id) => !this.retiring.has(id));
  }

  has(id: string): boolean {
    return fs.existsSync(this.path(id));
  }

  /** A damaged file gives way to its earlier version, if there is one. Otherwise it is set aside, reported, and read as absent. */
  get(id: string): T | undefined {
    const path = this.path(id);
    if (!fs.existsSync(path)) return undefined;
    try {
      const value = JSON.parse(retryWhileLocked(path, () => fs.readFileSync(path, "utf8")));
      if (typeof value !== "object" || !value || !this.valid(value)) throw new Error("unexpected content");
      return value;
    } catch (error) {
      if (isMissing(error)) return undefined;
      // Running out of descriptors, say, tells nothing about the file.
      if ((error as NodeJS.ErrnoException).syscall) throw error;
      if (fs.existsSync(hiddenSibling(path, "old"))) {
        rename(hiddenSibling(path, "old"), path);
        return this.get(id);
      }
      rename(path, `${path}.damaged`);
      this.log.warn(
        `Telegram: a damaged file was set aside as ${path}.damaged. Look in it for anything to send again.`,
      );
      return undefined;
    }
  }

  all(): T[] {
    return this.ids().flatMap((id) => this.get(id) ?? []);
  }

  put(id: string, value: T): void {
    try {
      writeWhole(this.path(id), JSON.stringify(value), this.flushed);
    } catch (error) {
      if (!isMissing(error)) throw error;
      makeDir(this.dir);
      writeWhole(this.path(id), JSON.stringify(value), this.flushed);
    }
  }

  /** Like `put`, for callers that can carry on from memory: a failure is reported, not thrown. */
  save(id: string, value: T): boolean {
    try {
      this.put(id, value);
      // The disk has room again, so the "disk full" faults of other folders are cleared too.
      for (const source of this.log.standing.keys())
        if (source === this.dir || source.startsWith(DISK_FULL_PREFIX)) this.log.clear(source);
      return true;
    } catch (error) {
      const text = `Telegram: cannot write to ${this.dir} (${reason(error)}). Free some space, or make it writable.`;
      const full = (error as NodeJS.ErrnoException).code === "ENOSPC";
      this.log.raise(full ? DISK_FULL_PREFIX + this.dir : this.dir, "disk", text);
      return false;
    }
  }

  remove(id: string): void {
    if (this.retiring.has(id)) return;
    // The file that replaces this one was written earlier, and must reach the disk before this one is removed.
    if (this.flushed === "now") flushNow(this.dir);
    const removed = remove(this.path(id));
    // A file that came back after a power cut would be sent or run again.
    if (this.flushed === "now") flushNow(this.dir);
    else if (removed) flushSoon(this.dir);
    // A killed process can leave the backup from `keepUntilFlushed` behind.
    if (this.flushed === "later") remove(hiddenSibling(this.path(id), "old"));
  }

  /** Removes a file after the next flush. Use it when the file's content has just been written somewhere else. */
  retire(id: string): void {
    this.retiring.add(id);
    const removeNow = (): void => {
      this.retiring.delete(id);
      this.remove(id);
    };
    // The file is removed even if the flush fails, or it would be handled again after a restart.
    this.log.guard(() => flush().finally(removeNow));
  }
}

/** JSON lines that several processes append to. It keeps two files of 512 KB at most. */
export class Journal<T> {
  /** The file as `readNew` last saw it. */
  private seen?: { ino: number; size: number };

  constructor(private readonly path: string) {}

  add(line: T): void {
    const size = fs.statSync(this.path, { throwIfNoEntry: false })?.size ?? 0;
    if (size > MAX_JOURNAL_BYTES) rename(this.path, `${this.path}.1`);
    // The line break comes first, so that a line cut short by a full disk does not corrupt the next one.
    fs.appendFileSync(this.path, `\n${JSON.stringify(line)}`, { mode: 0o600 });
  }

  /** All lines, the oldest first. */
  read(): T[] {
    const text = (path: string): string => (fs.existsSync(path) ? fs.readFileSync(path, "utf8") : "");
    return parseLines(text(`${this.path}.1`) + text(this.path));
  }

  /** The lines that were added since the last call. At first, and when a new file has begun, it is the `whole` log. */
  readNew(): { lines: T[]; whole: boolean } {
    const { ino = 0, size = 0 } = fs.statSync(this.path, { throwIfNoEntry: false }) ?? {};
    const before = this.seen;
    this.seen = { ino, size };
    if (ino !== before?.ino || size < before.size) return { lines: this.read(), whole: true };
    if (size === before.size) return { lines: [], whole: false };
    const bytes = Buffer.alloc(size - before.size);
    const file = fs.openSync(this.path, "r");
    try {
      fs.readSync(file, bytes, { position: before.size });
    } finally {
      fs.closeSync(file);
    }
    return { lines: parseLines(bytes.toString()), whole: false };
  }
}

function parseLines<T>(text: string): T[] {
  return text.split("\n").flatMap((line) => {
    try {
      return line ? [JSON.parse(line)] : [];
    } catch {
      return [];
    }
  });
}
