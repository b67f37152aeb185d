// Doing asynchronous work once, or one piece at a time.

/** A function that calls `load` at its first use, and gives every caller that same result. */
export function lazy<T>(load: () => Promise<T>): () => Promise<T> {
  let loaded: Promise<T> | undefined;
  return () => {
    loaded ??= load();
    return loaded;
  };
}

/** Runs pieces of work one after another, in the order in which they came. One that fails does not stop the next. */
export class Mutex {
  private last: Promise<unknown> = Promise.resolve();

  run<T>(work: () => T | Promise<T>): Promise<T> {
    const done = this.last.then(work);
    this.last = done.catch(() => {});
    return done;
  }

  /** Resolves once all the work that has come so far is done. */
  idle(): Promise<void> {
    return this.run(() => {});
  }
}
