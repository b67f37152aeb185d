// Tests wait for something to be true, never for a fixed time.
import { EventEmitter } from "node:events";

/** Every part of the rig reports here when anything happens. */
export const activity = new EventEmitter().setMaxListeners(0);

/** Resolves to the first truthy result of `check`. `what` explains a time-out. */
export function until<T>(
  check: () => T,
  what: () => string = () => String(check),
  ms = Number(process.env.TEST_PATIENCE_MS) || 60_000,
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

export function matches(text: string | undefined, wanted: string | RegExp): boolean {
  return text !== undefined && (typeof wanted === "string" ? text.includes(wanted) : wanted.test(text));
}
