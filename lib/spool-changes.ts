// Where the spool keeps what turns changed, and for how long.
import { statSync } from "node:fs";
import { join } from "node:path";
import { remove, sweep } from "./base-files.ts";
import { list } from "./base-paths.ts";
import { DAY } from "./base-time.ts";
import type { Spool } from "./spool-layout.ts";

const MAX_RECORDS = 10_000;
const MAX_COPIES = 10_000;
const MAX_COPIED_BYTES = 64 * 1024 * 1024;

export function changesDir(spool: Spool, kind: "files" | "gaps" | "copies" | "undos" | "answered"): string {
  return join(spool.dir, "changes", kind);
}

/** Records outlast the copies, so that an undo can still name a file that it cannot restore. */
export function sweepChanges(spool: Spool): void {
  for (const kind of ["files", "gaps", "undos", "answered"] as const)
    sweep(changesDir(spool, kind), 30 * DAY, MAX_RECORDS);
  const dir = changesDir(spool, "copies");
  sweep(dir, 7 * DAY, MAX_COPIES);
  const copies = list(dir).map((name) => {
    const { size = 0, mtimeMs = 0 } = statSync(join(dir, name), { throwIfNoEntry: false }) ?? {};
    return { name, size, mtimeMs };
  });
  let total = 0;
  for (const { name, size } of copies.sort((a, b) => b.mtimeMs - a.mtimeMs)) {
    total += size;
    if (total > MAX_COPIED_BYTES) remove(join(dir, name));
  }
}
