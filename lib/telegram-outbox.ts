// The only way to the chat: letters wait on disk, go out in order, and are tried until Telegram takes or refuses them.
import { Emitter } from "./base-events.ts";
import { Folder, newId, remove } from "./base-files.ts";
import { flushSoon } from "./base-flush.ts";
import { reason } from "./base-log.ts";
import { clip, esc } from "./base-text.ts";
import { backoff, MINUTE, sleep, stamp } from "./base-time.ts";
import type { Settings } from "./settings-file.ts";
import type { ThisConsole } from "./spool-this-console.ts";
import { type Api, ApiError, LOGGED_OUT } from "./telegram-api.ts";
import { ButtonStore, type Buttons } from "./telegram-buttons.ts";
import { Chat, type Part, type TextPart } from "./telegram-chat.ts";
import { Line } from "./telegram-line.ts";
import { Uploads } from "./telegram-uploads.ts";

/** Each lane keeps its own order, so that a slow upload or a row of notices never delays the answer to `/stop`. */
export type Lane = "replies" | "notes" | "notices" | "chores";

/** So many parts of a letter, or notices in a row, go at once. The rest follow `GAP` apart. */
export const BURST = 3;
const NOTICE_BURST = 8;
export const GAP = 1000;
/** How often a file may fail while other calls work. */
const STRIKES = 5;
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
  readonly line: Line;
  readonly chat: Chat;
  /** The files and the requests that letters refer to. */
  readonly uploads: Uploads;
  readonly buttons: ButtonStore;
  private readonly signal: AbortSignal;
  private readonly letters: Folder<Letter>;
  private readonly lanes: Record<Lane, PendingLetter[]> = { replies: [], notes: [], notices: [], chores: [] };
  private readonly failing = new Set<Lane>();
  private readonly filters: ((part: Part) => Part)[] = [];
  /** Ends the waits between attempts. */
  private alarm = new AbortController();

  constructor(
    api: Api,
    private readonly settings: Settings,
    thisConsole: ThisConsole,
  ) {
    super(thisConsole.log);
    this.signal = thisConsole.signal;
    this.line = new Line(api, settings, thisConsole);
    this.chat = new Chat(this.line, settings, thisConsole);
    this.uploads = new Uploads(thisConsole.path("uploads"), settings);
    this.buttons = new ButtonStore(thisConsole.spool);
    const valid = (letter: Letter): unknown => letter.id && letter.lane in this.lanes && letter.parts.length > 0;
    this.letters = new Folder(thisConsole.path("outbox"), this.log, valid, "later");
  }

  get size(): number {
    return Object.values(this.lanes).reduce((sum, jobs) => sum + jobs.length, 0);
  }

  /** Whether something that is worthless later, such as a preview, may be tried now. */
  get open(): boolean {
    return this.failing.size === 0 && this.line.hold <= 0;
  }

  /** Whether an earlier answer is still on its way. */
  get replying(): boolean {
    return this.lanes.replies.length > 0;
  }

  /** Lets `filter` change each part at the moment that it is sent. */
  use(filter: (part: Part) => Part): void {
    this.filters.push(filter);
  }

  /** Takes up what an earlier process left unsent. */
  recover(): void {
    for (const letter of this.letters.all().sort((a, b) => a.at - b.at)) this.enqueue({ letter, done: () => {} });
  }

  /** False for a letter that found no room on the disk, and is only in memory. */
  isStored(id: string): boolean {
    return this.letters.has(id);
  }

  has(id: string): boolean {
    return Object.values(this.lanes).some((jobs) => jobs.some((job) => job.letter.id === id));
  }

  /** Resolves, perhaps much later, to the id of the last message sent. It never rejects. */
  post(lane: Lane, parts: Part[], options: { id?: string; signal?: AbortSignal } = {}): Promise<number | undefined> {
    const { id = newId(), signal } = options;
    const letter = { id, at: stamp(), lane, parts: [...parts] };
    if (!signal) this.letters.save(id, letter);
    return new Promise((done) => this.enqueue({ letter, signal, done }));
  }

  /** A short message that waits behind no answer. It is silent unless it says otherwise. */
  say(html: string, options: Partial<TextPart> = {}): Promise<number | undefined> {
    return this.post("notes", [{ kind: "text", html, silent: true, ...options }]);
  }

  change(message: number, html: string | undefined, buttons?: Buttons): void {
    void this.post("notes", [{ kind: "change", message, html, buttons }]);
  }

  delete(message: number): void {
    void this.post("chores", [{ kind: "delete", message }]);
  }

  /** Ends a tap's spinner. Telegram forgets a tap within minutes, so this is tried only briefly. */
  async answer(tap: string, text?: string): Promise<void> {
    const { line } = this;
    const params = { callback_query_id: tap, text: text && clip(this.settings.redact(text), 200) };
    for (let failures = 1; failures <= 3 && line.hold < 2 * MINUTE; failures++) {
      try {
        await line.call("answerCallbackQuery", params);
        return;
      } catch (error) {
        if (!(error instanceof ApiError) || error.kind === "refused") return;
        await sleep(Math.max(line.hold, backoff(failures, 0)), this.signal);
      }
    }
  }

  /** Cuts a back-off short, since Telegram was just heard from. */
  wake(): void {
    if (this.failing.size === 0) return;
    this.alarm.abort();
    this.alarm = new AbortController();
  }

  private enqueue(job: PendingLetter): void {
    const { lane } = job.letter;
    const idle = this.lanes[lane].length === 0;
    this.lanes[lane].push(job);
    if (this.size === MAX_LETTERS) this.emit("full");
    // The microtask lets the caller finish its own bookkeeping on disk before anything is sent.
    if (idle) queueMicrotask(() => this.log.guard(() => this.drain(lane)));
  }

  private async drain(lane: Lane): Promise<void> {
    const jobs = this.lanes[lane];
    let notices = 0;
    for (let job = jobs[0]; job; job = jobs[0]) {
      const isNotice = lane === "notices" && !job.signal?.aborted;
      if (isNotice && ++notices > NOTICE_BURST) await sleep(GAP, this.signal);
      const message = await this.deliver(job);
      if (this.signal.aborted) return;
      jobs.shift();
      job.done(message);
      if (this.size === MAX_LETTERS - 1) this.emit("room");
    }
  }

  private async deliver(job: PendingLetter): Promise<number | undefined> {
    const { letter } = job;
    let last: number | undefined;
    for (let sent = 0, part = letter.parts[0]; part; part = letter.parts[0], sent++) {
      if (sent >= BURST && part.kind !== "delete") await sleep(GAP, this.signal);
      const message = await this.retryUntilSent(part, job);
      if (this.signal.aborted && message === undefined) break;
      last = message ?? last;
      const gone = letter.parts.splice(0, ("joins" in part && part.joins) || 1);
      if (letter.parts.length === 0) this.letters.remove(letter.id);
      // Until the shorter letter is flushed, a power cut would bring back the parts that have gone.
      else if (!job.signal && this.letters.save(letter.id, letter)) flushSoon(this.letters.dir);
      for (const one of gone) if (one.kind === "file") remove(one.path);
    }
    return last;
  }

  /** Tries one part until it is sent, refused or withdrawn. */
  private async retryUntilSent(
    part: Part,
    { letter: { lane, parts }, signal }: PendingLetter,
  ): Promise<number | undefined> {
    const since = Date.now();
    let strikes = 0;
    try {
      for (let failures = 1; !this.signal.aborted && !signal?.aborted; failures++) {
        try {
          if (!this.line.chatId) throw new ApiError("blocked", "the bot has no owner");
          return await this.attempt(part, parts);
        } catch (error) {
          if (this.signal.aborted) break;
          if (!(error instanceof ApiError) || error.kind === "refused") return this.giveUp(part, lane, error);
          // A gateway that takes everything but this file must not hold up the answers behind it for ever.
          if (part.kind === "file" && error.kind === "network" && (await this.reachable())) strikes++;
          if (strikes === STRIKES) return this.giveUp(part, lane, error);
          this.failing.add(lane);
          this.report(error);
          const wait = error.kind === "flood" ? error.retryAfter : backoff(failures, Date.now() - since);
          await sleep(wait, this.signal, this.alarm.signal);
        }
      }
      return undefined;
    } finally {
      this.failing.delete(lane);
      if (this.failing.size === 0) this.log.clear("send");
    }
  }

  /** `part` is the first of `parts`. It loses its `joins` when the others have yet to go. */
  private async attempt(part: Part, parts: Part[]): Promise<number | undefined> {
    const filtered = this.filters.reduce((changed, filter) => filter(changed), part);
    if ("joins" in part && part.joins) {
      const joinable = filtered.kind === "text" || filtered.kind === "file";
      const message = joinable && (await this.chat.join(filtered, parts.slice(1, part.joins)));
      if (message) return message;
      part.joins = undefined;
    }
    return this.chat.send(filtered);
  }

  private reachable(): Promise<boolean> {
    return this.line.call("getMe", {}).then(Boolean, () => false);
  }

  private report({ kind, message }: ApiError): void {
    const { log } = this;
    if (kind === "blocked") {
      log.raise("send", "bot blocked", `Telegram: ${message}. Unblock the bot; replies wait until then.`);
    } else if (kind === "loggedOut") {
      // Polling meets the same fault, and one warning in the terminal is enough.
      log.raise("send", "logged out", LOGGED_OUT, log.standing.get("poll") === "logged out");
    } else if (kind !== "flood") {
      log.raise("send", "offline", `Telegram cannot be reached: ${message}. Replies wait on disk.`, true);
    }
  }

  private giveUp(part: Part, lane: Lane, error: unknown): undefined {
    // The parts that were joined to this one get their own try.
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

/** A message that can be changed or taken back, before or after it has gone out. */
export class EditableMessage {
  readonly sent: Promise<number | undefined>;
  private id?: number;
  private readonly withdrawn = new AbortController();

  /** The last of the parts is the card itself. */
  constructor(
    private readonly outbox: Outbox,
    lane: Lane,
    parts: Part[],
  ) {
    this.sent = outbox.post(lane, parts, { signal: this.withdrawn.signal }).then((message) => {
      this.id = message;
      return message;
    });
  }

  /** The card's message, once it has gone out. */
  get message(): number | undefined {
    return this.id;
  }

  show(html: string, buttons?: Buttons): void {
    void this.sent.then((message) => message && this.outbox.change(message, html, buttons));
  }

  /** Leaves `html` in its place, or nothing. A card that has not gone out never will. */
  close(html?: string): void {
    this.withdrawn.abort();
    if (html) this.show(html);
    else void this.sent.then((message) => message && this.outbox.delete(message));
  }
}
