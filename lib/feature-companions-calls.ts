// Calls companions' functions so that none that throws or hangs can harm the console.
import { shortDuration } from "./base-dates.ts";
import { type Log, reason } from "./base-log.ts";
import { within } from "./base-time.ts";

/** The time limit for all functions but those that handle files or speech. */
export const CALL_TIMEOUT_MS = 30_000;

export class CompanionCalls {
  /** The functions with a call that has timed out. Each is skipped until that call ends. */
  private readonly hung = new WeakSet<object>();

  constructor(private readonly log: Log) {}

  /** Resolves to undefined when the function fails, outlasts `ms`, or is cut short by the signal. */
  async call<Args extends unknown[], Result>(
    what: string,
    fn: (...args: Args) => Result,
    args: Args,
    ms: number,
    signal: AbortSignal,
  ): Promise<Awaited<Result> | undefined> {
    if (typeof fn !== "function" || this.hung.has(fn) || signal.aborted) return undefined;
    const run = async (): Promise<{ result?: Awaited<Result> }> => {
      try {
        return { result: await fn(...args) };
      } catch (error) {
        this.log.note(`A companion's ${what} failed (${reason(error)}). Update or remove that extension.`);
        return {};
      }
    };
    const running = run();
    const ended = await within(ms, running, signal);
    if (ended || signal.aborted) return ended?.result;
    this.log.note(
      `A companion's ${what} took over ${shortDuration(ms)}, and is skipped. Update or remove that extension.`,
    );
    this.hung.add(fn);
    void running.then(() => this.hung.delete(fn));
    return undefined;
  }
}
