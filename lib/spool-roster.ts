// The consoles of one bot: their records on disk, their names, and which one is current.
import { existsSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { Folder, remove, touch } from "./base-files.ts";
import { list } from "./base-paths.ts";
import { isAlive, isSelf, type Process, SELF } from "./base-processes.ts";
import type { Spool } from "./spool-layout.ts";

/** A console that shows no sign of life for this long hangs. It is longer than a poll lasts among several consoles. */
export const SILENCE = 7000;

export interface Member extends Process {
  name: string;
  cwd: string;
  /** False after `/telegram-disconnect`. While true, the next Pi in this folder reconnects. */
  connected: boolean;
  model?: string;
  state?: string;
  waiting?: number;
  held?: boolean;
  topic?: number;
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

export class Roster {
  constructor(readonly spool: Spool) {}

  all(): Member[] {
    return list(join(this.spool.dir, "consoles")).flatMap((name) => this.get(name) ?? []);
  }

  get(name: string): Member | undefined {
    return this.folder(name).get("console");
  }

  save(member: Member): void {
    this.folder(member.name).save("console", member);
  }

  /** Those whose process is there, hanging or not. */
  running(): Member[] {
    return this.all().filter((member) => member.connected && isAlive(member));
  }

  isUp(member: Member): boolean {
    return member.connected && (isSelf(member) || (isAlive(member) && Date.now() - this.seen(member.name) < SILENCE));
  }

  /** When the console last gave a sign of life. */
  seen(name: string): number {
    return statSync(this.folder(name).path("console"), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  }

  beat(member: Member): void {
    if (!touch(this.folder(member.name).path("console"))) this.save(member);
  }

  /** The consoles that a name, or the start of one, can mean. */
  find(start: string): Member[] {
    const wanted = start.toLowerCase();
    const matches = this.all().filter((member) => wanted && member.name.toLowerCase().startsWith(wanted));
    const exact = matches.filter((member) => member.name.toLowerCase() === wanted);
    return exact.length > 0 ? exact : matches;
  }

  /** The console that a Pi in this folder left behind, and that the next one takes up. */
  vacant(cwd: string): Member | undefined {
    return this.all()
      .filter((member) => member.cwd === cwd && !(member.connected && isAlive(member)))
      .sort((a, b) => Number(b.connected) - Number(a.connected))[0];
  }

  /** Takes a name for this process. A name stays with its folder, so that its prompts never run elsewhere. */
  claim(cwd: string, wish: string): { member: Member; lastSeen: number } {
    const base = wish ? consoleName(wish) : (this.vacant(cwd)?.name ?? consoleName(basename(cwd)));
    for (let n = 1; ; n++) {
      const wanted = n === 1 ? base : `${base}-${n}`;
      const old = this.all().find((member) => member.name.toLowerCase() === wanted.toLowerCase());
      if (old && (old.cwd !== cwd || (old.connected && isAlive(old)))) continue;
      const name = old?.name ?? wanted;
      const lastSeen = this.seen(name);
      const member = { name, cwd, ...SELF, connected: true, held: old?.held, topic: old?.topic };
      this.folder(name).put("console", member);
      remove(this.spool.path(name, "leave"));
      return { member, lastSeen };
    }
  }

  /** Where a message sent at this time goes when nothing else decides. */
  current(sent = Number.POSITIVE_INFINITY): Member | undefined {
    const current = this.spool.get("current");
    if (!current) return undefined;
    return (current.previous && sent < current.since && this.get(current.previous)) || this.get(current.name);
  }

  /** Messages sent before `since` still go to the console that was current then. */
  use(name: string, since = 0): void {
    const previous = this.current()?.name;
    if (previous !== name || !since) this.spool.set("current", { name, since, previous });
  }

  dismiss(name: string): void {
    writeFileSync(this.spool.path(name, "leave"), "", { mode: 0o600 });
  }

  isDismissed(name: string): boolean {
    return existsSync(this.spool.path(name, "leave"));
  }

  forget(name: string): void {
    rmSync(this.spool.path(name), { recursive: true, force: true });
  }

  private folder(name: string): Folder<Member> {
    return new Folder(this.spool.path(name), this.spool.log, (member) => member.name && member.cwd);
  }
}
