// Work that goes on beside Pi's run, such as a shell command. The owner's stop ends it too.
import { lifetime, onAbort } from "./base-time.ts";

export class BackgroundTasks {
  private readonly running = new Set<AbortController>();
  /** The latest task that asks the owner for words, such as a sign-in. While it lasts, /cancel ends nothing else. */
  asking?: AbortController;

  constructor(private readonly signal: AbortSignal) {}

  get all(): AbortController[] {
    return [...this.running];
  }

  /** The controller is aborted by a stop, and when the console closes. Abort it yourself once the work is done. */
  begin(): AbortController {
    const task = lifetime(this.signal);
    this.running.add(task);
    onAbort([task.signal], () => this.running.delete(task));
    return task;
  }
}
