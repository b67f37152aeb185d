// Faults: what is wrong now, and what went wrong lately. Each text names its way out.
import { clip } from "./base-text.ts";

const KEPT = 20;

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
  mask = (text: string): string => text;
  onChange = (): void => {};

  constructor(private readonly tell: (text: string) => void) {}

  /** Records a fault for `/telegram-status`. Returns false when it is a repeat. */
  note(raw: string): boolean {
    const text = clip(this.mask(raw), 600);
    const known = this.recent.findIndex((fault) => fault.text === text);
    if (known >= 0) this.recent.splice(known, 1);
    if (this.recent.push({ at: Date.now(), text }) > KEPT) this.recent.shift();
    return known < 0;
  }

  /** Records a fault, and shows it in the terminal unless it is a repeat. */
  warn(text: string): void {
    if (this.note(text)) this.tell(this.mask(text));
  }

  /** Starts a standing fault. The terminal is told once, unless the fault is one that mends itself. */
  raise(source: string, label: string, text: string, quiet = false): void {
    this.note(text);
    if (this.standing.get(source) === label) return;
    this.standing.set(source, label);
    if (!quiet) this.tell(this.mask(text));
    this.onChange();
  }

  clear(source: string): void {
    if (this.standing.delete(source)) this.onChange();
  }

  /** Runs work that nobody waits for. An error that escaped from it would end Pi. */
  guard(work: () => unknown): void {
    const fail = (error: unknown): void =>
      this.warn(`Telegram: ${reason(error)}. If this lasts, run /telegram-disconnect and connect again.`);
    try {
      const result = work();
      if (result instanceof Promise) result.catch(fail);
    } catch (error) {
      fail(error);
    }
  }
}
