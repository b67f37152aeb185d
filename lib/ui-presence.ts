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

  /**
   * Updates `away` from the system's state. A feature sets this. Returns undefined where the system cannot be asked.
   */
  refresh = (): Promise<void> | undefined => undefined;

  constructor(private readonly dispatch: Dispatch) {
    super(dispatch.log);
    // If the owner last spoke in the chat, a run that another extension starts is shown there.
    dispatch.on("foreignRun", () => this.lastWordInChat && dispatch.watch(this.lastWordInChat));
  }

  /** Whether the owner started Pi's current work from the chat, or has asked to watch it there. */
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

  /** The last known state. For a fresh one, use `decide`, or await `refresh` first. */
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

  /** Refreshes `away`, then calls `act` with it. Where the system cannot be asked, `act` is called synchronously. */
  decide(act: (away: boolean) => unknown): void {
    const asking = this.refresh();
    if (asking) this.log.guard(() => asking.then(() => act(this.away)));
    else act(this.away);
  }

  /** Calls `show` once: when the owner is away or watches from the chat, or else after `TERMINAL_FIRST_MS`. */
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
