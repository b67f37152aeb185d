// The queue of everything that is sent to the chat.
// A "letter" is a list of parts (messages, files or edits) that are sent together. Letters wait on disk, in order.

import { Emitter } from "./base-events.ts";
import { Folder, newId, remove } from "./base-files.ts";
import { flushSoon } from "./base-flush.ts";
import { reason } from "./base-log.ts";
import { esc } from "./base-text.ts";
import { sleep, stamp } from "./base-time.ts";
import type { Settings } from "./settings-file.ts";
import type { ThisConsole } from "./spool-this-console.ts";
import type { Api } from "./telegram-api.ts";
import { ButtonStore, type Buttons, type View } from "./telegram-buttons.ts";
import { Chat, type Part, type TextPart } from "./telegram-chat.ts";
import { RateLimiter } from "./telegram-rate-limiter.ts";
import { Sender } from "./telegram-sender.ts";
import { Topics } from "./telegram-topics.ts";
import type { MessageRef } from "./telegram-updates.ts";
import { Uploads } from "./telegram-uploads.ts";

/** Each lane is a separate queue, so that a slow upload or a row of notices never delays the answer to `/stop`. */
export type Lane = "replies" | "notes" | "notices" | "chores";

/** This many parts of a letter are sent without a pause. The rest follow `SEND_GAP_MS` apart. */
export const BURST = 3;
const NOTICE_BURST = 8;
export const SEND_GAP_MS = 1000;
export const MAX_LETTERS = 2000;

interface Letter {
  id: string;
  at: number;
  lane: Lane;
  parts: Part[];
}

interface PendingLetter {
  letter: Letter;
  /** Withdraws a letter that has not gone yet. Such a letter is of no use after a restart, and is not stored. */
  signal?: AbortSignal;
  done(message: number | undefined): void;
}

export class Outbox extends Emitter<{ full: []; room: [] }> {
  readonly limiter: RateLimiter;
  readonly topics: Topics;
  readonly sender: Sender;
  readonly chat: Chat;
  /** The files and the requests that letters refer to. */
  readonly uploads: Uploads;
  readonly buttons: ButtonStore;
  private readonly signal: AbortSignal;
  private readonly letters: Folder<Letter>;
  private readonly lanes: Record<Lane, PendingLetter[]> = { replies: [], notes: [], notices: [], chores: [] };

  constructor(api: Api, settings: Settings, thisConsole: ThisConsole) {
    super(thisConsole.log);
    this.signal = thisConsole.signal;
    this.limiter = new RateLimiter(api, thisConsole);
    this.topics = new Topics(this.limiter, settings, thisConsole);
    this.chat = new Chat(this.limiter, this.topics, settings, thisConsole);
    this.sender = new Sender(this.chat, this.limiter, settings, this.log, this.signal);
    this.uploads = new Uploads(thisConsole.path("uploads"), settings);
    this.buttons = new ButtonStore(thisConsole.spool);
    const valid = (letter: Letter): unknown => letter.id && letter.lane in this.lanes && letter.parts.length > 0;
    this.letters = new Folder(thisConsole.path("outbox"), this.log, valid, "later");
  }

  get size(): number {
    return Object.values(this.lanes).reduce((sum, pendingLetters) => sum + pendingLetters.length, 0);
  }

  /** Whether an earlier answer is still on its way. */
  get replying(): boolean {
    return this.lanes.replies.length > 0;
  }

  /** Queues the letters that an earlier process left unsent. */
  recover(): void {
    for (const letter of this.letters.all().sort((a, b) => a.at - b.at)) this.enqueue({ letter, done: () => {} });
  }

  /** False for a letter that found no room on the disk, and is only in memory. */
  isStored(id: string): boolean {
    return this.letters.has(id);
  }

  has(id: string): boolean {
    return Object.values(this.lanes).some((pendingLetters) =>
      pendingLetters.some((pending) => pending.letter.id === id),
    );
  }

  /** Resolves, perhaps much later, to the id of the last message sent. It never rejects. */
  post(lane: Lane, parts: Part[], options: { id?: string; signal?: AbortSignal } = {}): Promise<number | undefined> {
    const { id = newId(), signal } = options;
    const letter = { id, at: stamp(), lane, parts: [...parts] };
    if (!signal) this.letters.save(id, letter);
    return new Promise((done) => this.enqueue({ letter, signal, done }));
  }

  /** Sends a short message in the "notes" lane, where it does not wait behind answers. It is silent by default. */
  say(html: string, options: Partial<TextPart> = {}): Promise<number | undefined> {
    return this.post("notes", [{ kind: "text", html, silent: true, ...options }]);
  }

  /** Like `say`, for a text with buttons, in reply to a message. */
  show({ html, buttons }: View, replyTo: MessageRef | undefined): Promise<number | undefined> {
    return this.say(html, { buttons, replyTo });
  }

  change(message: number, html: string | undefined, buttons?: Buttons): void {
    void this.post("notes", [{ kind: "change", message, html, buttons }]);
  }

  delete(message: number): void {
    void this.post("chores", [{ kind: "delete", message }]);
  }

  private enqueue(pending: PendingLetter): void {
    const { lane } = pending.letter;
    const idle = this.lanes[lane].length === 0;
    this.lanes[lane].push(pending);
    if (this.size === MAX_LETTERS) this.emit("full");
    // The microtask lets the caller finish its own bookkeeping on disk before anything is sent.
    if (idle) queueMicrotask(() => this.log.guard(() => this.drain(lane)));
  }

  private async drain(lane: Lane): Promise<void> {
    const pendingLetters = this.lanes[lane];
    let notices = 0;
    for (let pending = pendingLetters[0]; pending; pending = pendingLetters[0]) {
      const isNotice = lane === "notices" && !pending.signal?.aborted;
      if (isNotice && ++notices > NOTICE_BURST) await sleep(SEND_GAP_MS, this.signal);
      const message = await this.deliver(pending);
      if (this.signal.aborted) return;
      pendingLetters.shift();
      pending.done(message);
      if (this.size === MAX_LETTERS - 1) this.emit("room");
    }
  }

  private async deliver(pending: PendingLetter): Promise<number | undefined> {
    const { letter } = pending;
    let last: number | undefined;
    for (let sent = 0, part = letter.parts[0]; part; part = letter.parts[0], sent++) {
      if (sent >= BURST && part.kind !== "delete") await sleep(SEND_GAP_MS, this.signal);
      const current = part;
      const sending = this.sender.retryUntilSent(current, letter.parts, pending.signal);
      const message = await sending.catch((error) => this.giveUp(current, letter.lane, error));
      if (this.signal.aborted && message === undefined) break;
      last = message ?? last;
      const gone = letter.parts.splice(0, ("joins" in part && part.joins) || 1);
      if (letter.parts.length === 0) this.letters.remove(letter.id);
      // Until the shortened letter is flushed, a power cut would bring back parts that were already sent.
      else if (!pending.signal && this.letters.save(letter.id, letter)) flushSoon(this.letters.dir);
      for (const one of gone) if (one.kind === "file") remove(one.path);
    }
    return last;
  }

  private giveUp(part: Part, lane: Lane, error: unknown): undefined {
    // The parts that were joined to this one are then tried by themselves.
    if ("joins" in part) part.joins = undefined;
    const why = reason(error);
    const text =
      part.kind === "file"
        ? `Telegram did not take the file ${part.name} (${why}). Ask for it again, or in another form.`
        : `Telegram did not take a message (${why}). If it was an answer, /last sends it again.`;
    this.log.warn(text);
    // This note goes by another lane, so its own refusal cannot start a loop.
    if (lane === "replies") void this.say(`⚠️ ${esc(text)}`);
    return undefined;
  }
}
