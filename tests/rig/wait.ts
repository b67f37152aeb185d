// Tests wait for something to be true, never for a fixed time.
import { EventEmitter } from "node:events";
import { setTimeout as pause } from "node:timers/promises";

const TIMEOUT_MS = Number(process.env.TEST_PATIENCE_MS) || 60_000;

/** Every part of the rig reports here when anything happens. */
export const activity = new EventEmitter().setMaxListeners(0);

/** Resolves to the first truthy result of `check`. `what` explains a time-out. */
export function until<T>(
  check: () => T,
  what: () => string = () => String(check),
  ms = TIMEOUT_MS,
): Promise<NonNullable<T>> {
  const failure = new Error();
  return new Promise((resolve, reject) => {
    const stop = () => {
      activity.off("change", look);
      clearInterval(poll);
      clearTimeout(deadline);
    };
    const look = () => {
      try {
        const found = check();
        if (!found) return;
        resolve(found);
      } catch (error) {
        reject(error);
      }
      stop();
    };
    // Files change without telling anyone.
    const poll = setInterval(look, 50);
    const deadline = setTimeout(() => {
      stop();
      const text = `Gave up waiting for ${what()}`;
      reject(Object.assign(new Error(text), { stack: `${text}\n${failure.stack}` }));
    }, ms);
    activity.on("change", look);
    look();
  });
}

/** The same for a check that has to ask, or to act: it runs again shortly after each failure. */
export async function eventually<T>(check: () => Promise<T>, what: string): Promise<NonNullable<T>> {
  const deadline = performance.now() + TIMEOUT_MS;
  while (performance.now() < deadline) {
    const found = await check();
    if (found) return found;
    await pause(10);
  }
  throw new Error(`Gave up waiting for ${what}`);
}

export function matches(text: string | undefined, wanted: string | RegExp): boolean {
  return text !== undefined && (typeof wanted === "string" ? text.includes(wanted) : wanted.test(text));
}
