// The record of what turns changed, with copies of the files before and after.

import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { retryWhileLocked } from "./base-file-retry.ts";
import { digest, Folder, isMissing, makeDir, touch, writeWhole } from "./base-files.ts";
import { reason } from "./base-log.ts";
import { inside } from "./base-lookup.ts";
import { knownTokens } from "./base-redact.ts";
import { shortPath } from "./base-text.ts";
import { realPath } from "./pi-paths.ts";
import { changesDir } from "./spool-changes.ts";
import { isCredentials } from "./telegram-uploads.ts";
import type { App } from "./ui-app.ts";

const MAX_COPY = 10 * 1024 * 1024;
/** The state of a file that does not exist. */
export const ABSENT = "absent";
/** The state of a file that was somewhere else, where no scan saw it. */
export const MOVED_IN = "moved";
const FOLDER = "folder";
/** Begins the state of a symlink. Its copy holds the link's target. */
const LINK = "link-";
/** A file that gets no copy has one of these keys as its state, then its size and time. The values are the reasons. */
const UNCOPIED = {
  huge: "it is over 10 MB",
  secret: "it holds credentials",
  missed: "no copy of it could be made",
  [MOVED_IN]: "it was moved here, and was ignored or outside the project before",
  // Only release 0.2.0 wrote this one.
  large: "it is over 1 MB",
};

/**
 * `before` and `after` are states: `ABSENT`, `FOLDER`, the name of a copy, or a key of `UNCOPIED`.
 * A colon and the file's mode may follow. Release 0.2.0 stored no modes.
 */
export interface Change {
  path: string;
  at: number;
  before: string;
  after: string;
  /** Something else changed the file between two of the changes that this sums up. */
  mixed?: boolean;
  /** The file has a new inode. That may be a hard link to another file, so it must not be restored in place. */
  replaced?: boolean;
}

export type FileFacts = Pick<fs.Stats, "mode" | "size" | "mtimeMs">;

/** What became of a change that was to be undone or redone. With `why`, it was left alone. */
export type RevertResult = Change & { why?: string };

export function withoutMode(state: string): string {
  return state.replace(/:\d+$/, "");
}

export function modeOf(state: string): string | undefined {
  return state.split(":")[1];
}

export function isFolder({ before, after }: Change): boolean {
  return [before, after].every((state) => state === ABSENT || state.startsWith(FOLDER));
}

/** Leaves out a changed folder if a change inside it is listed too. */
export function withoutParentFolders<T extends Change>(changes: T[]): T[] {
  const parents = new Set(changes.map(({ path }) => dirname(path)));
  return changes.filter((change) => !(isFolder(change) && parents.has(change.path)));
}

/** One change for each file, from its first state to its last. A file that ended as it began is left out. */
export function summed(changes: Change[]): Change[] {
  const files = new Map<string, Change>();
  for (const change of changes.toSorted((a, b) => a.at - b.at)) {
    const first = files.get(change.path) ?? { ...change, after: change.before };
    const mixed = first.mixed || change.mixed || withoutMode(first.after) !== withoutMode(change.before);
    files.set(change.path, { ...change, ...first, after: change.after, mixed });
  }
  return [...files.values()].filter(({ before, after }) => before !== after);
}

/** Undefined when nothing is there. A symlink is not followed. */
export function statOf(path: string): fs.Stats | undefined {
  try {
    return fs.lstatSync(path);
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
  }
}

/** A file's bytes or a symlink's target, if a copy can be made of them. */
export function bytesOf(path: string, stat: fs.Stats): Buffer | undefined {
  try {
    if (stat.isSymbolicLink()) return fs.readlinkSync(path, "buffer");
    // Reading a pipe or a device might never end.
    return stat.isFile() && stat.size <= MAX_COPY ? fs.readFileSync(path) : undefined;
  } catch {
    return undefined;
  }
}

function isBehindLink(path: string): boolean {
  return realPath(dirname(path)) !== dirname(path);
}

export class Changes {
  /** Each is named by its prompt's key, its turn's id and its path's hash, with dashes between. */
  readonly files: Folder<Change>;
  /** What the record of a turn's commands leaves out. Each is named by the prompt's key and the turn's id. */
  readonly gaps: Folder<{ notes: string[] }>;
  private readonly copies: string;

  constructor(private readonly app: App) {
    const { spool } = app.thisConsole;
    this.files = new Folder(changesDir(spool, "files"), app.log, ({ path, before, after }) => path && before && after);
    this.gaps = new Folder(changesDir(spool, "gaps"), app.log, ({ notes }) => Array.isArray(notes));
    this.copies = changesDir(spool, "copies");
  }

  /** What these prompts or turns changed. */
  by(owners: string[]): Change[] {
    return summed(ownedBy(this.files, owners));
  }

  /** Sentences on what is not covered for these prompts or turns. */
  gapsOf(owners: string[]): string[] {
    return [...new Set(ownedBy(this.gaps, owners).flatMap(({ notes }) => notes))];
  }

  /** A changed file as the chat names it. */
  name(change: Change): string {
    const name = inside(realPath(this.app.host.cwd), change.path) ?? shortPath(change.path);
    return isFolder(change) ? `${name || "."}/` : name;
  }

  /** Copies a file as it is now, and returns its state. */
  keep(path: string): string {
    const stat = isBehindLink(path) ? undefined : statOf(path);
    return stat ? this.keepAs(path, stat, bytesOf(path, stat)) : ABSENT;
  }

  /** Like `keep`, from the facts and bytes that the file had earlier. */
  keepAs(path: string, { mode, size, mtimeMs }: FileFacts, bytes: Buffer | undefined): string {
    const kind = mode & fs.constants.S_IFMT;
    const permissions = (mode & 0o7777).toString(8);
    const marked = (mark: keyof typeof UNCOPIED): string => `${mark} ${size} ${mtimeMs}`;
    if (kind === fs.constants.S_IFDIR) return `${FOLDER}:${permissions}`;
    if (!bytes) return marked(size > MAX_COPY ? "huge" : "missed");
    const isLink = kind === fs.constants.S_IFLNK;
    const isSecret = !isLink && fs.existsSync(path) && isCredentials(path);
    const tokens = [this.app.settings.token, ...knownTokens()];
    if (isSecret || tokens.some((token) => bytes.includes(token))) return marked("secret");
    const name = (isLink ? LINK : "") + digest(bytes);
    const copy = join(makeDir(this.copies), name);
    if (!touch(copy)) writeWhole(copy, bytes);
    return isLink ? name : `${name}:${permissions}`;
  }

  /** The contents in a state, or the reason why there are none. */
  contents(state: string): Buffer | string {
    if (state === ABSENT || state.startsWith(FOLDER)) return Buffer.alloc(0);
    const uncopied = Object.entries(UNCOPIED).find(([mark]) => state.startsWith(mark));
    if (uncopied) return uncopied[1];
    const copy = join(this.copies, withoutMode(state));
    return fs.existsSync(copy) ? fs.readFileSync(copy) : "its copy is no longer kept";
  }

  /** Takes each file from its `after` to its `before`. */
  revert(changes: Change[]): RevertResult[] {
    // A folder is emptied before it is removed, and created before it is filled.
    const byPath = changes.toSorted((a, b) => (a.path < b.path ? -1 : 1));
    const going = byPath.filter(({ before }) => before === ABSENT).reverse();
    const staying = byPath.filter(({ before }) => before !== ABSENT);
    return [...going, ...staying].map((change) => {
      try {
        return { ...change, why: this.revertOne(change) };
      } catch (error) {
        const isFull = (error as NodeJS.ErrnoException).code === "ENOTEMPTY";
        return { ...change, why: isFull ? "other files are in it" : reason(error) };
      }
    });
  }

  /** Returns the reason when the file is left alone. */
  private revertOne({ path, before, after, mixed, replaced }: Change): string | undefined {
    if (mixed) return "something else changed it between two of Pi's changes";
    // The current content is copied first, so that this revert can be taken back.
    const now = this.keep(path);
    if (withoutMode(now) !== withoutMode(before)) {
      if (withoutMode(now) !== withoutMode(after) || isBehindLink(path)) return "it has changed since";
      const [bytes, lost] = [this.contents(before), this.contents(now)];
      if (typeof bytes === "string") return bytes;
      if (typeof lost === "string") return lost;
      retryWhileLocked(path, () => put(path, before, bytes, replaced));
    }
    // A mode that the owner has set since then stays.
    const mode = modeOf(before) && (modeOf(now) === modeOf(after) ? modeOf(before) : modeOf(now));
    if (mode) fs.chmodSync(path, mode);
    return undefined;
  }
}

function ownedBy<T extends object>(folder: Folder<T>, owners: string[]): T[] {
  const ids = folder.ids().filter((id) => id.split("-").some((part) => owners.includes(part)));
  return ids.flatMap((id) => folder.get(id) ?? []);
}

/** Makes `path` what a state says, in the place of whatever is there. */
function put(path: string, state: string, bytes: Buffer, replaced = false): void {
  const old = statOf(path);
  const isFile = state !== ABSENT && !state.startsWith(FOLDER) && !state.startsWith(LINK);
  // Writing in place keeps the file's owner and its hard links.
  const inPlace = isFile && old?.isFile() && old.mode & fs.constants.S_IWUSR && !(replaced && old.nlink > 1);
  if (old?.isDirectory()) fs.rmdirSync(path);
  else if (old && !inPlace) fs.unlinkSync(path);
  if (state === ABSENT) return;
  fs.mkdirSync(state.startsWith(FOLDER) ? path : dirname(path), { recursive: true });
  if (state.startsWith(LINK)) fs.symlinkSync(bytes, path);
  if (isFile) fs.writeFileSync(path, bytes, { mode: modeOf(state) });
}
