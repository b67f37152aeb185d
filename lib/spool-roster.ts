// The list of one bot's consoles: their records, their names, and which one is current.
import { existsSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { Folder, modifiedAt, remove, removeTree, touch } from "./base-files.ts";
import { flushSoon } from "./base-flush.ts";
import type { Log } from "./base-log.ts";
import { agentPath, list } from "./base-paths.ts";
import { isAlive, isSelf, type Process, SELF } from "./base-processes.ts";
import type { Settings } from "./settings-file.ts";
import { botOf } from "./settings-profiles.ts";
import { FORMAT, Spool } from "./spool-layout.ts";

/** A console with no heartbeat for this long counts as hung. It exceeds the length of a poll among several consoles. */
export const HEARTBEAT_TIMEOUT_MS = 7000;

/** A console's record. */
export interface Member extends Process {
  name: string;
  cwd: string;
  /** False after `/telegram-disconnect`. While true, the next Pi in this folder reconnects. */
  connected: boolean;
  /** The spool's format that its process reads. Unset before format 3. */
  format?: number;
  /** Unset for the default profile. */
  profile?: string;
  model?: string;
  state?: string;
  waiting?: number;
  held?: boolean;
  topic?: number;
  /** What started the console, if it has no terminal. */
  headless?: "open" | "serve";
  /** The session file of a console with no terminal. It may not have been written yet. */
  session?: string;
}

/** A name that is safe in a path and short enough for a button's 64 bytes. */
export function consoleName(wish: string): string {
  const name = wish
    .normalize()
    .replace(/[^\p{L}\p{N}_.-]+/gu, "-")
    .replace(/^[.-]+|[.-]+$/g, "");
  const letters = [...name].slice(0, 24);
  while (Buffer.byteLength(letters.join("")) > 36) letters.pop();
  // "/stop all" must keep its meaning.
  return letters.join("").replace(/^all$/i, "$&-1") || "pi";
}

/** Whether a console's process is there, hanging or not. */
export function isRunning(member: Member): boolean {
  return member.connected && isAlive(member);
}

/** The consoles of the bot in the settings. */
export function rosterOf({ bot, now, parsed }: Settings, log: Log): Roster {
  // A spool for a bot that no profile uses means that a token was replaced.
  // `lastUpdateId` may then belong to the old bot.
  const bots = [...parsed.profiles.values()].map((token = "") => botOf(token));
  const replaced = list(agentPath("telegram")).some((id) => !bots.includes(id));
  const sameBot = !replaced && String(now.botId ?? bot) === bot;
  return new Roster(new Spool(bot, log, sameBot ? now.lastUpdateId : undefined));
}

export class Roster {
  readonly dir: string;
  /** The records as last read or written. */
  private readonly members = new Map<string, Member>();

  constructor(readonly spool: Spool) {
    this.dir = join(spool.dir, "consoles");
    this.reread();
  }

  /** Reads one record from disk again, or without a name, all of them. */
  reread(name?: string): void {
    for (const one of name ? [name] : new Set([...this.members.keys(), ...list(this.dir)])) {
      const member = this.folder(one).get("console");
      if (member) this.members.set(one, member);
      else this.members.delete(one);
    }
  }

  all(): Member[] {
    return [...this.members.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  get(name: string): Member | undefined {
    return this.members.get(name);
  }

  save(member: Member): void {
    this.members.set(member.name, member);
    this.folder(member.name).save("console", member);
  }

  running(): Member[] {
    return this.all().filter(isRunning);
  }

  /** Whether a console is running, and does not hang. */
  isUp(member: Member): boolean {
    if (!isRunning(member)) return false;
    return isSelf(member) || Date.now() - this.lastHeartbeat(member.name) < HEARTBEAT_TIMEOUT_MS;
  }

  /** The time of the console's last heartbeat, which is the modification time of its record's file. */
  lastHeartbeat(name: string): number {
    return modifiedAt(this.folder(name).path("console")) ?? 0;
  }

  recordHeartbeat(member: Member): void {
    if (!touch(this.folder(member.name).path("console"))) this.save(member);
  }

  /** The consoles that a name, or the start of one, can mean. */
  find(start: string): Member[] {
    const wanted = start.toLowerCase();
    const matches = this.all().filter((member) => wanted && member.name.toLowerCase().startsWith(wanted));
    const exact = matches.filter((member) => member.name.toLowerCase() === wanted);
    if (matches.length > 0) return exact.length > 0 ? exact : matches;
    // A long folder name is shortened in its console's name, so the whole folder name matches too.
    return this.all().filter((member) => wanted && basename(member.cwd).toLowerCase() === wanted);
  }

  /** A stopped console of this folder, which the next Pi here takes over. */
  vacant(cwd: string): Member | undefined {
    const left = this.all().filter((member) => member.cwd === cwd && !isRunning(member));
    return left.find(({ connected }) => connected) ?? left[0];
  }

  /** Takes a name for this process. A name stays with its folder, so that its prompts never run elsewhere. */
  claim(cwd: string, wish: string, profile?: string): { member: Member; lastSeen: number } {
    const base = wish ? consoleName(wish) : (this.vacant(cwd)?.name ?? consoleName(basename(cwd)));
    for (let n = 1; ; n++) {
      const wanted = n === 1 ? base : `${base}-${n}`;
      const old = this.all().find((member) => member.name.toLowerCase() === wanted.toLowerCase());
      const taken = old && (old.cwd !== cwd || isRunning(old));
      if (taken) continue;
      const name = old?.name ?? wanted;
      const lastSeen = this.lastHeartbeat(name);
      const member = {
        name,
        cwd,
        format: FORMAT,
        profile,
        ...SELF,
        connected: true,
        held: old?.held,
        topic: old?.topic,
      };
      this.folder(name).put("console", member);
      this.members.set(name, member);
      remove(this.spool.path(name, "leave"));
      return { member, lastSeen };
    }
  }

  /** The console that was current at the time `sent`. It gets the messages that no other rule routes. */
  current(sent = Number.POSITIVE_INFINITY): Member | undefined {
    const current = this.spool.get("current");
    if (!current) return undefined;
    const earlier = current.previous && sent < current.since ? this.get(current.previous) : undefined;
    return earlier ?? this.get(current.name);
  }

  /** Makes a console the current one. Messages that were sent before `since` still go to the previous one. */
  use(name: string, since = 0): void {
    const previous = this.current()?.name;
    if (previous !== name || !since) this.spool.set("current", { name, since, previous });
  }

  /** Asks a console to disconnect. */
  dismiss(name: string): void {
    writeFileSync(this.spool.path(name, "leave"), "", { mode: 0o600 });
  }

  isDismissed(name: string): boolean {
    return existsSync(this.spool.path(name, "leave"));
  }

  forget(name: string): void {
    removeTree(this.spool.path(name));
    flushSoon(this.dir);
    this.members.delete(name);
  }

  private folder(name: string): Folder<Member> {
    return new Folder(this.spool.path(name), this.spool.log, (member) => member.name && member.cwd, "later");
  }
}
