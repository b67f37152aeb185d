// Finds what commands changed, by a scan of the project before them and another after.
// Any tool that may change files counts as a command, a subagent too.
import { setImmediate as nextTick } from "node:timers/promises";
import { reason } from "./base-log.ts";
import { clip } from "./base-text.ts";
import { after, HOUR, stamp, within } from "./base-time.ts";
import {
  differences,
  type Entry,
  isSkipped,
  movedInSince,
  repositoryOf,
  type Scan,
  Scanner,
} from "./feature-undo-scan.ts";
import { ABSENT, type Change, type Changes, MOVED_IN } from "./feature-undo-store.ts";
import { realPath } from "./pi-paths.ts";
import type { App } from "./ui-app.ts";

/** A command waits this long at most for the scan before it, and its result for the scan after it. */
const TIMEOUT_MS = 10_000;
/** Calls that come together share a scan, unless one was held up for longer than this, as by an approval. */
const SHARED_SCAN_MS = 1000;
const FORGET_AFTER_MS = HOUR;
const MAX_CHANGED_FILES = 5000;

const NOTES = {
  outsideGit: "This folder is not in a git repository, so what commands changed is not covered.",
  ignored: "Git ignores this folder, so what commands changed in it is not covered.",
  slow: `Looking through the project took over ${TIMEOUT_MS / 1000} s, so what commands changed from then on is not covered.`,
  many: `A command changed over ${MAX_CHANGED_FILES.toLocaleString("en")} files, and the rest are not covered.`,
  unfinished: "A command had not ended, so what it changed is not covered.",
  head: "A command made a commit or switched branch. An undo leaves that as it is, and restores only the files.",
};

export class CommandRecorder {
  private readonly scanner: Scanner;
  /** The ids of the calls that have begun. */
  private readonly running = new Set<string>();
  /** The scan of the project from before those calls. */
  private baseline?: { scan: Scan; at: number };
  /** It goes by the turn's first scan, since one command may make a file elsewhere, and the next bring it here. */
  private wasMovedIn?: (entry: Entry) => boolean;
  private notes = new Set<string>();
  /** The prompt's key and the turn's id. */
  private owner = "";
  /** True while a scan runs. One that has timed out is left to finish, since it makes the next one quick. */
  private scanning = false;
  private cancelForgetting?: () => void;

  /** `record` gets each file that may have changed, with its state at the time `at`. */
  constructor(
    private readonly app: App,
    private readonly changes: Changes,
    private readonly record: (owner: string, change: Omit<Change, "after">) => void,
  ) {
    this.scanner = new Scanner(app);
  }

  /** `nested` is for a call that another tool makes, while commands may be under way. */
  async before(id: string, owner: string, nested: boolean, stop: AbortSignal): Promise<void> {
    if (owner !== this.owner) this.notes = new Set();
    this.owner = owner;
    const isFirst = this.running.size === 0;
    this.running.add(id);
    if (isFirst) await this.takeBaseline(stop);
    else if (!nested) await this.renewBaseline(stop);
  }

  /**
   * Scans again if the baseline is old.
   * Pi runs a step's calls only once all are approved, and files can change meanwhile.
   */
  async renewBaseline(stop: AbortSignal): Promise<void> {
    if (this.baseline && Date.now() - this.baseline.at > SHARED_SCAN_MS) await this.takeBaseline(stop);
  }

  async after(id: string): Promise<void> {
    const { baseline } = this;
    if (!this.running.delete(id) || this.running.size > 0 || !baseline) return;
    await this.withTimeout((ended) => this.compare(baseline.scan, baseline.at, ended), this.app.signal);
    this.setBaseline(undefined);
  }

  /** Call this when any call ends. One that another extension blocked never reaches `after`. */
  dropped(id: string): void {
    if (this.running.delete(id) && this.running.size === 0) this.setBaseline(undefined);
  }

  ended(): void {
    this.running.clear();
    this.baseline = this.wasMovedIn = undefined;
    if (!this.owner) return;
    this.owner = "";
    this.cancelForgetting?.();
    this.cancelForgetting = after(FORGET_AFTER_MS, () => this.scanner.forget(), this.app.signal);
  }

  private async takeBaseline(stop: AbortSignal): Promise<void> {
    const cwd = realPath(this.app.host.cwd);
    const root = repositoryOf(cwd);
    if (!root) this.notes.add(NOTES.outsideGit);
    const scan = root ? await this.withTimeout(() => this.scanner.scan(root), stop) : undefined;
    if (scan && isSkipped(scan, cwd)) this.notes.add(NOTES.ignored);
    this.wasMovedIn ??= scan && movedInSince(scan);
    this.setBaseline(scan);
  }

  /** Sets the baseline and stores the notes. With a baseline they include "unfinished", which stays if Pi crashes. */
  private setBaseline(scan: Scan | undefined): void {
    this.baseline = scan && { scan, at: stamp() };
    this.changes.gaps.save(this.owner, { notes: [...this.notes, ...(scan ? [NOTES.unfinished] : [])] });
  }

  /**
   * Runs `work` with a timeout.
   * On failure it adds a note, and gives undefined.
   * After one timeout, the turn skips scans.
   */
  private async withTimeout<T>(work: (ended: AbortSignal) => Promise<T>, stop: AbortSignal): Promise<T | undefined> {
    const { notes } = this;
    if (this.scanning) notes.add(NOTES.slow);
    if (notes.has(NOTES.slow)) return undefined;
    const waiting = new AbortController();
    this.scanning = true;
    const working = work(waiting.signal).finally(() => {
      this.scanning = false;
    });
    try {
      const result = await within(TIMEOUT_MS, working, stop);
      if (this.scanning && !stop.aborted) notes.add(NOTES.slow);
      return result;
    } catch (error) {
      notes.add(`What commands changed is not covered: ${clip(reason(error), 200)}`);
      return undefined;
    } finally {
      waiting.abort();
    }
  }

  private async compare(old: Scan, at: number, ended: AbortSignal): Promise<void> {
    const now = await this.scanner.scan(old.root);
    if (ended.aborted) return;
    if (now.head !== old.head) this.notes.add(NOTES.head);
    const paths = differences(old, now);
    if (paths.splice(MAX_CHANGED_FILES).length > 0) this.notes.add(NOTES.many);
    const entries = paths.flatMap((path) => old.entries.get(path) ?? []);
    const contents = await this.scanner.contents(old.root, entries);
    for (const path of paths) {
      await nextTick();
      if (ended.aborted) return;
      const entry = old.entries.get(path);
      const current = now.entries.get(path);
      const missing = current && this.wasMovedIn?.(current) ? MOVED_IN : ABSENT;
      const before = entry ? this.changes.keepAs(path, entry, contents.get(entry)) : missing;
      const replaced = entry?.ino !== current?.ino || undefined;
      this.record(this.owner, { path, at, before, replaced });
    }
  }
}
