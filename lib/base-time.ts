// Waiting, in ways that never reject and never keep Pi from exiting.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Runs `act` after `ms`, unless the signal fires first. Returns a function that cancels the timer. */
export function after(ms: number, act: () => void, signal?: AbortSignal): () => void {
  const cancel = (): void => {
    clearTimeout(timer);
    signal?.removeEventListener("abort", cancel);
  };
  const fire = (): void => {
    cancel();
    if (!signal?.aborted) act();
  };
  // A longer delay overflows, and would fire at once.
  const timer = setTimeout(fire, Math.min(ms, 2 ** 31 - 1)).unref();
  signal?.addEventListener("abort", cancel);
  return cancel;
}

/** Runs `act` every `ms`, until the signal fires. */
export function every(ms: number, act: () => void, signal: AbortSignal): void {
  const fire = (): void => {
    every(ms, act, signal);
    act();
  };
  after(ms, fire, signal);
}

/** Returns a function that schedules `act` for `ms` later. Further calls in that time add nothing. */
export function batched(ms: number, act: () => void, signal: AbortSignal): () => void {
  let due = false;
  const fire = (): void => {
    due = false;
    act();
  };
  return () => {
    if (!due) after(ms, fire, signal);
    due = true;
  };
}

/** The promise's value, or undefined once `ms` have passed or one of the signals has fired. */
export async function within<T>(ms: number, work: Promise<T>, ...signals: AbortSignal[]): Promise<T | undefined> {
  let end = (): void => {};
  const ended = new Promise<undefined>((resolve) => {
    end = () => resolve(undefined);
  });
  const cancel = after(ms, end);
  const release = onAbort(signals, end);
  try {
    return await Promise.race([work, ended]);
  } finally {
    cancel();
    release();
  }
}

export async function sleep(ms: number, ...signals: AbortSignal[]): Promise<void> {
  await within(ms, new Promise(() => {}), ...signals);
}

/** Calls `act` when a signal fires, until released. `AbortSignal.any` would leak on long-lived signals in Node 20. */
export function onAbort(signals: (AbortSignal | undefined)[], act: () => void): () => void {
  for (const signal of signals) signal?.addEventListener("abort", act, { once: true });
  if (signals.some((signal) => signal?.aborted)) act();
  return () => {
    for (const signal of signals) signal?.removeEventListener("abort", act);
  };
}

/** A controller that also aborts with `parent`. Abort it when it is done with, or the parent keeps it alive. */
export function lifetime(parent: AbortSignal | undefined): AbortController {
  const life = new AbortController();
  const release = onAbort([parent], () => life.abort(parent?.reason));
  onAbort([life.signal], release);
  return life;
}

/** The wait before the next attempt: doubling with jitter, up to 8 s in the first minute and 30 s after it. */
export function backoff(failures: number, failingFor: number): number {
  const ceiling = Math.min(250 * 2 ** failures, failingFor < MINUTE ? 8000 : 30_000);
  return ceiling * (0.5 + Math.random() / 2);
}

let lastStamp = 0;

/** The current time, strictly increasing from call to call, so that stored items can be sorted by it. */
export function stamp(): number {
  lastStamp = Math.max(Date.now(), lastStamp + 0.01);
  return lastStamp;
}
