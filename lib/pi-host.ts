// The Pi that we run in. It outlives sessions, and takes each new one's `pi` and `ctx`.
import { existsSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import type { Api, ImageContent, Model } from "@mariozechner/pi-ai";
import {
  type CompactionResult,
  type ExtensionAPI,
  type ExtensionCommandContext,
  type ExtensionContext,
  type ExtensionEvent,
  type SlashCommandInfo,
  stripFrontmatter,
  VERSION,
} from "@mariozechner/pi-coding-agent";
import { Emitter } from "./base-events.ts";
import { within } from "./base-time.ts";
import { followOutput } from "./pi-extension-output.ts";
import { type GatedCall, Gates } from "./pi-gates.ts";
import { newHost } from "./pi-new.ts";
import { OldHost } from "./pi-old.ts";
import { RunTracker } from "./pi-run.ts";
import { extensionsOf } from "./pi-runner.ts";
import { Screen } from "./pi-screen.ts";
import { type Abilities, FOR_CONTEXT, hostOf, modelName, type Session } from "./pi-session.ts";
import { Tools } from "./pi-tools.ts";

/** The type of the session entries that mark a move in the tree. The model never sees them. */
const MOVE = "telegram-move";

type EventName = ExtensionEvent["type"];
type Hook<Name extends EventName> = (event: Extract<ExtensionEvent, { type: Name }>, ctx: ExtensionContext) => unknown;
type AnyHook = (event: ExtensionEvent, ctx: ExtensionContext) => unknown;

interface Events {
  /** A session has started. */
  enter: [];
  /** The session is about to be replaced. */
  leave: [];
  /** A command's context has come. */
  command: [];
}

export class Host extends Emitter<Events> {
  readonly run = new RunTracker(this.log);
  readonly screen = new Screen();
  private attached?: { session: Session; life: AbortController; hooked: Set<EventName> };
  /** What stays known between two sessions. */
  private last?: { cwd: string; can: Abilities };
  private command?: ExtensionCommandContext;
  private readonly hooks = new Set<{ name: EventName; hook: AnyHook }>();
  readonly gates = new Gates(this.run);
  readonly tools: Tools = new Tools(this);

  /** False between two sessions, when Pi's objects throw if touched. */
  get ready(): boolean {
    return this.attached !== undefined;
  }

  get session(): Session {
    if (!this.attached) throw new Error("Pi is changing sessions. Try again in a moment");
    return this.attached.session;
  }

  get pi(): ExtensionAPI {
    return this.session.pi;
  }

  get ctx(): ExtensionContext {
    return this.session.ctx;
  }

  get cwd(): string {
    return this.last?.cwd ?? process.cwd();
  }

  /** Whether a session other than this one is attached, and is still alive. */
  followsOther(pi: ExtensionAPI): boolean {
    if (!this.attached || this.pi === pi) return false;
    try {
      return Boolean(this.ctx.cwd);
    } catch {
      // A program that embeds Pi can dispose of a session without telling its extensions.
      this.detach();
      return false;
    }
  }

  can(ability: keyof Abilities): boolean {
    return this.last?.can[ability] ?? false;
  }

  attach(pi: ExtensionAPI, ctx: ExtensionContext): void {
    // The old host can start one session twice, and hooks cannot be taken back.
    if (this.attached?.session.pi === pi) return this.screen.attach(ctx, this.session);
    const life = new AbortController();
    const session = this.run.follow(pi, ctx, () =>
      hostOf(VERSION, ctx) === "new" ? newHost(pi, ctx, this.run) : new OldHost(pi, ctx, this.run, life.signal),
    );
    this.attached = { session, life, hooked: new Set() };
    this.last = { cwd: ctx.cwd, can: session.can };
    this.screen.attach(ctx, session);
    followOutput(ctx, this.screen.output, life.signal);
    this.gates.runEnded();
    // Between two sessions Pi may be quitting, with a call of the stopped run still to come.
    this.run.on("settled", () => this.gates.runEnded(), life.signal);
    pi.on("tool_call", async (call, now) => {
      const refusal = await this.gates.checkInRun(call, now);
      if (refusal) await this.attached?.session.blocked(call.toolCallId);
      return refusal ? { block: true, reason: refusal } : undefined;
    });
    for (const { name } of this.hooks) this.listen(name);
    this.emit("enter");
  }

  detach(): void {
    this.emit("leave");
    this.attached?.life.abort();
    this.attached = undefined;
    this.command = undefined;
    this.run.leave();
    this.screen.detach();
  }

  /** Like `pi.on`, but for every session until the signal fires. Pi gets the first result that is not undefined. */
  hook<Name extends EventName>(name: Name, hook: Hook<Name>, signal?: AbortSignal): void {
    const entry = { name, hook: hook as AnyHook };
    this.hooks.add(entry);
    signal?.addEventListener("abort", () => this.hooks.delete(entry));
    this.listen(name);
  }

  /** Asks the gates about something that is no call of the model's. Resolves to the reason why it must not happen. */
  vet(call: GatedCall): Promise<string | undefined> {
    return this.gates.check(call);
  }

  /** Only a command's context can change sessions, so the latest one is kept. */
  keep(ctx: ExtensionCommandContext): void {
    this.command = ctx;
    this.emit("command");
  }

  /** Why Pi would drop a prompt without a word. */
  get obstacle(): string | undefined {
    const { model, modelRegistry } = this.ctx;
    if (!model || model.id === "unknown") return "Pi has no model. Pick one with /model, or log in at the terminal.";
    if (modelRegistry.hasConfiguredAuth(model)) return undefined;
    return `Pi has no key for ${model.provider}. Pick another model with /model, or log in at the terminal.`;
  }

  send(text: string, images: ImageContent[], deliverAs?: "steer"): void {
    if (deliverAs) this.run.steering();
    this.pi.sendUserMessage(images.length > 0 ? [{ type: "text", text }, ...images] : text, { deliverAs });
  }

  /** Runs another extension's command, as the terminal would. Resolves when it is done, and rejects when it fails. */
  async runCommand(name: string, args: string): Promise<void> {
    const runner = extensionsOf(this.ctx)?.runner;
    const command = runner?.getCommand(name);
    if (runner && command) return command.handler(args, runner.createCommandContext());
    if (!this.can("runCommands")) throw new Error("This Pi runs it only at the terminal");
    this.pi.sendUserMessage(`/${name} ${args}`.trim(), { expandPromptTemplates: true } as object);
  }

  /** Whether there is a command's context, or one can be had. */
  async canSwitch(): Promise<boolean> {
    this.command ??= extensionsOf(this.ctx)?.runner.createCommandContext();
    if (this.command) return true;
    const reachable = this.can("runCommands") && this.pi.getCommands().some(({ name }) => name === "telegram-connect");
    if (!reachable) return false;
    const waiting = new AbortController();
    const given = new Promise<void>((resolve) => this.on("command", resolve, waiting.signal));
    await this.runCommand("telegram-connect", FOR_CONTEXT);
    await within(2000, given);
    waiting.abort();
    return this.command !== undefined;
  }

  /** Opens the session at `path`, or a new one. Resolves to false when that was cancelled. */
  async switchSession(path?: string): Promise<boolean> {
    const options = { withSession: async (ctx: ExtensionCommandContext): Promise<void> => this.keep(ctx) };
    const result = await (path ? this.command?.switchSession(path, options) : this.command?.newSession(options));
    this.run.markFree("session change");
    return result?.cancelled === false;
  }

  /**
   * Moves in the session's tree: to just before a prompt, or to any other entry. It needs `canSwitch`, and an idle Pi.
   * Resolves to the id that leads back, or to undefined when the move was cancelled.
   */
  async moveTo(id: string): Promise<string | undefined> {
    // The way back needs an entry of its own, since a move to a prompt would stop before it.
    this.pi.appendEntry(MOVE);
    const back = this.ctx.sessionManager.getLeafId();
    const result = await this.screen.keepingDraft(() => this.command?.navigateTree(id, { summarize: false }));
    this.run.markFree("branch summary");
    if (!back || result?.cancelled !== false) return undefined;
    // Pi reopens a session at its last entry, so a move lasts only once something follows it.
    this.pi.appendEntry(MOVE);
    return back;
  }

  /** Opens a new session with all that came before a prompt. Resolves to false when that was cancelled. */
  async fork(id: string): Promise<boolean> {
    const { sessionManager } = this.ctx;
    const file = sessionManager.getSessionFile();
    // Either fault would end Pi's terminal UI.
    if (!sessionManager.getEntry(id)) throw new Error("That prompt is not in this session. Open /history again.");
    if (file && !existsSync(file)) throw new Error("This session is not on disk, so it cannot be forked. Use /new.");
    const withSession = async (ctx: ExtensionCommandContext): Promise<void> => this.keep(ctx);
    const result = await this.screen.keepingDraft(() => this.command?.fork(id, { withSession }));
    this.run.markFree("session change");
    return result?.cancelled === false;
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

  /** The models that have credentials, Pi's scoped ones first. */
  models(): Model<Api>[] {
    const all = this.ctx.modelRegistry.getAvailable();
    const ordered = [...this.session.scopedModels(all), ...all];
    return [...new Map(ordered.map((model) => [modelName(model), model])).values()];
  }

  /** A prompt template or a skill, as this Pi would expand it at the terminal. */
  expand({ name, source, sourceInfo: { path } }: SlashCommandInfo, args: string): string {
    const body = stripFrontmatter(readFileSync(path, "utf8"));
    if (source === "prompt") return this.session.fillTemplate(body, args);
    const head = `<skill name="${name.replace(/^skill:/, "")}" location="${path}">`;
    const skill = `${head}\nReferences are relative to ${dirname(path)}.\n\n${body.trim()}\n</skill>`;
    return args ? `${skill}\n\n${args}` : skill;
  }

  /** Passes one kind of event from this session on to the hooks. */
  private listen(name: EventName): void {
    if (!this.attached || this.attached.hooked.has(name)) return;
    this.attached.hooked.add(name);
    const on = this.pi.on as (name: EventName, hook: AnyHook) => void;
    on(name, async (event, ctx) => {
      for (const entry of [...this.hooks]) {
        const result = entry.name === name ? await entry.hook(event, ctx) : undefined;
        if (result !== undefined) return result;
      }
      return undefined;
    });
  }
}
