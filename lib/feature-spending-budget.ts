// Budgets: a run pauses before its next request to the model, and the day's budget holds the queue too.
import type { ExtensionContext } from "@mariozechner/pi-coding-agent";
import { shortDuration } from "./base-dates.ts";
import type { Store } from "./base-store.ts";
import { cost, count } from "./base-text.ts";
import { lifetime, MINUTE, onAbort } from "./base-time.ts";
import { type Ledger, nextMidnight, total } from "./feature-spending-ledger.ts";
import { withStyle } from "./telegram-buttons.ts";
import { type Hold, STOPPED } from "./turn-queue.ts";
import type { Action } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";
import { selectAtTerminal } from "./ui-ask.ts";
import { UpdatingMessage } from "./ui-updating-message.ts";

const DAY_SPENT: Hold = { reason: "midnight or “Go on”, since the day's budget is spent", kind: "wait" };
const GO_ON = "Go on";
const STOP = "⏹ Stop";
const OPTIONS = [GO_ON, STOP];
const LIFTED = "▶️ The budget has room again, so the run goes on.";
/** A tolerance for floating-point error in sums of prices. */
const ROUNDING = 1e-9;

/** What a run has used. Its budget counts from its start, or from the last "Go on". */
interface RunUse {
  usd: number;
  steps: number;
  ms: number;
}

const UNUSED: RunUse = { usd: 0, steps: 0, ms: 0 };

function reaches(used: number, budget: number | undefined): budget is number {
  return Boolean(budget) && used + ROUNDING >= Number(budget);
}

export class Budget {
  private usd = 0;
  private steps = 0;
  private granted = UNUSED;
  /** What had been spent that day at the last "Go on". */
  private readonly dayGranted: Store<{ day: string; usd: number }>;
  private readonly goOn: Action<[day: string, grantedUsd: number]>;
  /** Aborting `holding` ends the queue's hold. Aborting `card` deletes the message about that hold. */
  private holding?: AbortController;
  private card?: AbortController;

  constructor(
    private readonly app: App,
    private readonly ledger: Ledger,
  ) {
    const { host, dispatch, queue, settings, signal } = app;
    this.dayGranted = app.store("budget", { shared: true, isValid: ({ usd }) => Number.isFinite(usd) });
    this.goOn = app.actions.define("budget.goOn", (_, day, grantedUsd) => {
      if (day !== ledger.today || grantedUsd !== this.dayBase || !this.dayReached()) return "That pause is over.";
      this.grantDay();
      return "Going on.";
    });
    // Both hosts wait for this hook before each request.
    host.hooks.observe("context", (_, ctx) => this.pause(ctx), signal);
    host.run.on("said", ({ stopReason }) => stopReason !== "error" && stopReason !== "aborted" && this.steps++, signal);
    dispatch.on("ended", () => {
      this.usd = 0;
      this.steps = 0;
      this.granted = UNUSED;
      this.holdIfSpent();
    });
    // Features' listeners run before the dispatcher's, so the hold is set before a prompt can start.
    queue.on("change", () => this.holdIfSpent());
    host.run.on("change", () => this.holdIfSpent(), signal);
    settings.on("change", () => this.holdIfSpent(), signal);
  }

  /** Such as "$1.20 of $5.00 today", if the day has a budget. */
  get standing(): string | undefined {
    const { dayUsd } = this.app.settings.now.budget;
    return dayUsd ? `${cost(this.spentToday)} of ${cost(this.dayBase + dayUsd)} today` : undefined;
  }

  spent(usd: number): void {
    if (this.app.dispatch.turn) this.usd += usd;
  }

  private get spentToday(): number {
    return total(this.ledger.on(this.ledger.today)).cost;
  }

  private get dayBase(): number {
    const granted = this.dayGranted.get();
    return granted?.day === this.ledger.today ? granted.usd : 0;
  }

  private get runUse(): RunUse {
    const now = Date.now();
    return { usd: this.usd, steps: this.steps, ms: now - (this.app.dispatch.turn?.startedAt ?? now) };
  }

  private dayReached(): string | undefined {
    const { dayUsd } = this.app.settings.now.budget;
    if (!dayUsd || !reaches(this.spentToday - this.dayBase, dayUsd)) return undefined;
    return `Today has cost ${cost(this.spentToday)}, and the day's budget is ${cost(dayUsd)}.`;
  }

  private runReached(): string | undefined {
    const { runUsd, runSteps, runMinutes = 0 } = this.app.settings.now.budget;
    const { usd, steps, ms } = this.runUse;
    const runMs = runMinutes * MINUTE;
    const said = (used: string, budget: string): string => `This run has ${used}, and its budget is ${budget}.`;
    if (reaches(usd - this.granted.usd, runUsd)) return said(`cost ${cost(usd)}`, cost(runUsd));
    if (reaches(steps - this.granted.steps, runSteps)) return said(`taken ${count(steps, "step")}`, String(runSteps));
    if (reaches(ms - this.granted.ms, runMs)) return said(`taken ${shortDuration(ms)}`, shortDuration(runMs));
    return undefined;
  }

  private reached(): string {
    return [this.runReached(), this.dayReached()].filter(Boolean).join(" ");
  }

  private grantDay(): void {
    this.dayGranted.set({ day: this.ledger.today, usd: this.spentToday });
    this.holdIfSpent();
  }

  /** Calls `look` when a budget may have lifted: at midnight, after another console's "Go on", or by the settings. */
  private whenLifted(look: () => void, until: AbortSignal): void {
    const { thisConsole, settings } = this.app;
    thisConsole.at(nextMidnight(Date.now(), settings.timeZone), look, until);
    thisConsole.watch(thisConsole.spool.dir, (file) => file === "budget.json" && look(), until);
    thisConsole.on("heartbeat", look, until);
    settings.on("change", look, until);
  }

  private async pause({ signal: attempt }: ExtensionContext): Promise<void> {
    const { host, presence, queue, dispatch, questions } = this.app;
    if (!attempt || !presence.away || !this.reached()) return;
    // The owner may be at the computer, in another window, so the desktop is checked first.
    await presence.refresh();
    const why = !attempt.aborted && presence.away && this.reached();
    if (!why) return;
    const paused = lifetime(attempt);
    this.whenLifted(() => this.reached() || paused.abort(), paused.signal);
    const title = `⏸ Paused. ${why}`;
    const answer = await questions.ask({
      html: `${title}\n\n“${GO_ON}” allows as much again.`,
      options: OPTIONS,
      styles: ["success", "danger"],
      signal: paused.signal,
      whyWithdrawn: () => (attempt.aborted ? undefined : LIFTED),
      terminal: selectAtTerminal(host.screen, { kind: "select", title, options: OPTIONS }),
    });
    paused.abort();
    if (answer.by === "nobody" && answer.why !== "dismissed") return;
    if (answer.by === "nobody" || answer.picked[0] !== GO_ON) {
      queue.hold(STOPPED);
      return dispatch.abort();
    }
    if (this.runReached()) this.granted = this.runUse;
    if (this.dayReached()) this.grantDay();
  }

  /** The hold lasts only while a prompt waits, so that a spent budget keeps no machine awake by itself. */
  private holdIfSpent(): void {
    const { queue, dispatch, signal } = this.app;
    const why = queue.first && this.dayReached();
    // No message is needed during a turn, where `pause` asks, nor after a stop, which the owner has just chosen.
    if (!why || dispatch.turn || queue.heldBy("stop")) {
      this.card?.abort();
      this.card = undefined;
    } else this.card ??= this.showCard(why);
    if (!why) {
      this.holding?.abort();
      this.holding = undefined;
      queue.release(DAY_SPENT);
    } else if (!this.holding) {
      this.holding = lifetime(signal);
      this.whenLifted(() => this.holdIfSpent(), this.holding.signal);
      queue.hold(DAY_SPENT);
    }
  }

  private showCard(why: string): AbortController {
    const { app } = this;
    const shown = lifetime(app.signal);
    const goOn = this.goOn.button(GO_ON, this.ledger.today, this.dayBase);
    const view = {
      html: `⏸ ${why}\n\nPrompts and schedules wait until midnight. “${GO_ON}” allows as much again.`,
      buttons: [[withStyle("success", goOn), withStyle("danger", app.commands.button(STOP, "stop"))]],
    };
    const message = new UpdatingMessage(app, () => view, { replyTo: app.queue.first?.prompt.replyTo, silent: false });
    onAbort([shown.signal], () => void message.close());
    return shown;
  }
}
