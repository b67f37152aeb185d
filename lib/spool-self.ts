// This process as one of a bot's consoles: its record, its sign of life, and its turn at polling.

import { isAlive, isSelf, SELF } from "./base-processes.ts";
import { MINUTE } from "./base-time.ts";
import { holder, rivalry, swap } from "./spool-locks.ts";
import { type Member, type Roster, SILENCE } from "./spool-roster.ts";

export const TICK = 1000;

export class Self {
  /** Whether another console is running. With just one, the chat shows nothing about consoles. */
  shared = false;
  /** How many other consoles are known, running or not. */
  others = 0;
  private beatAt = Date.now();
  private watched = { sign: "", ticks: 0 };

  constructor(
    readonly consoles: Roster,
    readonly member: Member,
  ) {}

  get name(): string {
    return this.member.name;
  }

  update(changes: Partial<Member>): void {
    if (Object.entries(changes).every(([key, value]) => this.member[key as keyof Member] === value)) return;
    this.consoles.save(Object.assign(this.member, changes));
  }

  /** Looks for other consoles, and gives a sign of life: each tick in company, once a minute alone. */
  beat(): void {
    const others = this.consoles.all().filter((member) => member.name !== this.name);
    this.others = others.length;
    this.shared = others.some((member) => member.connected && isAlive(member));
    if (!this.shared && Date.now() - this.beatAt < MINUTE) return;
    this.beatAt = Date.now();
    this.consoles.beat(this.member);
  }

  /** With `comeBack`, the next Pi in this folder reconnects. */
  leave(comeBack: boolean, held: boolean): void {
    this.consoles.save(Object.assign(this.member, { pid: 0, connected: comeBack, held }));
  }

  /** Whether this process should poll. Call it once a tick; it takes over from a poller that is gone or hangs. */
  async elect(): Promise<boolean> {
    const { log } = this.consoles.spool;
    const rival = rivalry();
    if (rival) {
      log.raise("rival", "other bridge", rival);
      return false;
    }
    log.clear("rival");
    const poller = holder();
    if (isSelf(poller)) return true;
    // Counting our own ticks, not the clock, keeps a laptop's sleep from looking like a hang.
    const sign = `${poller?.pid} ${this.consoles.seen(poller?.console ?? "")}`;
    this.watched = { sign, ticks: sign === this.watched.sign ? this.watched.ticks + 1 : 0 };
    if (poller?.started !== undefined && isAlive(poller) && this.watched.ticks < SILENCE / TICK) return false;
    await swap(poller, { ...SELF, cwd: this.member.cwd, console: this.name }, log);
    return isSelf(holder());
  }
}
