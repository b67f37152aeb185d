// The log of faults: those that still hold ("standing"), and the recent ones. Each text says how to fix its fault.
import { clip } from "./base-text.ts";

const MAX_RECENT_FAULTS = 20;

export interface Fault {
  at: number;
  text: string;
}

export function reason(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export class Log {
  readonly recent: Fault[] = [];
  /** Faults that still hold, by source, each as a word or two for the status bar. */
  readonly standing = new Map<string, string>();
  private readonly watchers = new Set<() => void>();

  /** `tell` shows a fault in the terminal, and `mask` takes the secrets out of it first. */
  constructor(
    private readonly tell: (text: string) => void,
    private readonly mask = (text: string): string => text,
  ) {}

  /** Calls `changed` when a standing fault starts or ends, until the signal fires. */
  watch(changed: () => void, signal: AbortSignal): void {
    this.watchers.add(changed);
    signal.addEventListener("abort", () => this.watchers.delete(changed));
  }

  /** Records a fault for `/telegram-status`. Returns false when it is a repeat. */
  note(raw: string): boolean {
    const text = clip(this.mask(raw), 600);
    const known = this.recent.findIndex((fault) => fault.text === text);
    if (known >= 0) this.recent.splice(known, 1);
    this.recent.push({ at: Date.now(), text });
    if (this.recent.length > MAX_RECENT_FAULTS) this.recent.shift();
    return known < 0;
  }

  /** Records a fault, and shows it in the terminal unless it is a repeat. */
  warn(text: string): void {
    if (this.note(text)) this.tell(this.mask(text));
  }

  /** Starts a standing fault. The terminal is told once, or with `quiet` not at all, for a fault that mends itself. */
  raise(source: string, label: string, text: string, quiet = false): void {
    this.note(text);
    if (this.standing.get(source) === label) return;
    this.standing.set(source, label);
    if (!quiet) this.tell(this.mask(text));
    for (const changed of this.watchers) changed();
  }

  clear(source: string): void {
    if (!this.standing.delete(source)) return;
    for (const changed of this.watchers) changed();
  }

  /** Runs work that nobody waits for. An error that escaped from it would end Pi. */
  guard(work: () => unknown): void {
    try {
      const result = work();
      if (result instanceof Promise) result.catch((error) => this.report(error));
    } catch (error) {
      this.report(error);
    }
  }

  /** Shows an unexpected error in the terminal. */
  report(error: unknown): void {
    this.warn(`Telegram: ${reason(error)}. If this lasts, run /telegram-disconnect and connect again.`);
  }
}
