// Which console polls: this one takes over from a poller that is gone or hangs, and steps down when it is replaced.
import { Mutex } from "./base-async.ts";
import { Emitter } from "./base-events.ts";
import { agentPath } from "./base-paths.ts";
import { isAlive, isSelf, SELF } from "./base-processes.ts";
import { after } from "./base-time.ts";
import { poll, type Receiver } from "./route-poll.ts";
import type { Router } from "./route-router.ts";
import type { Settings } from "./settings-file.ts";
import { type Holder, holder, swap } from "./spool-locks.ts";
import { otherPollerWarning } from "./spool-other-poller.ts";
import { HEARTBEAT_TIMEOUT_MS } from "./spool-roster.ts";
import type { ThisConsole } from "./spool-this-console.ts";
import type { Api } from "./telegram-api.ts";

/** How long a poll lasts when this is the only console. */
const POLL_SECONDS = 30;
/** With several consoles, a hung console's poll must end before another console takes over. */
const POLL_WITH_PEERS_SECONDS = 5;
/** While another process polls, how often to check that it is still alive. No event tells of its end. */
const CHECK_INTERVAL_MS = 1500;

type State =
  /**
   * Another process polls. `sign` is its pid and last heartbeat, and `silent` the ms for which that has not changed.
   */
  { phase: "waiting"; sign: string; silent: number } | { phase: "polling"; seconds: number; stop: AbortController };

export class Election extends Emitter<{ caughtUp: [online: boolean] }> {
  private state: State = { phase: "waiting", sign: "", silent: 0 };
  /** Checks run one at a time, since taking the lock is asynchronous. */
  private readonly checks = new Mutex();
  private cancelCheck = (): void => {};

  constructor(
    private readonly api: Api,
    private readonly settings: Settings,
    private readonly thisConsole: ThisConsole,
    private readonly router: Router,
    private readonly signal: AbortSignal,
  ) {
    super(thisConsole.log);
  }

  get polling(): boolean {
    return this.state.phase === "polling";
  }

  /** Resolves once it is settled who polls. */
  async start(): Promise<void> {
    const { thisConsole, signal } = this;
    signal.addEventListener("abort", () => this.stepDown());
    thisConsole.on("peersChanged", () => this.check(), signal);
    thisConsole.on("heartbeat", () => this.polling && this.check(), signal);
    thisConsole.watch(agentPath(), (file) => file === "locks.json" && this.check(), signal);
    await this.check();
  }

  /** Checks who should poll, and starts or stops polling. `waited` is the time spent waiting since the last check. */
  private check(waited = 0): Promise<void> {
    const checked = this.checks.run(async () => {
      if (this.signal.aborted) return;
      const elected = await this.elect(waited);
      if (elected && !this.signal.aborted) this.poll();
      else this.stepDown();
    });
    return checked.finally(() => this.scheduleCheck());
  }

  private scheduleCheck(): void {
    this.cancelCheck();
    if (this.polling) return;
    this.cancelCheck = after(CHECK_INTERVAL_MS, () => this.log.guard(() => this.check(CHECK_INTERVAL_MS)), this.signal);
  }

  private async elect(waited: number): Promise<boolean> {
    const { log, thisConsole } = this;
    const { profile, profilesOfBot } = this.settings;
    const rival = otherPollerWarning(profilesOfBot);
    if (rival) {
      log.raise("rival", "other bridge", rival);
      return false;
    }
    log.clear("rival");
    const poller = holder(profile);
    if (isSelf(poller)) return true;
    const alive = poller?.started !== undefined && isAlive(poller);
    if (alive && this.silenceOf(poller, waited) < HEARTBEAT_TIMEOUT_MS) return false;
    await swap(poller, { ...SELF, cwd: thisConsole.member.cwd, console: thisConsole.name }, log, profile);
    return isSelf(holder(profile));
  }

  /**
   * The ms since the poller's last heartbeat. It sums our own waits, so that a laptop's sleep is not seen as a hang.
   */
  private silenceOf(poller: Holder, waited: number): number {
    const { state } = this;
    if (state.phase !== "waiting") return 0;
    const sign = `${poller.pid} ${this.thisConsole.roster.lastHeartbeat(poller.console ?? "")}`;
    state.silent = sign === state.sign ? state.silent + waited : 0;
    state.sign = sign;
    return state.silent;
  }

  private poll(): void {
    const { api, router, thisConsole, state } = this;
    const seconds = thisConsole.hasPeers ? POLL_WITH_PEERS_SECONDS : POLL_SECONDS;
    if (state.phase === "polling" && state.seconds === seconds) return;
    if (state.phase === "waiting") {
      thisConsole.spool.reread();
      router.takeOver();
    }
    // The new poll need not wait for the old one to close: Telegram gives its 409 to the older of two.
    this.stepDown();
    const stop = new AbortController();
    this.state = { phase: "polling", seconds, stop };
    const receiver: Receiver = {
      elected: () => {
        if (isSelf(holder(this.settings.profile))) return true;
        this.stepDown();
        this.scheduleCheck();
        return false;
      },
      receive: (updates) => router.receive(updates, api.skew),
      caughtUp: (online) => {
        this.emit("caughtUp", online);
        // The poll may have failed because the other package has begun to poll.
        if (!online) this.log.guard(() => this.check());
      },
    };
    this.log.guard(() => poll(api, thisConsole.spool, receiver, seconds, stop.signal));
  }

  private stepDown(): void {
    if (this.state.phase !== "polling") return;
    this.state.stop.abort();
    this.state = { phase: "waiting", sign: "", silent: 0 };
    this.log.clear("poll");
  }
}
