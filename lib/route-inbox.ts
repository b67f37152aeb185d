// A console's inbox: one file for each update, which stays until its command is done or its answer is stored.
import { watch } from "node:fs";
import type { Message, Update } from "@grammyjs/types";
import { Folder, makeDir } from "./base-files.ts";
import type { Spool } from "./spool-layout.ts";
import type { Ref } from "./telegram-updates.ts";

export const MAX_WAITING = 500;
const REMEMBERED = 1000;

interface Stored {
  id: string;
  /** When it was stored, which gives the order. */
  at: number;
  /** When the owner sent it, by our clock. */
  sent: number;
}

export interface Arrival extends Stored {
  update: Update;
  /** A forward came right behind this message. */
  company?: boolean;
}

/** What to ask of Pi. */
export interface Request {
  messages: Message[];
  /** Stands in for the first message's own words. */
  text?: string;
  /** The text goes to Pi as it is, without the `[telegram]` mark. */
  bare?: boolean;
  /** Ids of files to leave out. */
  skip?: string[];
  replyTo?: Ref;
}

/** An arrival's file becomes this when it turns out to be a prompt. */
export interface Prompt extends Stored, Request {
  lane: "control" | "priority" | "default";
  /** Parked prompts are old, and wait for a tap. */
  state: "waiting" | "parked" | "running";
  /** Its place within the lane, when that is not its time. */
  rank?: number;
  steer?: boolean;
  notice?: number;
  live?: number;
}

export type Entry = Arrival | Prompt;

export function inboxOf(spool: Spool, console: string): Folder<Entry> {
  const valid = (entry: Entry): unknown =>
    entry.id && entry.at && ("update" in entry ? entry.update : Array.isArray(entry.messages));
  return new Folder(spool.path(console, "inbox"), spool.log, valid);
}

export class Inbox {
  readonly files: Folder<Entry>;
  onEntry = (_entry: Entry): void => {};
  private readonly open = new Map<string, "arrival" | "prompt">();
  /** A poller that died before it confirmed an update has a successor that brings it again. */
  private readonly done = new Set<string>();

  constructor(
    private readonly spool: Spool,
    name: string,
  ) {
    this.files = inboxOf(spool, name);
  }

  /** Follows the folder, which another console may be writing to. `scan` on a timer makes up for a watch that fails. */
  watch(signal: AbortSignal): void {
    try {
      watch(makeDir(this.files.dir), { signal, persistent: false }, (_, name) => {
        const id = name?.replace(/\.json$/, "") ?? "";
        if (!id.startsWith(".") && !this.open.has(id) && !this.done.has(id)) this.spool.log.guard(() => this.scan());
      }).on("error", () => {});
    } catch {}
  }

  scan(): void {
    const fresh = this.files.ids().filter((id) => !this.open.has(id));
    for (const entry of fresh.flatMap((id) => this.files.get(id) ?? []).sort((a, b) => a.at - b.at)) this.take(entry);
  }

  take(entry: Entry): void {
    if (this.done.has(entry.id)) this.files.remove(entry.id);
    else if (!this.open.has(entry.id)) {
      this.open.set(entry.id, "update" in entry ? "arrival" : "prompt");
      this.onEntry(entry);
    }
  }

  save(prompt: Prompt): boolean {
    this.open.set(prompt.id, "prompt");
    return this.files.save(prompt.id, prompt);
  }

  /** An arrival has been handled. Its file stays if it became a prompt. */
  settle(id: string): void {
    if (this.open.get(id) === "arrival") this.finish(id);
  }

  finish(id: string): void {
    this.files.remove(id);
    this.open.delete(id);
    this.done.add(id);
    if (this.done.size > REMEMBERED) this.done.delete(this.done.values().next().value ?? "");
  }

  /** Whether the file was moved or dropped by another console, while this one hung. */
  isGone(id: string): boolean {
    return !this.files.has(id) && !this.spool.log.standing.has(this.files.dir) && this.open.delete(id);
  }
}
