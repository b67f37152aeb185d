// The Pi that we run in. It outlives sessions, and takes each new one's `pi` and `ctx`.

import type { Api, ImageContent, Model } from "@mariozechner/pi-ai";
import { type ExtensionAPI, type ExtensionContext, VERSION } from "@mariozechner/pi-coding-agent";
import { Emitter } from "./base-events.ts";
import { followOutput } from "./pi-extension-output.ts";
import { Gates } from "./pi-gates.ts";
import { Hooks } from "./pi-hooks.ts";
import { Navigation } from "./pi-navigation.ts";
import { newHost } from "./pi-new.ts";
import { OldHost } from "./pi-old.ts";
import { RunTracker } from "./pi-run.ts";
import { Screen } from "./pi-screen.ts";
import { type Abilities, CHANGING_SESSIONS, hostOf, modelName, type Session } from "./pi-session.ts";
import { SideCalls } from "./pi-side-call.ts";
import { Tools } from "./pi-tools.ts";

interface Events {
  /** A session has started. */
  enter: [];
  /** The session is about to be replaced. */
  leave: [];
  /** The owner has signed in with a provider from the chat. */
  signedIn: [provider: string];
}

export class Host extends Emitter<Events> {
  readonly run = new RunTracker(this.log);
  readonly screen = new Screen();
  private attached?: { session: Session; life: AbortController };
  /** The last session's values, which stay readable between two sessions. */
  private last?: { cwd: string; can: Abilities };
  readonly gates = new Gates(this.run);
  readonly hooks = new Hooks(this.log);
  readonly tools = new Tools(this.hooks);
  readonly sideCalls = new SideCalls(this.log);
  readonly navigation = new Navigation(this.run, this.screen);

  /** False between two sessions, when Pi's objects throw if touched. */
  get ready(): boolean {
    return this.attached !== undefined;
  }

  get session(): Session {
    if (!this.attached) throw new Error(CHANGING_SESSIONS);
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
    // The old host can start one session twice, and hooks must not be registered twice.
    if (this.attached?.session.pi === pi) return this.screen.attach(ctx, this.session);
    const life = new AbortController();
    const session = this.run.follow(pi, ctx, () =>
      hostOf(VERSION, ctx) === "new" ? newHost(pi, ctx, this.run) : new OldHost(pi, ctx, this.run, life.signal),
    );
    this.attached = { session, life };
    this.last = { cwd: ctx.cwd, can: session.can };
    this.screen.attach(ctx, session);
    followOutput(ctx, this.screen.output, life.signal);
    // The gates come first, so that observers see only the tool calls that may run.
    this.gates.attach(session, life.signal);
    this.hooks.attach(pi);
    this.tools.attach(session);
    this.navigation.attach(session);
    this.sideCalls.attach(session);
    this.emit("enter");
  }

  detach(): void {
    this.emit("leave");
    this.attached?.life.abort();
    this.attached = undefined;
    this.hooks.detach();
    this.tools.attach(undefined);
    this.navigation.attach(undefined);
    this.sideCalls.attach(undefined);
    this.run.leave();
    this.screen.detach();
  }

  signedIn(provider: string): void {
    this.emit("signedIn", provider);
  }

  /** The reason why Pi would silently drop a prompt now, if there is one. */
  get whyCannotPrompt(): string | undefined {
    const { model, modelRegistry } = this.ctx;
    if (!model || model.id === "unknown") return "Pi has no model. Pick one with /model, or sign in with /login.";
    if (modelRegistry.hasConfiguredAuth(model)) return undefined;
    return `Pi has no key for ${model.provider}. Pick another model with /model, or sign in with /login.`;
  }

  send(text: string, images: ImageContent[], deliverAs?: "steer"): void {
    if (deliverAs) this.run.steering();
    this.pi.sendUserMessage(images.length > 0 ? [{ type: "text", text }, ...images] : text, { deliverAs });
  }

  /** The models that have credentials, Pi's scoped ones first. */
  models(): Model<Api>[] {
    const all = this.ctx.modelRegistry.getAvailable();
    const ordered = [...this.session.scopedModels(all), ...all];
    return [...new Map(ordered.map((model) => [modelName(model), model])).values()];
  }
}
