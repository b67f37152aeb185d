// A console's inbox: one file for each update, which stays until its command is done or its answer is stored.
import type { Message, Update } from "@grammyjs/types";
import { Emitter } from "./base-events.ts";
import { Folder, makeDir } from "./base-files.ts";
import type { Spool } from "./spool-layout.ts";
import type { ThisConsole } from "./spool-this-console.ts";
import type { Request } from "./telegram-request.ts";
import type { Topics } from "./telegram-topics.ts";
import { classify, type Input } from "./telegram-updates.ts";

export const MAX_WAITING = 500;
const MAX_DONE_IDS = 1000;

interface Stored {
  id: string;
  /** When it was stored, which gives the order. */
  at: number;
  /** When the owner sent it, by our clock. */
  sent: number;
}

/** What is stored in place of a message that held a secret, such as an API key or a sign-in code. */
export interface Withheld {
  /** The text, encrypted for one running process. */
  sealed?: string;
  /** The console that asked for the secret. `card` is the id of the message that asked. */
  console?: string;
  card?: number;
  /** The provider that was named in the command before the secret. */
  provider?: string;
}

export interface Arrival extends Stored {
  update: Update;
  /** When set, the message in `update` is a placeholder without the secret. */
  withheld?: Withheld;
  /** The next update is a forward, which may belong to the same prompt. */
  company?: boolean;
  /** The messages of a split paste, which `update` then holds as one. This is never stored. */
  parts?: Message[];
}

/** An arrival, with what kind of input it is. That is worked out once, and is not stored. */
export interface Received extends Arrival {
  input: Input;
}

/** An arrival's file becomes this when it turns out to be a prompt. */
export interface Prompt extends Stored, Request {
  lane: "control" | "priority" | "default";
  /** Parked prompts are old, and wait for a tap. */
  state: "waiting" | "parked" | "running";
  /** Its place within the lane, when that is not its time. */
  rank?: number;
  steer?: boolean;
  /** Set by the feature that queued the prompt, to recognise it later. */
  tag?: string;
  /** The earlier prompt whose work this one takes up again. */
  origin?: Origin;
  /** The message ids of its queue notice and its live message. After a crash, the next process cleans those up. */
  notice?: number;
  live?: number;
}

/** The fields by which a feature recognises its prompt. */
export type Origin = Pick<Prompt, "id" | "tag">;

/** The prompt that first asked for this one's work. */
export function originOf({ origin, id, tag }: Prompt): Origin {
  return origin ?? { id, tag };
}

export type Entry = Arrival | Prompt;

export function inboxOf(spool: Spool, console: string): Folder<Entry> {
  const hasContent = (entry: Entry): unknown => ("update" in entry ? entry.update : Array.isArray(entry.messages));
  const valid = (entry: Entry): unknown => entry.id && entry.at && hasContent(entry);
  return new Folder(spool.path(console, "inbox"), spool.log, valid, "later");
}

interface Events {
  arrival: [received: Received];
  /** A prompt that an earlier process stored, or that another console passed on. */
  prompt: [prompt: Prompt];
}

export class Inbox extends Emitter<Events> {
  private readonly files: Folder<Entry>;
  /** The ids of the entries that this process is handling, with the kind of each. */
  private readonly open = new Map<string, "arrival" | "prompt">();
  /** Finished entries. When a poller dies before it confirms an update, its successor brings that update again. */
  private readonly done = new Set<string>();
  /** Prompts that have no file, since the disk was full when they came. */
  private readonly unwritten = new Set<string>();
  /** Prompts whose file on disk still holds the arrival that they were made from. */
  private readonly unconverted = new Set<string>();

  constructor(
    private readonly thisConsole: ThisConsole,
    private readonly topics: Topics,
  ) {
    super(thisConsole.log);
    this.files = inboxOf(thisConsole.spool, thisConsole.name);
  }

  /** Emits the entries that are on disk, and from now on those that other consoles add. */
  start(signal: AbortSignal): void {
    const changed = (file = ""): void => {
      const id = file.replace(/\.json$/, "");
      if (!this.open.has(id) && !this.done.has(id)) this.scan();
    };
    try {
      makeDir(this.files.dir);
    } catch {
      // The first save will fail too, and report the fault.
    }
    this.thisConsole.watch(this.files.dir, changed, signal);
    this.thisConsole.on("heartbeat", () => this.scan(), signal);
    this.scan();
  }

  take(entry: Entry | Received): void {
    if (this.done.has(entry.id)) return this.files.remove(entry.id);
    if (this.open.has(entry.id)) return;
    if ("update" in entry) {
      this.open.set(entry.id, "arrival");
      this.emit("arrival", "input" in entry ? entry : { ...entry, input: classify(entry.update, this.topics.botName) });
    } else {
      this.open.set(entry.id, "prompt");
      this.emit("prompt", entry);
    }
  }

  /** Returns false when it could not be written. */
  save(prompt: Prompt): boolean {
    this.open.set(prompt.id, "prompt");
    this.unconverted.delete(prompt.id);
    const saved = this.files.save(prompt.id, prompt);
    if (saved) this.unwritten.delete(prompt.id);
    else if (!this.files.has(prompt.id)) this.unwritten.add(prompt.id);
    return saved;
  }

  /** Turns an arrival into this prompt. The write is deferred, so a prompt that starts at once is written only once. */
  convert(prompt: Prompt): void {
    this.open.set(prompt.id, "prompt");
    this.unconverted.add(prompt.id);
    setImmediate(() => this.unconverted.has(prompt.id) && this.save(prompt));
  }

  /**
   * Call this when an arrival has been handled. Its file is removed, unless it became a prompt.
   * `later` are the further parts of a split paste, whose files are always removed.
   */
  settle(id: string, later: Arrival[] = []): void {
    for (const part of later) {
      // If the paste was a command, its parts are removed at once, so that they cannot come back without it.
      // If it became a prompt, they are removed only once that prompt is flushed.
      if (this.open.get(id) === "arrival") this.finish(part.id);
      else this.retire(part.id);
    }
    if (this.open.get(id) === "arrival") this.finish(id);
  }

  finish(id: string): void {
    this.files.remove(id);
    this.open.delete(id);
    this.unwritten.delete(id);
    this.unconverted.delete(id);
    remember(this.done, id, MAX_DONE_IDS);
  }

  /** Like `finish`, for an entry whose content was just written elsewhere. Its file is removed after the next flush. */
  retire(id: string): void {
    this.files.retire(id);
    this.finish(id);
  }

  /** Whether another console moved or dropped the file while this one hung. If so, it is forgotten here too. */
  isGone(id: string): boolean {
    if (this.files.has(id) || this.unwritten.has(id)) return false;
    this.unconverted.delete(id);
    return this.open.delete(id);
  }

  private scan(): void {
    const fresh = this.files.ids().filter((id) => !this.open.has(id));
    const entries = fresh.flatMap((id) => this.files.get(id) ?? []);
    for (const entry of entries.sort((a, b) => a.at - b.at)) this.take(entry);
  }
}

/** Adds an id to a set that keeps only the latest ones. */
export function remember(ids: Set<string>, id: string, most: number): void {
  ids.add(id);
  const [oldest] = ids;
  if (oldest && ids.size > most) ids.delete(oldest);
}
