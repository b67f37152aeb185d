// Records each file around the `edit` or `write` that changes it.
import type { ToolCallEvent } from "@mariozechner/pi-coding-agent";
import { digest } from "./base-files.ts";
import { summary } from "./feature-undo-diff.ts";
import { type Change, Changes } from "./feature-undo-store.ts";
import { promptsOf } from "./pi-history.ts";
import { realPath, resolveLiterally, resolvePath } from "./pi-paths.ts";
import { CARRY_ON } from "./pi-run.ts";
import { sweepChanges } from "./spool-changes.ts";
import type { Turn } from "./turn-record.ts";
import type { App } from "./ui-app.ts";

export class Recorder {
  private readonly changes: Changes;
  /** The calls that have begun, by their ids. */
  private readonly calls = new Map<string, { id: string; path: string; before: string; mixed: boolean }>();
  /** Whether the running turn has called `edit` or `write`. */
  private used = false;

  constructor(private readonly app: App) {
    this.changes = new Changes(app);
  }

  before({ toolCallId, input }: ToolCallEvent): void {
    const { host, dispatch } = this.app;
    const { path: given } = input as { path?: unknown };
    if (typeof given !== "string") return;
    const resolve = host.can("normalisePaths") ? resolvePath : resolveLiterally;
    const path = realPath(resolve(given, host.cwd));
    const id = [promptsOf(host.ctx).at(-1)?.key, dispatch.turn?.id, digest(path)].join("-");
    this.used = true;
    const before = this.changes.keep(path);
    const earlier = this.changes.files.get(id);
    // A call that is still under way may have written already.
    const overlaps = [...this.calls.values()].some((call) => call.id === id);
    const mixed = earlier !== undefined && earlier.after !== before && !overlaps;
    this.calls.set(toolCallId, { id, path, before, mixed });
  }

  after(toolCallId: string): void {
    const call = this.calls.get(toolCallId);
    if (!call) return;
    this.calls.delete(toolCallId);
    const { id, path, before, mixed } = call;
    const after = this.changes.keep(path);
    if (after === before) return;
    const first: Omit<Change, "after"> = this.changes.files.get(id) ?? { path, at: Date.now(), before };
    this.changes.files.save(id, { ...first, after, mixed: first.mixed || mixed });
  }

  /** For an answer's button, if its turn changed any file: the label, and the turn or prompt that owns the changes. */
  summary({ id, prompts }: Turn): { label: string; owner: string } | undefined {
    const { host } = this.app;
    // A turn that resumed a prompt shows what was changed before the pause too.
    const resumed = prompts.length === 1 && prompts[0]?.text === CARRY_ON && host.ready;
    const owner = (resumed && promptsOf(host.ctx).at(-1)?.key) || id;
    const changed = this.used || resumed ? this.changes.by([owner]) : [];
    return changed.length > 0 ? { label: summary(this.changes, changed), owner } : undefined;
  }

  ended(): void {
    if (this.used) sweepChanges(this.app.thisConsole.spool);
    this.used = false;
    this.calls.clear();
  }
}
