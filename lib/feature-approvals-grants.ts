// Approvals that last some hours. Each is a file that all consoles share, so any of them lists and revokes it.
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { digest, Folder } from "./base-files.ts";
import { flushSoon } from "./base-flush.ts";
import { HOUR } from "./base-time.ts";
import type { Rule } from "./settings-schema.ts";
import type { Spool } from "./spool-layout.ts";

export const GRANT_HOURS = [2, 8];

/** A grant covers only the rule that asked. Another rule that matches some commands of the same kind still asks. */
export interface GrantScope {
  kind: string;
  cwd: string;
  rule?: Rule;
}

export interface Grant extends GrantScope {
  id: string;
  until: number;
}

export function grantLabel(kind: string, hours: number): string {
  return `${kind} · ${hours}h`;
}

export class Grants {
  private readonly files: Folder<Grant>;

  constructor({ dir, log }: Spool) {
    this.files = new Folder(join(dir, "grants"), log, ({ id, kind, cwd, until }) => id && kind && cwd && until);
  }

  /** The grants in force, sorted by their end. Expired ones are removed. */
  all(): Grant[] {
    const all = this.files.all().sort((a, b) => a.until - b.until);
    const now = Date.now();
    for (const { id, until } of all) if (until <= now) this.files.remove(id);
    return all.filter(({ until }) => until > now);
  }

  covers({ kind, cwd, rule }: GrantScope): boolean {
    return this.all().some((one) => one.kind === kind && one.cwd === cwd && isDeepStrictEqual(one.rule, rule));
  }

  add(scope: GrantScope, hours: number): void {
    const id = digest(JSON.stringify(scope), 12);
    this.files.save(id, { ...scope, id, until: Date.now() + hours * HOUR });
  }

  revoke(id: string): void {
    this.files.remove(id);
    flushSoon(this.files.dir);
  }
}
