// Whether anyone is at the terminal. That decides how soon the chat hears of something that waits there.
import { Emitter } from "./base-events.ts";
import { after, lifetime } from "./base-time.ts";
import type { Dispatch } from "./turn-dispatch.ts";

/** Someone who may be at the terminal gets this long before the phone rings. */
const AT_THE_DESK = 30_000;

export class Presence extends Emitter<{ away: [] }> {
  /** Why nobody is at the terminal. Features keep this up to date. */
  private readonly reasons = new Set<string>();

  constructor(private readonly dispatch: Dispatch) {
    super(dispatch.log);
  }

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

  /** Calls `show` once: when the owner is away or follows from the phone, or the terminal has had its time. */
  whenUnattended(show: () => void, signal: AbortSignal): void {
    if (signal.aborted) return;
    if (this.away || this.dispatch.attended) return show();
    const waiting = lifetime(signal);
    const now = (): void => {
      waiting.abort();
      show();
    };
    after(AT_THE_DESK, () => this.log.guard(now), waiting.signal);
    this.on("away", now, waiting.signal);
    this.dispatch.on("watch", now, waiting.signal);
  }
}
