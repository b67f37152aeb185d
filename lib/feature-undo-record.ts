// Records each file around the tool call that changes it.
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import type { ToolCallEvent } from "@mariozechner/pi-coding-agent";
import { digest } from "./base-files.ts";
import { stamp } from "./base-time.ts";
import { CommandRecorder } from "./feature-undo-commands.ts";
import { summary } from "./feature-undo-diff.ts";
import { type Change, Changes, withoutMode, withoutParentFolders } from "./feature-undo-store.ts";
import { promptsOf } from "./pi-history.ts";
import { realPath, resolveLiterally, resolvePath } from "./pi-paths.ts";
import { CARRY_ON } from "./pi-run.ts";
import { sweepChanges } from "./spool-changes.ts";
import type { Turn } from "./turn-record.ts";
import type { App } from "./ui-app.ts";

type Begun = Omit<Change, "after">;

/** A path, and the folders that writing to it would make. */
function withMissingFolders(path: string): string[] {
  const folder = dirname(path);
  return folder === path || existsSync(folder) ? [path] : [path, ...withMissingFolders(folder)];
}

export class Recorder {
  private readonly changes: Changes;
  private readonly commands: CommandRecorder;
  /** The calls of `edit` and `write` that have begun, by their ids. */
  private readonly edits = new Map<string, { owner: string; files: Begun[] }>();
  /** When each record of the running turn was last written. */
  private readonly written = new Map<string, number>();

  constructor(private readonly app: App) {
    this.changes = new Changes(app);
    this.commands = new CommandRecorder(app, this.changes, (owner, change) => this.record(owner, change));
    app.host.run.on("toolEnd", (id) => this.commands.dropped(id), app.signal);
  }

  /** With `isCommand`, the call may change any file. Otherwise it changes only the one that it names. */
  async before(call: ToolCallEvent, isCommand: boolean, stop = this.app.signal): Promise<void> {
    const { host, dispatch } = this.app;
    const owner = [promptsOf(host.ctx).at(-1)?.key, dispatch.turn?.id].join("-");
    const nested = Boolean((call as { parentToolCallId?: string }).parentToolCallId);
    if (isCommand) await this.commands.before(call.toolCallId, owner, nested, stop);
    else if (!nested) await this.commands.renewBaseline(stop);

    // An extension's own `edit` or `write` is scanned as a command.
    // Its file is recorded here too, which works outside git.
    const { path: given } = call.input as { path?: unknown };
    if (typeof given !== "string" || !["edit", "write"].includes(call.toolName)) return;
    const resolve = host.can("normalisePaths") ? resolvePath : resolveLiterally;
    const paths = withMissingFolders(realPath(resolve(given, host.cwd)));
    const files = paths.map((path) => ({ path, at: stamp(), before: this.changes.keep(path) }));
    this.edits.set(call.toolCallId, { owner, files });
  }

  async after(toolCallId: string): Promise<void> {
    const { owner = "", files = [] } = this.edits.get(toolCallId) ?? {};
    this.edits.delete(toolCallId);
    for (const file of files) this.record(owner, file);
    await this.commands.after(toolCallId);
  }

  /** For an answer's button, if its turn changed any file: the label, and the turn or prompt that owns the changes. */
  summary({ id, prompts }: Turn): { label: string; owner: string } | undefined {
    const { host } = this.app;
    // A turn that resumed a prompt shows what was changed before the pause too.
    const resumed = prompts.length === 1 && prompts[0]?.text === CARRY_ON && host.ready;
    const owner = (resumed && promptsOf(host.ctx).at(-1)?.key) || id;
    const changed = this.written.size > 0 || resumed ? withoutParentFolders(this.changes.by([owner])) : [];
    return changed.length > 0 ? { label: summary(this.changes, changed), owner } : undefined;
  }

  ended(): void {
    if (this.written.size > 0) sweepChanges(this.app.thisConsole.spool);
    this.written.clear();
    this.edits.clear();
    this.commands.ended();
  }

  /** Adds a file's change since `begun.at` to its record. `owner` names the prompt and the turn. */
  private record(owner: string, begun: Begun): void {
    const id = `${owner}-${digest(begun.path)}`;
    const after = this.changes.keep(begun.path);
    const earlier = this.changes.files.get(id);
    // A call that ran at the same time has already written this record, so a mismatch is no outside change.
    const overlaps = (this.written.get(id) ?? 0) > begun.at;
    if (after === begun.before && !overlaps) return;
    const follows = !earlier || overlaps || withoutMode(earlier.after) === withoutMode(begun.before);
    const first = earlier && earlier.at < begun.at ? earlier : begun;
    this.changes.files.save(id, { ...begun, ...first, after, mixed: earlier?.mixed || !follows });
    this.written.set(id, stamp());
  }
}
