// What each console has spent, day by day. A file has one writer, so no console can lose another's count.
import { join } from "node:path";
import type { Usage } from "@mariozechner/pi-ai";
import { Folder } from "./base-files.ts";
import { flushSoon } from "./base-flush.ts";
import { DAY, MINUTE } from "./base-time.ts";
import { addUsage, type Used } from "./pi-history.ts";
import type { App } from "./ui-app.ts";

const KEPT_DAYS = 31;
/** Every zone's midnight falls on a multiple of this. */
const QUARTER_HOUR = 15 * MINUTE;

export interface Spent extends Used {
  model: string;
  /** The session's folder. */
  project: string;
}

/** The date so many days before another, both as "2026-03-01". */
export function daysBefore(day: string, days: number): string {
  return new Date(Date.parse(day) - days * DAY).toISOString().slice(0, 10);
}

/** The date that a zone's calendar shows, or without a zone the machine's. */
export function dayAt(at: number, timeZone: string | undefined): string {
  const date = new Date(at);
  // Swedish writes a date as ISO does.
  if (timeZone) return date.toLocaleDateString("sv", { timeZone });
  // Every answer comes here, and the first use of `Intl` takes 5 MB of memory.
  return new Date(at - date.getTimezoneOffset() * MINUTE).toISOString().slice(0, 10);
}

export function nextMidnight(now: number, timeZone: string): number {
  const today = dayAt(now, timeZone);
  let at = now - (now % QUARTER_HOUR);
  while (dayAt(at, timeZone) === today) at += QUARTER_HOUR;
  return at;
}

export function total(rows: Used[]): Used {
  const sum = (key: keyof Used): number => rows.reduce((all, row) => all + row[key], 0);
  return { input: sum("input"), output: sum("output"), cost: sum("cost") };
}

export class Ledger {
  /** An id is the day, a dot, and the console's name. */
  private readonly files: Folder<{ rows: Spent[] }>;
  /** This console's latest file. It counts even if the disk is full. */
  private own?: { id: string; rows: Spent[] };

  constructor(private readonly app: App) {
    const isValid = ({ rows }: { rows: Spent[] }): boolean => rows.every(({ cost }) => Number.isFinite(cost));
    this.files = new Folder(join(app.thisConsole.spool.dir, "usage"), app.log, isValid, "later");
  }

  get today(): string {
    return dayAt(Date.now(), this.app.settings.now.timeZone);
  }

  add(model: string, usage: Usage): void {
    const { files, today, app } = this;
    const id = `${today}.${app.thisConsole.name}`;
    if (this.own?.id !== id) {
      this.own = { id, rows: files.get(id)?.rows ?? [] };
      for (const old of files.ids()) if (old < daysBefore(today, KEPT_DAYS)) files.remove(old);
    }
    const project = app.host.cwd;
    const { rows } = this.own;
    const row = rows.find((one) => one.model === model && one.project === project);
    const used = addUsage(total(row ? [row] : []), usage);
    if (row) Object.assign(row, used);
    else rows.push({ model, project, ...used });
    // The answer goes to the chat first.
    setImmediate(() =>
      app.log.guard(() => {
        files.save(id, { rows });
        flushSoon(files.dir);
      }),
    );
  }

  /** What all consoles spent on a day. */
  on(day: string): Spent[] {
    const { files, own } = this;
    const others = files.ids().filter((id) => id.startsWith(day) && id !== own?.id);
    return [...others.flatMap((id) => files.get(id)?.rows ?? []), ...(own?.id.startsWith(day) ? own.rows : [])];
  }
}
