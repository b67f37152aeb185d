// Switches to a fallback ("spare") model during a limit or an outage, and back to the owner's own model afterwards.
import type { Api, Model } from "@mariozechner/pi-ai";
import type { Store } from "./base-store.ts";
import { code } from "./base-text.ts";
import { lifetime, MINUTE } from "./base-time.ts";
import type { RetryPlan } from "./feature-limits-errors.ts";
import { setModelUnsaved, type ThinkingLevel } from "./pi-model.ts";
import { modelName } from "./pi-session.ts";
import type { Hold } from "./turn-queue.ts";
import type { App } from "./ui-app.ts";

/** A model that gave no time for its reset is tried again after this long. */
const UNKNOWN_RESET_MS = 30 * MINUTE;
const MAX_OFFERED_MODELS = 4;
const RETURNING: Hold = { reason: "the switch back to your own model", kind: "quiet" };

/** A switch to a spare model that is in force. It is stored in the spool. */
export interface StandIn {
  own: string;
  thinking: ThinkingLevel;
  spare: string;
  /** When `own` comes back. */
  until: number;
}

export class Fallback {
  private standIn?: StandIn;
  /** When each model that has failed may be tried again. */
  private readonly down = new Map<string, number>();
  private timer?: AbortController;
  private switching = false;

  constructor(
    private readonly app: App,
    private readonly store: Store<StandIn>,
  ) {
    const { host, dispatch, signal } = app;
    this.follow(store.get());
    // If the owner picks a model, the switch back is cancelled.
    host.hooks.observe("model_select", () => this.switching || this.follow(undefined), signal);
    dispatch.on("ended", () => this.returnIfDue());
    host.on("enter", () => this.returnIfDue(), signal);
    app.menu.statusLines.push(() => ({
      "Stands in for": this.isStandingIn ? code(this.standIn?.own ?? "") : undefined,
    }));
    app.log.guard(() => this.returnIfDue());
  }

  get isStandingIn(): boolean {
    return this.app.host.ready && this.standIn?.spare === modelName(this.app.host.ctx.model);
  }

  /** Notes that a model has failed. */
  markDown({ model, reset, at }: RetryPlan & { model: string }): void {
    this.down.set(model, reset && at ? at : Date.now() + UNKNOWN_RESET_MS);
  }

  /** The first of `fallbackModels` that could take over. */
  next(): string | undefined {
    const usable = this.usable().map(modelName);
    return this.app.settings.now.fallbackModels.find((name) => usable.includes(name));
  }

  /** A few models for the owner to pick from. One of each other provider comes first, since a limit may cover a whole account. */
  offers(): string[] {
    const usable = this.usable();
    const isFirstOfOther = (model: Model<Api>): boolean =>
      model.provider !== this.app.host.ctx.model?.provider &&
      usable.find(({ provider }) => provider === model.provider) === model;
    return [...new Set([...usable.filter(isFirstOfOther), ...usable])].slice(0, MAX_OFFERED_MODELS).map(modelName);
  }

  /** The `StandIn` that switching to `spare` now would create. It changes nothing. */
  plan(spare: string): StandIn {
    const { ctx, pi } = this.app.host;
    if (this.standIn && this.isStandingIn) return { ...this.standIn, spare };
    const own = modelName(ctx.model);
    return { own, thinking: pi.getThinkingLevel(), spare, until: this.down.get(own) ?? Date.now() + UNKNOWN_RESET_MS };
  }

  /** Resolves to false if Pi does not take the model. */
  async begin(standIn: StandIn): Promise<boolean> {
    const isSet = await this.setModel(standIn.spare, standIn.thinking);
    if (isSet) this.follow(standIn);
    return isSet;
  }

  private usable(): Model<Api>[] {
    const { host } = this.app;
    if (!host.ready) return [];
    const taken = [modelName(host.ctx.model), this.isStandingIn && this.standIn?.own];
    const isUp = (name: string): boolean => !taken.includes(name) && (this.down.get(name) ?? 0) <= Date.now();
    return host.models().filter((model) => isUp(modelName(model)));
  }

  private async setModel(name: string, thinking: ThinkingLevel): Promise<boolean> {
    const { host } = this.app;
    if (this.switching) return false;
    this.switching = true;
    try {
      const model = host.models().find((one) => modelName(one) === name);
      return model !== undefined && (await setModelUnsaved(host.pi, model, thinking));
    } catch {
      // The key is gone, or Pi is between two sessions.
      return false;
    } finally {
      this.switching = false;
    }
  }

  private follow(standIn: StandIn | undefined): void {
    this.standIn = standIn;
    this.timer?.abort();
    if (!standIn) return this.store.clear();
    this.store.set(standIn);
    this.timer = lifetime(this.app.signal);
    this.app.thisConsole.at(standIn.until, () => this.returnIfDue(), this.timer.signal);
  }

  /** Switches back to the owner's model once that is due, but never during a run. */
  private async returnIfDue(): Promise<void> {
    const { dispatch, queue, outbox } = this.app;
    const { standIn } = this;
    if (!standIn || standIn.until > Date.now() || dispatch.turn || !this.isStandingIn) return;
    this.follow(undefined);
    queue.hold(RETURNING);
    // Lets the other listeners finish with the turn that has just ended, before the model changes.
    await new Promise(setImmediate);
    const isBack = await this.setModel(standIn.own, standIn.thinking);
    const stays = `⚠️ ${code(standIn.own)} is not available, so Pi stays on ${code(standIn.spare)}. /model switches.`;
    void outbox.say(isBack ? `↩️ Back on ${code(standIn.own)}.` : stays);
    queue.release(RETURNING);
  }
}
