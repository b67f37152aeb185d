// The Pi that we run in, behind one interface for both hosts. It outlives sessions, and takes each new `pi` and `ctx`.
import type { Api, ImageContent, Model } from "@mariozechner/pi-ai";
import {
  type ExtensionAPI,
  type ExtensionCommandContext,
  type ExtensionContext,
  SettingsManager,
} from "@mariozechner/pi-coding-agent";
import picomatch from "picomatch";
import { isNewHost, Run } from "./host-run.ts";
import { Screen } from "./host-ui.ts";
import { within } from "./time.ts";

/** The argument with which we call our own command, just for its context. */
export const FOR_CONTEXT = "--context";

export function modelName(model: Model<Api> | undefined): string {
  return model ? `${model.provider}/${model.id}` : "none";
}

export class Host {
  readonly run = new Run();
  readonly screen = new Screen();
  cwd = process.cwd();
  modern = false;
  private session?: { pi: ExtensionAPI; ctx: ExtensionContext };
  private command?: ExtensionCommandContext;
  private onCommand = (): void => {};

  /** False between two sessions, when Pi's objects throw if touched. */
  get ready(): boolean {
    return this.session !== undefined;
  }

  get pi(): ExtensionAPI {
    return this.current().pi;
  }

  get ctx(): ExtensionContext {
    return this.current().ctx;
  }

  /** Returns false when this session is attached already. */
  attach(pi: ExtensionAPI, ctx: ExtensionContext): boolean {
    this.screen.attach(ctx);
    // The old host can start one session twice, and hooks cannot be taken back.
    if (this.session?.pi === pi) return false;
    this.session = { pi, ctx };
    this.cwd = ctx.cwd;
    this.modern = isNewHost(ctx);
    this.run.follow(pi, ctx);
    return true;
  }

  detach(): void {
    this.run.leave();
    this.session = undefined;
    this.command = undefined;
    this.screen.detach();
  }

  /** Only a command's context can change sessions, so the latest one is kept. */
  keep(ctx: ExtensionCommandContext): void {
    this.command = ctx;
    this.onCommand();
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

  /** Runs an extension's command. Only the new host can. */
  runCommand(line: string): void {
    this.pi.sendUserMessage(line, { expandPromptTemplates: true } as object);
  }

  /** The old host has no command context after an automatic reconnect, or a session change at the terminal. */
  async canSwitch(): Promise<boolean> {
    if (!this.command && this.modern && this.pi.getCommands().some(({ name }) => name === "telegram-connect")) {
      const given = new Promise<void>((resolve) => {
        this.onCommand = resolve;
      });
      this.runCommand(`/telegram-connect ${FOR_CONTEXT}`);
      await within(2000, given);
    }
    return this.command !== undefined;
  }

  /** Opens the session at `path`, or a new one. Resolves to false when that was cancelled. */
  async switchSession(path?: string): Promise<boolean> {
    const options = { withSession: async (ctx: ExtensionCommandContext): Promise<void> => this.keep(ctx) };
    const result = await (path ? this.command?.switchSession(path, options) : this.command?.newSession(options));
    return result?.cancelled === false;
  }

  /** The models that have credentials, Pi's scoped ones first. */
  models(): Model<Api>[] {
    const all = this.ctx.modelRegistry.getAvailable();
    const scoped = this.scoped(all);
    return [...new Map([...scoped, ...all].map((model) => [modelName(model), model])).values()];
  }

  /** What the session has used so far. */
  usage(): { input: number; output: number; cost: number } {
    const sum = { input: 0, output: 0, cost: 0 };
    for (const entry of this.ctx.sessionManager.getEntries()) {
      if (entry.type !== "message" || entry.message.role !== "assistant") continue;
      const { usage } = entry.message;
      sum.input += usage.input + usage.cacheRead + usage.cacheWrite;
      sum.output += usage.output;
      sum.cost += usage.cost.total;
    }
    return sum;
  }

  /** The text of the latest run that had any. */
  lastAnswer(): string {
    const texts: string[] = [];
    for (const entry of this.ctx.sessionManager.getBranch().toReversed()) {
      if (entry.type !== "message") continue;
      const { message } = entry;
      if (message.role === "user" && texts.length > 0) break;
      if (message.role !== "assistant" || message.stopReason === "error") continue;
      texts.unshift(...message.content.flatMap((part) => (part.type === "text" && part.text.trim() ? part.text : [])));
    }
    return texts.join("\n\n");
  }

  private scoped(all: Model<Api>[]): Model<Api>[] {
    const { scopedModels } = this.ctx as { scopedModels?: { model: Model<Api> }[] };
    if (scopedModels) return scopedModels.flatMap(({ model }) => all.filter((m) => modelName(m) === modelName(model)));
    const flag = process.argv.indexOf("--models");
    const patterns =
      flag > 0 ? process.argv[flag + 1]?.split(",") : SettingsManager.create(this.cwd).getEnabledModels();
    return (patterns ?? []).flatMap((entry) => {
      const pattern = entry.trim().replace(/:(off|minimal|low|medium|x?high)$/, "");
      const matches = pattern ? picomatch(pattern, { nocase: true }) : () => false;
      const found = all.filter((model) => matches(modelName(model)) || matches(model.id));
      return found.length > 0 ? found : all.filter((model) => model.id.includes(pattern)).slice(0, 1);
    });
  }

  private current(): { pi: ExtensionAPI; ctx: ExtensionContext } {
    if (!this.session) throw new Error("Pi is changing sessions. Try again in a moment");
    return this.session;
  }
}
