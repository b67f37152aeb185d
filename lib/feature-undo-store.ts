// The record of what `edit` and `write` changed, with copies of the files before and after.

import { existsSync, readFileSync, statSync, unlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { retryWhileLocked } from "./base-file-retry.ts";
import { digest, Folder, makeDir, touch, writeWhole } from "./base-files.ts";
import { reason } from "./base-log.ts";
import { inside } from "./base-lookup.ts";
import { shortPath } from "./base-text.ts";
import { realPath } from "./pi-paths.ts";
import { changesDir } from "./spool-changes.ts";
import { isCredentials } from "./telegram-uploads.ts";
import type { App } from "./ui-app.ts";

const MAX_COPY = 1024 * 1024;
/** The state of a file that does not exist. */
export const ABSENT = "absent";
/** The states of files that get no copy begin with one of these, and go on with their size and time. */
const UNCOPIED = { large: "it is over 1 MB", secret: "it holds credentials" };

/** A state is `ABSENT`, the hash that names a copy, or a mark of a file that gets none. */
export interface Change {
  path: string;
  at: number;
  before: string;
  after: string;
  /** Something else changed the file between two of the changes that this sums up. */
  mixed?: boolean;
}

/** One change for each file, from its first state to its last. A file that ended as it began is left out. */
export function summed(changes: Change[]): Change[] {
  const files = new Map<string, Change>();
  for (const change of changes.toSorted((a, b) => a.at - b.at)) {
    const first = files.get(change.path);
    const mixed = first?.mixed || change.mixed || first?.after !== change.before;
    files.set(change.path, first ? { ...first, after: change.after, mixed } : change);
  }
  return [...files.values()].filter(({ before, after }) => before !== after);
}

export class Changes {
  /** Each is named by its prompt's key, its turn's id and its path's hash, with dashes between. */
  readonly files: Folder<Change>;
  private readonly copies: string;

  constructor(private readonly app: App) {
    const { spool } = app.thisConsole;
    this.files = new Folder(changesDir(spool, "files"), app.log, ({ path, before, after }) => path && before && after);
    this.copies = changesDir(spool, "copies");
  }

  /** What these prompts or turns changed. */
  by(owners: string[]): Change[] {
    const ids = this.files.ids().filter((id) => id.split("-").some((part) => owners.includes(part)));
    return summed(ids.flatMap((id) => this.files.get(id) ?? []));
  }

  /** A path as the chat shows it. */
  name(path: string): string {
    return inside(realPath(this.app.host.cwd), path) ?? shortPath(path);
  }

  /** Copies a file as it is now, and returns its state. */
  keep(path: string): string {
    const { state, bytes } = this.look(path);
    const copy = join(makeDir(this.copies), state);
    if (bytes && !touch(copy)) writeWhole(copy, bytes);
    return state;
  }

  /** The contents in a state, or the reason why there are none. */
  contents(state: string): Buffer | string {
    if (state === ABSENT) return Buffer.alloc(0);
    const uncopied = Object.entries(UNCOPIED).find(([mark]) => state.startsWith(mark));
    if (uncopied) return uncopied[1];
    const copy = join(this.copies, state);
    return existsSync(copy) ? readFileSync(copy) : "its copy is no longer kept";
  }

  /** Takes a file from one state to another. Returns the reason when it is left alone. */
  swap(path: string, from: string, to: string): string | undefined {
    try {
      const { state } = this.look(path);
      if (state === to) return undefined;
      if (state !== from || realPath(path) !== path) return "it has changed since";
      const bytes = this.contents(to);
      if (typeof bytes === "string") return bytes;
      // What is about to be lost must have a copy, or this could not be taken back.
      const lost = this.contents(this.keep(path));
      if (typeof lost === "string") return lost;
      if (to === ABSENT) retryWhileLocked(path, () => unlinkSync(path));
      // Writing in place keeps the file's mode and its hard links.
      else retryWhileLocked(path, () => writeFileSync(path, bytes));
      return undefined;
    } catch (error) {
      return reason(error);
    }
  }

  private look(path: string): { state: string; bytes?: Buffer } {
    if (!existsSync(path)) return { state: ABSENT };
    const file = statSync(path);
    const marked = (mark: keyof typeof UNCOPIED) => ({ state: `${mark} ${file.size} ${file.mtimeMs}` });
    // Reading a pipe or a device might never end.
    if (!file.isFile() || file.size > MAX_COPY) return marked("large");
    const bytes = readFileSync(path);
    if (isCredentials(path) || bytes.includes(this.app.settings.token)) return marked("secret");
    return { state: digest(bytes), bytes };
  }
}
