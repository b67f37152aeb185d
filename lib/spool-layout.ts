// The spool: one bot's folder on disk, which all of its consoles share.
import { join } from "node:path";
import { Emitter } from "./base-events.ts";
import { Folder, Journal, makeDir } from "./base-files.ts";
import type { Log } from "./base-log.ts";
import { agentPath } from "./base-paths.ts";

/**
 * Each format only adds to the one before, so an older spool opens as it is.
 * A reader of format 1 would lose kinds of parts of an answer.
 * A reader of format 2 would run a stored planning prompt with no gate, and ignore grants and budgets.
 */
export const FORMAT = 3;

/** The shared values, one file each. */
interface Shared {
  format: { version: number };
  offset: { offset: number };
  /** The current console. Messages that were sent before `since` were meant for `previous`. */
  current: { name: string; since: number; previous?: string };
  pairing: { code: string; expires: number };
  /** When the pause that Telegram asked for with `retry_after` ends. */
  hold: { until: number };
  /** The same, for a pause that covers only the typing indicator and drafts. */
  "hold-signs": { until: number };
  /** When any console last sent a preview. */
  pace: { at: number };
  /** Set by /mute. Without `until`, messages are silent until this value is removed. */
  mute: { until?: number };
}

/** Which console a chat message belongs to, and which update brought it. */
interface Route {
  message?: number;
  console: string;
  update?: string;
}

/** The log of routes, with the part that has been read so far in memory. */
class Routes {
  private readonly journal: Journal<Route>;
  private readonly consoles = new Map<number | undefined, string>();

  constructor(dir: string) {
    this.journal = new Journal(join(dir, "routes.jsonl"));
  }

  add(route: Route): void {
    this.journal.add(route);
  }

  consoleOf(message: number): string | undefined {
    const { lines, whole } = this.journal.readNew();
    if (whole) this.consoles.clear();
    for (const route of lines) this.consoles.set(route.message, route.console);
    return this.consoles.get(message);
  }

  /** The keys of the updates that were routed lately, the oldest first. */
  updates(): string[] {
    return this.journal.read().flatMap(({ update }) => update ?? []);
  }
}

export class Spool extends Emitter<{ change: [key: string] }> {
  readonly dir: string;
  readonly routes: Routes;
  private readonly shared: Folder<object>;
  /** The shared values as last read or written. */
  private readonly known = new Map<string, object | undefined>();

  /** `lastUpdateId` comes from the settings of another bridge, and counts only when the spool is new. */
  constructor(bot: string, log: Log, lastUpdateId?: number) {
    super(log);
    this.dir = makeDir(agentPath("telegram", bot));
    this.shared = new Folder(this.dir, log);
    this.routes = new Routes(this.dir);
    const format = this.get("format");
    if (format && format.version > FORMAT) {
      throw new Error(
        `${this.dir} was written by a newer pi-telegram-console (format ${format.version}; this one reads ${FORMAT}). ` +
          "It was left untouched. Update the package, then connect again.",
      );
    }
    if (format?.version === FORMAT) return;
    if (!format && lastUpdateId !== undefined) this.shared.put("offset", { offset: lastUpdateId + 1 });
    this.shared.put("format", { version: FORMAT });
  }

  get<Key extends keyof Shared>(key: Key): Shared[Key] | undefined {
    if (!this.known.has(key)) this.known.set(key, this.shared.get(key));
    return this.known.get(key) as Shared[Key] | undefined;
  }

  set<Key extends keyof Shared>(key: Key, value: Shared[Key] | undefined): void {
    this.known.set(key, value);
    if (value) this.shared.save(key, value);
    else this.shared.remove(key);
  }

  /** Drops a cached value, since another process may have changed its file. Without a name, drops all of them. */
  reread(file?: string): void {
    const keys = file ? [file.replace(/\.json$/, "")] : [...this.known.keys()];
    for (const key of keys) if (this.known.delete(key)) this.emit("change", key);
  }

  /** A path in one console's folder. */
  path(console: string, ...parts: string[]): string {
    return join(this.dir, "consoles", console, ...parts);
  }
}
