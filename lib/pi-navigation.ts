// Changing the session: opening another, moving in its tree, forking, compacting and reloading.
import { existsSync } from "node:fs";
import {
  type CompactionResult,
  DefaultResourceLoader,
  type ExtensionCommandContext,
} from "@mariozechner/pi-coding-agent";
import { within } from "./base-time.ts";
import { runExtensionCommand } from "./pi-commands.ts";
import type { RunTracker } from "./pi-run.ts";
import { extensionsOf } from "./pi-runner.ts";
import type { Screen } from "./pi-screen.ts";
import { CHANGING_SESSIONS, FOR_CONTEXT, type Session } from "./pi-session.ts";

/** The type of the session entries that mark a move in the tree. The model never sees them. */
const MOVE = "telegram-move";
const CONTEXT_TIMEOUT_MS = 2000;

export interface LoadFailure {
  path: string;
  error: string;
}

export class Navigation {
  private attached?: Session;
  /** Pi offers these changes only on the context that it gives to a slash command. */
  private commandContext?: ExtensionCommandContext;
  private onContext = (): void => {};

  constructor(
    private readonly run: RunTracker,
    private readonly screen: Screen,
  ) {}

  private get session(): Session {
    if (!this.attached) throw new Error(CHANGING_SESSIONS);
    return this.attached;
  }

  attach(session: Session | undefined): void {
    this.attached = session;
    this.commandContext = undefined;
  }

  useContext(ctx: ExtensionCommandContext): void {
    this.commandContext = ctx;
    this.onContext();
  }

  /** Obtains the command context, which every method but `compact` needs. False when Pi gives none. */
  async canSwitch(): Promise<boolean> {
    const { pi, ctx, can } = this.session;
    this.commandContext ??= extensionsOf(ctx)?.runner.createCommandContext();
    if (this.commandContext) return true;
    if (!can.runCommands || !pi.getCommands().some(({ name }) => name === "telegram-connect")) return false;
    // One of our own commands is run just for the context that it gets.
    const given = new Promise<void>((resolve) => {
      this.onContext = resolve;
    });
    await runExtensionCommand(this.session, "telegram-connect", FOR_CONTEXT);
    await within(CONTEXT_TIMEOUT_MS, given);
    return this.commandContext !== undefined;
  }

  /** Opens the session at `path`, or a new one. Resolves to false when that was cancelled. */
  async switchSession(path?: string): Promise<boolean> {
    const options = { withSession: async (ctx: ExtensionCommandContext): Promise<void> => this.useContext(ctx) };
    const result = await (path
      ? this.commandContext?.switchSession(path, options)
      : this.commandContext?.newSession(options));
    this.run.markFree("session change");
    return result?.cancelled === false;
  }

  /**
   * Moves in the session's tree: to just before a prompt, or to any other entry. It needs `canSwitch`, and an idle Pi.
   * Resolves to the id that leads back, or to undefined when the move was cancelled.
   */
  async moveTo(id: string): Promise<string | undefined> {
    // A marker entry is added to return to. Moving back to a prompt's own entry would stop before that prompt.
    this.session.pi.appendEntry(MOVE);
    const back = this.session.ctx.sessionManager.getLeafId();
    const result = await this.screen.keepingDraft(() => this.commandContext?.navigateTree(id, { summarize: false }));
    this.run.markFree("branch summary");
    if (!back || result?.cancelled !== false) return undefined;
    // Pi reopens a session at its last entry, so a second marker is added to make the move last.
    this.session.pi.appendEntry(MOVE);
    return back;
  }

  /** Opens a new session with all that came before a prompt. Resolves to false when that was cancelled. */
  async fork(id: string): Promise<boolean> {
    const { sessionManager } = this.session.ctx;
    const file = sessionManager.getSessionFile();
    // Either fault would end Pi's terminal UI.
    if (!sessionManager.getEntry(id)) throw new Error("That prompt is not in this session. Open /history again.");
    if (file && !existsSync(file)) throw new Error("This session is not on disk, so it cannot be forked. Use /new.");
    const withSession = async (ctx: ExtensionCommandContext): Promise<void> => this.useContext(ctx);
    const result = await this.screen.keepingDraft(() => this.commandContext?.fork(id, { withSession }));
    this.run.markFree("session change");
    return result?.cancelled === false;
  }

  /** Reloads extensions, skills and templates. It needs `canSwitch`, and an idle Pi. */
  async reload(): Promise<LoadFailure[]> {
    const { session } = this;
    let failures: LoadFailure[] = [];
    // Pi does not tell extensions which ones failed to load, so the loader's method is wrapped to read its errors.
    const { prototype } = DefaultResourceLoader;
    const { getExtensions } = prototype;
    prototype.getExtensions = function (this: DefaultResourceLoader) {
      const result = getExtensions.call(this);
      failures = result.errors;
      return result;
    };
    try {
      await this.commandContext?.reload();
    } finally {
      prototype.getExtensions = getExtensions;
    }
    // When the terminal UI refuses to reload, it still resolves. An unchanged session shows the refusal.
    if (this.attached === session) throw new Error("Pi did not reload, as it was busy. Send /reload again");
    return failures;
  }

  async compact(customInstructions?: string): Promise<CompactionResult> {
    const { ctx, compactionTimeoutMs } = this.session;
    this.run.markBusy("compaction", compactionTimeoutMs);
    try {
      return await new Promise((onComplete, onError) => ctx.compact({ customInstructions, onComplete, onError }));
    } finally {
      this.run.markFree("compaction");
    }
  }
}
