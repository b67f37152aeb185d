// Holds the parts of a paste that Telegram split until the last has come, so that nothing reads half of it.
import { flush } from "./base-flush.ts";
import { after } from "./base-time.ts";
import type { Received } from "./route-inbox.ts";
import { continuesPaste, MAX_PARTS, mayBeSplit, NEXT_PART_TIMEOUT_MS } from "./telegram-request.ts";

export class Pastes {
  /** The parts so far. Each stays in the inbox until the whole has been handled. */
  private parts: Received[] = [];
  /** The latest input of the paste, which may be one that was left out. */
  private last?: Received;

  constructor(
    /** Gets each input by itself, or a paste with its later parts. */
    private readonly deliver: (first: Received, later: Received[]) => void,
    private readonly refuse: (part: Received) => void,
    /** Resolves once all that has arrived has been added. */
    private readonly caughtUp: () => Promise<void>,
    private readonly signal: AbortSignal,
  ) {}

  add(received: Received): void {
    const { input } = received;
    // A tap or a reaction can fall between two parts.
    if (input.kind === "tap" || input.kind === "reaction") return this.deliver(received, []);
    const previous = this.last?.input.message;
    if (!(previous && continuesPaste(previous, input))) this.release();
    if (this.parts.length < MAX_PARTS) this.parts.push(received);
    else this.refuse(received);
    this.last = received;
    if (input.kind === "stop" || !input.message || !mayBeSplit(input.message)) return this.release();

    const giveUp = (): void => void this.caughtUp().then(() => this.last === received && this.release());
    const wait = (): unknown => after(NEXT_PART_TIMEOUT_MS, giveUp, this.signal);
    // The poller fetches the next part only after this one is flushed, so the wait starts after the flush.
    void flush().then(wait, wait);
  }

  private release(): void {
    const [first, ...later] = this.parts;
    this.parts = [];
    this.last = undefined;
    if (first && !this.signal.aborted) this.deliver(first, later);
  }
}
