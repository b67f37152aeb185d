// Looks at every file of a git project that is not ignored, so that two scans show what a command changed.
// Git is only read. Files are hashed as they are on disk, so no filter runs and nothing is converted.
import { createHash } from "node:crypto";
import { existsSync, readdirSync, type Stats } from "node:fs";
import { dirname, join, resolve, sep } from "node:path";
import { setImmediate as nextTick } from "node:timers/promises";
import { agentPath } from "./base-paths.ts";
import { bytesOf, type FileFacts, statOf } from "./feature-undo-store.ts";
import { realPath } from "./pi-paths.ts";
import { MB } from "./settings-file.ts";
import { type ChildResult, runBinary } from "./template-child.ts";
import type { App } from "./ui-app.ts";

const MAX_FILES = 300_000;
/** The memory for files that git has no exact copy of. A file over 1 MB is kept only while half of it is free. */
const MAX_HELD_BYTES = 64 * MB;
const MAX_GIT_OUTPUT = 128 * MB;
/** On the coarsest file systems, a second change within this time can leave a file's timestamps unchanged. */
const TIME_RESOLUTION_MS = 2000;
/** A scan yields to the event loop after this long. */
const SLICE_MS = 15;
/**
 * Paths in the agent folder that Pi and the console write during any run. They are skipped if the repository has them.
 */
const OWN_FILES = ["", "telegram", "sessions", "tmp", "locks.json"];

export interface Entry extends FileFacts {
  ino: number;
  /** Absent when it is too recent to prove that the file has not changed again. */
  ctimeMs?: number;
  /** Zero where the file system does not know, and for a hard link, which is as old as the file that it links to. */
  bornAt: number;
  /** A folder that holds something, but only what is skipped, as a tool's cache does. */
  onlySkipped?: boolean;
  /** The git blob id of the bytes on disk, if they could be read. */
  hash?: string;
  /** Where git stores those bytes. With `crlf`, the stored copy has LF where the file has CRLF. */
  blob?: { objects: string; id: string; crlf: boolean };
  /** The bytes themselves, where git lacks them. */
  bytes?: Buffer;
}

export interface Scan {
  root: string;
  /** The commit and the branch. */
  head: string;
  /** Files, symlinks and folders, by their absolute paths. */
  entries: Map<string, Entry>;
  /** What was not looked at. A folder stands for all that is in it. */
  skipped: Set<string>;
  /** The latest change that it saw, by the file system's own clock. */
  latestChange: number;
}

/** A repository or a submodule. Its paths are absolute, and in Unicode's composed form, as git's are on macOS. */
interface Listing {
  objects: string;
  blobIds: Map<string, string>;
  ignored: Set<string>;
}

export function repositoryOf(folder: string): string | undefined {
  if (existsSync(join(folder, ".git"))) return folder;
  return dirname(folder) === folder ? undefined : repositoryOf(dirname(folder));
}

export function isSkipped(scan: Scan, path: string): boolean {
  return scan.skipped.has(path) || (path.length > scan.root.length && isSkipped(scan, dirname(path)));
}

/** The paths at which two scans differ, with new ones last. */
export function differences(before: Scan, after: Scan): string[] {
  const paths: string[] = [];
  for (const [path, old] of before.entries) {
    const now = after.entries.get(path);
    const isSame = now?.mode === old.mode && now.hash === old.hash && (old.hash || now.mtimeMs === old.mtimeMs);
    if (!isSame) paths.push(path);
  }
  // A file that is not ignored any more is not a new one.
  for (const [path, { onlySkipped }] of after.entries)
    if (!before.entries.has(path) && !isSkipped(before, path) && !onlySkipped) paths.push(path);
  return paths;
}

/** Gives a test for a file that is older than the scan, but not in it. It was ignored or outside, and may be the only copy. */
export function movedInSince({ entries, latestChange }: Scan): (entry: Entry) => boolean {
  let inodes: Set<number> | undefined;
  return ({ bornAt, ino }) => {
    // On macOS, a copy that keeps its times is as old as the original.
    if (!bornAt || bornAt > latestChange || process.platform === "darwin") return false;
    inodes ??= new Set([...entries.values()].map((entry) => entry.ino));
    return !inodes.has(ino);
  };
}

/** The id that git gives these bytes. `like` is any id from the repository: its length tells SHA-1 from SHA-256. */
function blobId(bytes: Buffer, like = ""): string {
  const hash = createHash(like.length > 40 ? "sha256" : "sha1");
  return hash.update(`blob ${bytes.length}\0`).update(bytes).digest("hex");
}

function withLineEnds(bytes: Buffer, from: string, to: string): Buffer {
  return Buffer.from(bytes.toString("latin1").replaceAll(from, to), "latin1");
}

function read(path: string, stat: Stats, objects: string, id: string | undefined): Entry {
  const { mode, size, mtimeMs, ino } = stat;
  if (stat.isDirectory()) return { mode, size: 0, mtimeMs: 0, ino, bornAt: 0 };
  const ctimeMs = Date.now() - stat.ctimeMs > TIME_RESOLUTION_MS ? stat.ctimeMs : undefined;
  const bytes = bytesOf(path, stat);
  const bornAt = stat.nlink === 1 ? stat.birthtimeMs : 0;
  const entry: Entry = { mode, size, mtimeMs, ino, ctimeMs, bornAt, hash: bytes && blobId(bytes, id) };
  if (id && bytes) {
    const crlf = entry.hash !== id;
    const stored = crlf ? withLineEnds(bytes, "\r\n", "\n") : bytes;
    const isExact = !crlf || (blobId(stored, id) === id && withLineEnds(stored, "\n", "\r\n").equals(bytes));
    if (isExact) entry.blob = { objects, id, crlf };
  }
  if (!entry.blob) entry.bytes = bytes;
  return entry;
}

export class Scanner {
  /** The entries of the last scan. A file whose times have not changed since is not read again. */
  private known = new Map<string, Entry>();

  constructor(private readonly app: App) {}

  async scan(root: string): Promise<Scan> {
    const began = Date.now();
    const [listing, head] = await Promise.all([
      this.list(root),
      // Before the first commit this fails, but its output is constant, so it can still be compared.
      this.git(root, ["rev-parse", "HEAD", "--symbolic-full-name", "HEAD"]),
    ]);
    const { host, signal } = this.app;
    const own = [...OWN_FILES.map((name) => agentPath(name)), host.ready && host.ctx.sessionManager.getSessionFile()];
    const skipped = new Set(own.flatMap((path) => (path ? realPath(path) : [])).filter((path) => path !== root));
    const entries = new Map<string, Entry>();
    let held = 0;
    let sliceEnd = 0;
    let latestChange = statOf(root)?.ctimeMs ?? 0;

    const walk = async (folder: string, outer: Listing): Promise<void> => {
      const names = readdirSync(folder);
      const repo = folder !== root && names.includes(".git") ? await this.list(folder) : outer;
      let onlySkipped = names.length > 0;
      for (const name of names) {
        if (performance.now() > sliceEnd) sliceEnd = await nextTick().then(() => performance.now() + SLICE_MS);
        if (signal.aborted || entries.size > MAX_FILES) return;
        const path = folder + sep + name;
        if (repo.ignored.has(path.normalize())) skipped.add(path);
        const stat = name === ".git" || skipped.has(path) ? undefined : statOf(path);
        if (!stat) continue;
        const entry = this.entryOf(path, stat, repo);
        const room = MAX_HELD_BYTES / (entry.size > MB ? 2 : 1) - held;
        if (entry.size > room) entry.bytes = undefined;
        held += entry.bytes?.length ?? 0;
        entries.set(path, entry);
        latestChange = Math.max(latestChange, stat.ctimeMs);
        if (stat.isDirectory()) await walk(path, repo).catch(() => skipped.add(path));
        onlySkipped &&= entry.onlySkipped === true;
      }
      const self = entries.get(folder);
      if (self) self.onlySkipped = onlySkipped;
    };
    await walk(root, listing);
    if (entries.size > MAX_FILES) throw new Error(`the project has over ${MAX_FILES.toLocaleString("en")} files`);
    this.known = entries;
    return { root, head: head.stdout.toString(), entries, skipped, latestChange: Math.min(latestChange, began) };
  }

  /** Frees the memory. The next scan reads every file. */
  forget(): void {
    this.known = new Map();
  }

  /** The bytes that these entries had, from memory or from git. Undefined for those that are gone. */
  async contents(root: string, entries: Entry[]): Promise<Map<Entry, Buffer | undefined>> {
    const found = new Map(entries.map((entry) => [entry, entry.bytes]));
    for (const objects of new Set(entries.flatMap(({ blob }) => blob?.objects ?? []))) {
      const wanted = entries.filter(({ blob }) => blob?.objects === objects);
      const stdin = wanted.map(({ blob }) => `${blob?.id}\n`).join("");
      // The object folder is named directly, since it remains when a submodule's folder is deleted.
      const { stdout } = await this.git(root, ["cat-file", "--batch"], stdin, { GIT_OBJECT_DIRECTORY: objects });
      let at = 0;
      for (const entry of wanted) {
        // Each answer is "<id> blob <size>" and the bytes, or "<id> missing".
        const start = stdout.indexOf("\n", at) + 1;
        if (start === 0) break;
        const size = Number(stdout.toString("latin1", at, start).split(" ")[2] ?? -1);
        at = start + size + 1;
        const bytes = stdout.subarray(start, at - 1);
        if (bytes.length === size) found.set(entry, entry.blob?.crlf ? withLineEnds(bytes, "\n", "\r\n") : bytes);
      }
    }
    return found;
  }

  private entryOf(path: string, stat: Stats, { objects, blobIds }: Listing): Entry {
    const id = blobIds.get(path.normalize());
    const known = this.known.get(path);
    const isUntouched = (["ctimeMs", "mtimeMs", "size", "ino", "mode"] as const).every(
      (key) => known?.[key] === stat[key],
    );
    // The cached entry is reused only if its bytes are still available. Git may delete a blob that has left the index.
    const isAtHand = known?.blob ? known.blob.id === id : known?.bytes || known?.hash !== id;
    return known && isUntouched && isAtHand ? known : read(path, stat, objects, id);
  }

  private async list(root: string): Promise<Listing> {
    const output = async (...args: string[]): Promise<string> => {
      const { stdout, error, cut } = await this.git(root, args);
      if (error || cut) throw new Error(error ?? "git lists too many files");
      return stdout.toString();
    };
    const [objects, staged, others] = await Promise.all([
      output("rev-parse", "--git-path", "objects"),
      output("ls-files", "-z", "--stage"),
      output("ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory"),
    ]);
    const absolute = (name: string): string => (root + sep + name.replaceAll("/", sep)).normalize();
    const blobIds = new Map<string, string>();
    for (const [, id = "", name = ""] of staged.matchAll(/\d+ (\w+) \d\t([^\0]+)/g)) blobIds.set(absolute(name), id);
    const ignored = new Set(others.split("\0").flatMap((name) => (name ? absolute(name.replace(/\/$/, "")) : [])));
    // Git also lists a folder that holds only ignored files. The folder itself is not ignored, so it is taken out.
    for (const parent of [...ignored].map(dirname)) ignored.delete(parent);
    return { objects: resolve(root, objects.replace(/\n$/, "")), blobIds, ignored };
  }

  private git(cwd: string, args: string[], stdin = "", env = {}): Promise<ChildResult<Buffer>> {
    const { settings, signal } = this.app;
    const argv = ["git", "--no-optional-locks", "--no-replace-objects", "-c", "core.fsmonitor=", ...args];
    return runBinary(argv, { cwd, signal, secret: settings.token, stdin, env, maxBytes: MAX_GIT_OUTPUT });
  }
}
