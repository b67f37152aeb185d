// This process as one of a bot's consoles: its record, its heartbeat, and its watch on what other processes change.
// Changes arrive by `fs.watch`. Each heartbeat also rereads the files, in case a watch missed a change.
import { setMaxListeners } from "node:events";
import { watch } from "node:fs";
import { Emitter } from "./base-events.ts";
import { isMissing } from "./base-files.ts";
import { list } from "./base-paths.ts";
import { after, lifetime } from "./base-time.ts";
import type { Spool } from "./spool-layout.ts";
import { isRunning, type Member, type Roster } from "./spool-roster.ts";

const HEARTBEAT_MS = 30_000;
/** Must stay well under `HEARTBEAT_TIMEOUT_MS` of spool-roster.ts, or other consoles take this one for hung. */
const HEARTBEAT_WITH_PEERS_MS = 2000;

interface Events {
  heartbeat: [];
  /** Another console has come, gone or been forgotten. */
  peersChanged: [];
  /** Another console asks this one to disconnect. */
  dismissed: [];
}

export class ThisConsole extends Emitter<Events> {
  readonly spool: Spool;
  /** Fires when the console has closed, after its last messages have had time to be sent. */
  readonly signal: AbortSignal;
  private readonly life = new AbortController();
  /** The other consoles' names, and whether each is running. */
  private peers = new Map<string, boolean>();
  /** The watch on each console's folder. */
  private readonly watched = new Map<string, AbortController>();
  /** A watch could not be set, so the heartbeat runs at the faster rate. */
  private watchFailed = false;
  private cancelHeartbeat = (): void => {};

  constructor(
    readonly roster: Roster,
    readonly member: Member,
  ) {
    super(roster.spool.log);
    this.spool = roster.spool;
    this.signal = this.life.signal;
    setMaxListeners(0, this.signal);
  }

  get name(): string {
    return this.member.name;
  }

  /** Whether another console is running. With just one, the chat shows nothing about consoles. */
  get hasPeers(): boolean {
    return [...this.peers.values()].includes(true);
  }

  /** A path in this console's folder. */
  path(...parts: string[]): string {
    return this.spool.path(this.name, ...parts);
  }

  start(): void {
    this.watch(this.spool.dir, (file) => this.spool.reread(file));
    this.watch(this.roster.dir, () => this.rereadPeers());
    this.heartbeat();
  }

  update(changes: Partial<Member>): void {
    const same = Object.entries(changes).every(([key, value]) => this.member[key as keyof Member] === value);
    if (!same && !this.signal.aborted) this.roster.save(Object.assign(this.member, changes));
  }

  /**
   * Calls `changed` with the name of each file that changes in a folder.
   * A watch can miss a change, so check on "heartbeat" too.
   */
  watch(dir: string, changed: (file: string | undefined) => unknown, signal = this.signal): void {
    const failed = (error: unknown): void => {
      if (!isMissing(error)) this.watchFailed = true;
    };
    const heard = (_: string, file: string | null): void => {
      // A name with a dot in front is a file that is still being written.
      if (!signal.aborted && !file?.startsWith(".")) this.log.guard(() => changed(file ?? undefined));
    };
    try {
      watch(dir, { signal, persistent: false }, heard).on("error", failed);
    } catch (error) {
      failed(error);
    }
  }

  /** Runs `act` once the clock shows `time`. Unlike a plain timer, this notices time that the machine slept through. */
  at(time: number, act: () => unknown, signal: AbortSignal): void {
    const waiting = lifetime(signal);
    let cancel = (): void => {};
    const look = (): void => {
      cancel();
      if (Date.now() < time) cancel = after(time - Date.now(), look, waiting.signal);
      else {
        waiting.abort();
        this.log.guard(act);
      }
    };
    this.on("heartbeat", look, waiting.signal);
    cancel = after(Math.max(0, time - Date.now()), look, waiting.signal);
  }

  /** With `comeBack`, the next Pi in this folder reconnects. */
  leave(comeBack: boolean, held: boolean): void {
    this.life.abort();
    this.roster.save(Object.assign(this.member, { pid: 0, connected: comeBack, held }));
  }

  private heartbeat(): void {
    this.log.guard(() => {
      this.roster.recordHeartbeat(this.member);
      this.spool.reread();
      this.rereadPeers();
    });
    this.emit("heartbeat");
    this.scheduleHeartbeat();
  }

  private scheduleHeartbeat(): void {
    this.cancelHeartbeat();
    const gap = this.hasPeers || this.watchFailed ? HEARTBEAT_WITH_PEERS_MS : HEARTBEAT_MS;
    this.cancelHeartbeat = after(gap, () => this.heartbeat(), this.signal);
  }

  /** Rereads one console's record, or all of them, and emits "peersChanged" if a console has come or gone. */
  private rereadPeers(name?: string): void {
    if (!name) this.watchConsoles();
    this.roster.reread(name);
    if (this.roster.isDismissed(this.name)) return this.emit("dismissed");
    const others = this.roster.all().filter((member) => member.name !== this.name);
    const company = new Map(others.map((member) => [member.name, isRunning(member)]));
    if (String([...company]) === String([...this.peers])) return;
    this.peers = company;
    // A console that has just joined must not take our slower heartbeat for a hang.
    this.roster.recordHeartbeat(this.member);
    this.scheduleHeartbeat();
    this.emit("peersChanged");
  }

  private watchConsoles(): void {
    const names = list(this.roster.dir);
    for (const [name, life] of this.watched) {
      if (names.includes(name)) continue;
      life.abort();
      this.watched.delete(name);
    }
    for (const name of names.filter((one) => !this.watched.has(one))) {
      const life = lifetime(this.signal);
      this.watched.set(name, life);
      // In our own folder only the "leave" file matters, since we write the record ourselves.
      const wanted = name === this.name ? "leave" : "console.json";
      this.watch(this.spool.path(name), (file = wanted) => file === wanted && this.rereadPeers(name), life.signal);
    }
  }
}
