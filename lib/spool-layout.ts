// The layout of one bot's folder, which all of its consoles share.
import { join } from "node:path";
import { Folder, Journal, makeDir } from "./base-files.ts";
import type { Log } from "./base-log.ts";
import { agentPath, list } from "./base-paths.ts";

const FORMAT = 1;

/** The shared values, one file each. */
interface Shared {
  format: { version: number };
  offset: { offset: number };
  /** Messages sent before `since` were meant for `previous`. */
  current: { name: string; since: number; previous?: string };
  pairing: { code: string; expires: number };
  hold: { until: number };
  /** A pause that covers only the typing sign and drafts. */
  "hold-signs": { until: number };
  pace: { at: number };
}

/** Which console a chat message belongs to, and which update brought it. */
export interface Route {
  message?: number;
  console: string;
  update?: string;
}

export class Spool {
  readonly dir: string;
  readonly routes: Journal<Route>;
  private readonly shared: Folder<object>;

  /** `lastUpdateId` comes from the settings of another bridge, and counts only for the first bot ever used here. */
  constructor(
    bot: string,
    readonly log: Log,
    lastUpdateId?: number,
  ) {
    const first = list(agentPath("telegram")).length === 0;
    this.dir = makeDir(agentPath("telegram", bot));
    this.shared = new Folder(this.dir, log);
    this.routes = new Journal(join(this.dir, "routes.jsonl"));
    const format = this.get("format");
    if (format && format.version > FORMAT) {
      throw new Error(
        `${this.dir} was written by a newer pi-telegram-console (format ${format.version}; this one reads ${FORMAT}). ` +
          "It was left untouched. Update the package, then connect again.",
      );
    }
    if (format) return;
    if (first && lastUpdateId !== undefined) this.shared.put("offset", { offset: lastUpdateId + 1 });
    this.shared.put("format", { version: FORMAT });
  }

  get<K extends keyof Shared>(key: K): Shared[K] | undefined {
    return this.shared.get(key) as Shared[K] | undefined;
  }

  set<K extends keyof Shared>(key: K, value: Shared[K] | undefined): void {
    if (value) this.shared.save(key, value);
    else this.shared.remove(key);
  }

  /** A path in one console's folder. */
  path(console: string, ...parts: string[]): string {
    return join(this.dir, "consoles", console, ...parts);
  }
}
