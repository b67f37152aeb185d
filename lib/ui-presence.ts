// Where the owner is: at the terminal, or with the phone. That decides what the chat hears of, and how soon.

import { Emitter } from "./base-events.ts";
import { after, lifetime } from "./base-time.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { Dispatch } from "./turn-dispatch.ts";

/** Someone who may be at the terminal gets this long before the phone rings. */
const TERMINAL_FIRST_MS = 30_000;

export class Presence extends Emitter<{ away: [] }> {
  /** Why nobody is at the terminal. Features keep this up to date. */
  private readonly reasons = new Set<string>();
  /** Where in the chat the owner last spoke. It is unset once they have spoken at the terminal. */
  lastWordInChat?: MessageRef;
  /** How many commands of other extensions are running for the chat. */
  private runningCommands = 0;

  /** Brings `away` up to date with what the system knows. Gives undefined where there is nothing to ask. */
  refresh = (): Promise<void> | undefined => undefined;

  constructor(private readonly dispatch: Dispatch) {
    super(dispatch.log);
    // A run that another extension starts belongs where the owner last spoke.
    dispatch.on("foreignRun", () => this.lastWordInChat && dispatch.watch(this.lastWordInChat));
  }

  /** Whether the owner has set off from the chat what Pi is doing now, or has asked to follow it. */
  get attendedFromChat(): boolean {
    return Boolean(this.dispatch.turn?.watched) || this.runningCommands > 0 || this.dispatch.queue.heldBy("chore");
  }

  /** Runs another extension's command for the chat, which gets its dialogs, its output and the runs that it starts. */
  async runForChat(message: MessageRef, command: () => Promise<void>): Promise<void> {
    this.lastWordInChat = message;
    this.runningCommands++;
    try {
      await command();
    } finally {
      this.runningCommands--;
    }
  }

  /** What is known without asking the system. Where that is not enough, use `decide`, or await `refresh` first. */
  get away(): boolean {
    return this.reasons.size > 0;
  }

  markAway(reason: string): void {
    const wasAway = this.away;
    this.reasons.add(reason);
    if (!wasAway) this.emit("away");
  }

  markPresent(reason: string): void {
    this.reasons.delete(reason);
  }

  /** Calls `act` with whether the owner is away, once the system has had its say. With none to ask, that is at once. */
  decide(act: (away: boolean) => unknown): void {
    const asking = this.refresh();
    if (asking) this.log.guard(() => asking.then(() => act(this.away)));
    else act(this.away);
  }

  /** Calls `show` once: when the owner is away or follows from the phone, or the terminal has had its time. */
  whenUnattended(show: () => void, signal: AbortSignal): void {
    if (signal.aborted) return;
    if (this.attendedFromChat) return show();
    const waiting = lifetime(signal);
    const now = (): void => {
      if (waiting.signal.aborted) return;
      waiting.abort();
      show();
    };
    const ifAway = (): void => this.decide((away) => away && now());
    after(TERMINAL_FIRST_MS, () => this.log.guard(now), waiting.signal);
    this.on("away", ifAway, waiting.signal);
    this.dispatch.on("watch", now, waiting.signal);
    ifAway();
  }
}
