// Polls while it is this console's turn to, and steps down when it is not.

import { isSelf } from "./base-processes.ts";
import { poll, type Receiver } from "./route-poll.ts";
import type { Router } from "./route-router.ts";
import { holder } from "./spool-locks.ts";
import type { Self } from "./spool-self.ts";
import type { Api } from "./telegram-api.ts";

const ALONE = 30;
/** Short enough that the poll of a console that hangs is over before another takes its place. */
const SHARED = 5;

export class Poller {
  onCaughtUp = (_online: boolean): void => {};
  private loop?: { seconds: number; stop: AbortController };
  private electing = false;
  private stopped = false;

  constructor(
    private readonly api: Api,
    private readonly self: Self,
    private readonly router: Router,
  ) {}

  get polling(): boolean {
    return this.loop !== undefined;
  }

  async tick(): Promise<void> {
    if (this.electing || this.stopped) return;
    this.electing = true;
    const elected = await this.self.elect().finally(() => {
      this.electing = false;
    });
    const seconds = this.self.shared ? SHARED : ALONE;
    if (!elected || this.stopped) return this.stepDown();
    if (this.loop?.seconds === seconds) return;
    if (!this.loop) this.router.takeOver();
    this.stepDown();
    const { spool } = this.self.consoles;
    const stop = new AbortController();
    this.loop = { seconds, stop };
    const receiver: Receiver = {
      elected: () => {
        const mine = isSelf(holder());
        if (!mine) this.stepDown();
        return mine;
      },
      receive: (updates) => this.router.receive(updates),
      caughtUp: (online) => this.onCaughtUp(online),
    };
    // The new poll need not wait for the old one to close: Telegram gives its 409 to the older of two.
    spool.log.guard(() => poll(this.api, spool, receiver, seconds, stop.signal));
  }

  stop(): void {
    this.stopped = true;
    this.stepDown();
  }

  private stepDown(): void {
    this.loop?.stop.abort();
    this.loop = undefined;
    this.self.consoles.spool.log.clear("poll");
  }
}
