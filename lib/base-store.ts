// One JSON value on disk, such as a feature's state.

import { Folder } from "./base-files.ts";
import { flushSoon } from "./base-flush.ts";
import type { Log } from "./base-log.ts";

export class Store<T extends object> {
  private readonly folder: Folder<T>;

  /** The file is `<name>.json` in `dir`. One that `isValid` rejects is set aside, and counts as absent. */
  constructor(
    dir: string,
    private readonly name: string,
    log: Log,
    isValid?: (value: T) => unknown,
  ) {
    this.folder = new Folder(dir, log, isValid, "later");
  }

  /** Reads the file. */
  get(): T | undefined {
    return this.folder.get(this.name);
  }

  /** Returns false when the write fails. The failure is also shown in the terminal. */
  set(value: T): boolean {
    const saved = this.folder.save(this.name, value);
    flushSoon(this.folder.dir);
    return saved;
  }

  clear(): void {
    this.folder.remove(this.name);
  }
}
