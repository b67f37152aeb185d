// Which console polls: this one takes over from a poller that is gone or hangs, and steps down when it is replaced.
import { Emitter } from "./base-events.ts";
import { agentPath } from "./base-paths.ts";
import { isAlive, isSelf, SELF } from "./base-processes.ts";
import { after } from "./base-time.ts";
import { poll, type Receiver } from "./route-poll.ts";
import type { Router } from "./route-router.ts";
import type { Settings } from "./settings-file.ts";
import { type Holder, holder, swap } from "./spool-locks.ts";
import { otherPollerWarning } from "./spool-other-poller.ts";
import { SILENCE } from "./spool-roster.ts";
import type { ThisConsole } from "./spool-this-console.ts";
import type { Api } from "./telegram-api.ts";

/** How long a poll lasts, in seconds. */
const ALONE = 30;
/** Short enough that the poll of a console that hangs is over before another takes its place. */
const SHARED = 5;
/** While another process polls, how often to look whether it is still there. Its end sends no event. */
const LOOK_GAP = 1500;

type State =
  /** Another process polls. `silent` is for how long its sign of life has been `sign`. */
  { phase: "waiting"; sign: string; silent: number } | { phase: "polling"; seconds: number; stop: AbortController };

export class Election extends Emitter<{ caughtUp: [online: boolean] }> {
  private state: State = { phase: "waiting", sign: "", silent: 0 };
  /** Looks take turns, since taking the lock can take a moment. */
  private looking = Promise.resolve();
  private cancelLook = (): void => {};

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
    thisConsole.on("peersChanged", () => this.look(), signal);
    thisConsole.on("heartbeat", () => this.polling && this.look(), signal);
    thisConsole.watch(agentPath(), (file) => file === "locks.json" && this.look(), signal);
    await this.look();
  }

  /** `waited` is the time since the last look, where that was spent waiting for a sign of life. */
  private look(waited = 0): Promise<void> {
    const looked = this.looking.then(async () => {
      if (this.signal.aborted) return;
      const elected = await this.elect(waited);
      if (elected && !this.signal.aborted) this.poll();
      else this.stepDown();
    });
    this.looking = looked.catch(() => {}).then(() => this.planLook());
    return looked;
  }

  private planLook(): void {
    this.cancelLook();
    if (this.polling) return;
    this.cancelLook = after(LOOK_GAP, () => this.log.guard(() => this.look(LOOK_GAP)), this.signal);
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
    if (alive && this.silenceOf(poller, waited) < SILENCE) return false;
    await swap(poller, { ...SELF, cwd: thisConsole.member.cwd, console: thisConsole.name }, log, profile);
    return isSelf(holder(profile));
  }

  /** This adds up our own waits and ignores the clock, so that a laptop's sleep does not look like a hang. */
  private silenceOf(poller: Holder, waited: number): number {
    const { state } = this;
    if (state.phase !== "waiting") return 0;
    const sign = `${poller.pid} ${this.thisConsole.roster.seen(poller.console ?? "")}`;
    state.silent = sign === state.sign ? state.silent + waited : 0;
    state.sign = sign;
    return state.silent;
  }

  private poll(): void {
    const { api, router, thisConsole, state } = this;
    const seconds = thisConsole.hasPeers ? SHARED : ALONE;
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
        this.planLook();
        return false;
      },
      receive: (updates) => router.receive(updates, api.skew),
      caughtUp: (online) => {
        this.emit("caughtUp", online);
        // The poll may have failed because the other package has begun to poll.
        if (!online) this.log.guard(() => this.look());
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
