// Events for parts that outlive their listeners. A listener that throws harms neither Pi nor the other listeners.
import type { Log } from "./base-log.ts";

type Listener<Args extends unknown[]> = (...args: Args) => unknown;

export class Emitter<Events extends Record<keyof Events, unknown[]>> {
  private readonly listeners: { [Name in keyof Events]?: Listener<Events[Name]>[] } = {};

  constructor(readonly log: Log) {}

  /** Listens until the signal fires. Without one, it listens for as long as this object lives. */
  on<Name extends keyof Events>(name: Name, listener: Listener<Events[Name]>, signal?: AbortSignal): void {
    if (signal?.aborted) return;
    this.listeners[name] = [...(this.listeners[name] ?? []), listener];
    const remove = (): void => {
      this.listeners[name] = this.listeners[name]?.filter((other) => other !== listener);
    };
    signal?.addEventListener("abort", remove, { once: true });
  }

  protected emit<Name extends keyof Events>(name: Name, ...args: Events[Name]): void {
    for (const listener of this.listeners[name] ?? []) this.log.guard(() => listener(...args));
  }
}
