// The only way to the chat: letters wait on disk, go out in order, and are tried until Telegram takes or refuses them.

import { Folder, newId, remove } from "./base-files.ts";
import { type Log, reason } from "./base-log.ts";
import { clip, esc } from "./base-text.ts";
import { backoff, MINUTE, sleep, stamp } from "./base-time.ts";
import { ApiError, LOGGED_OUT } from "./telegram-api.ts";
import type { Chat } from "./telegram-chat.ts";
import type { Buttons, Part, TextPart } from "./telegram-parts.ts";

/** Each lane keeps its own order, so that a slow upload or a row of notices never delays the answer to `/stop`. */
export type Lane = "replies" | "notes" | "notices" | "chores";

const BURST = 3;
const NOTICE_BURST = 8;
const GAP = 1000;
const STRIKES = 5;
export const MAX_LETTERS = 2000;

interface Letter {
  id: string;
  at: number;
  lane: Lane;
  parts: Part[];
}

interface Job {
  letter: Letter;
  /** Withdraws a letter that has not gone yet. Such a letter is of no use after a restart, and is not stored. */
  signal?: AbortSignal;
  done(message: number | undefined): void;
}

export class Outbox {
  /** The cards that wait for an answer. */
  readonly questions = new Set<Card>();
  private readonly letters: Folder<Letter>;
  private readonly lanes: Record<Lane, Job[]> = { replies: [], notes: [], notices: [], chores: [] };
  private readonly failing = new Set<Lane>();
  private alarm = new AbortController();

  constructor(
    dir: string,
    readonly chat: Chat,
    private readonly log: Log,
    private readonly signal: AbortSignal,
  ) {
    this.letters = new Folder(dir, log, (letter) => letter.id && letter.lane in this.lanes && letter.parts.length > 0);
  }

  get size(): number {
    return Object.values(this.lanes).reduce((sum, jobs) => sum + jobs.length, 0);
  }

  /** Whether something that is worthless later, such as a preview, may be tried now. */
  get open(): boolean {
    return this.failing.size === 0 && this.chat.hold <= 0;
  }

  /** Whether an earlier answer is still on its way. */
  get replying(): boolean {
    return this.lanes.replies.length > 0;
  }

  /** Takes up what an earlier process left unsent. */
  recover(): void {
    for (const letter of this.letters.all().sort((a, b) => a.at - b.at)) this.enqueue({ letter, done: () => {} });
  }

  has(id: string): boolean {
    return Object.values(this.lanes).some((jobs) => jobs.some((job) => job.letter.id === id));
  }

  /** Resolves, perhaps much later, to the id of the last message sent. It never rejects. */
  post(
    lane: Lane,
    parts: Part[],
    { id = newId(), signal }: { id?: string; signal?: AbortSignal } = {},
  ): Promise<number | undefined> {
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
    const params = { callback_query_id: tap, text: text && clip(this.log.mask(text), 200) };
    for (let failures = 1; failures <= 3 && this.chat.hold < 2 * MINUTE; failures++) {
      try {
        await this.chat.call("answerCallbackQuery", params);
        return;
      } catch (error) {
        if (!(error instanceof ApiError) || error.kind === "refused") return;
        await sleep(Math.max(this.chat.hold, backoff(failures, 0)), this.signal);
      }
    }
  }

  /** Cuts a back-off short, since Telegram was just heard from. */
  wake(): void {
    if (this.failing.size === 0) return;
    this.alarm.abort();
    this.alarm = new AbortController();
  }

  private enqueue(job: Job): void {
    const { lane } = job.letter;
    // The microtask lets the caller finish its own bookkeeping on disk before anything is sent.
    if (this.lanes[lane].push(job) === 1) queueMicrotask(() => this.log.guard(() => this.drain(lane)));
  }

  private async drain(lane: Lane): Promise<void> {
    const jobs = this.lanes[lane];
    let streak = 0;
    for (let job = jobs[0]; job; job = jobs[0]) {
      if (lane === "notices" && !job.signal?.aborted && ++streak > NOTICE_BURST) await sleep(GAP, this.signal);
      const message = await this.deliver(job);
      if (this.signal.aborted) return;
      jobs.shift();
      job.done(message);
    }
  }

  private async deliver(job: Job): Promise<number | undefined> {
    const { letter } = job;
    let last: number | undefined;
    for (let sent = 0, part = letter.parts[0]; part; part = letter.parts[0], sent++) {
      if (sent >= BURST && part.kind !== "delete") await sleep(GAP, this.signal);
      const message = await this.insist(part, job);
      if (this.signal.aborted && message === undefined) break;
      last = message ?? last;
      letter.parts.shift();
      if (letter.parts.length === 0) this.letters.remove(letter.id);
      else if (!job.signal) this.letters.save(letter.id, letter);
      if (part.kind === "file") remove(part.path);
    }
    return last;
  }

  private async insist(part: Part, { letter: { lane }, signal }: Job): Promise<number | undefined> {
    const since = Date.now();
    let strikes = 0;
    try {
      for (let failures = 1; !this.signal.aborted && !signal?.aborted; failures++) {
        try {
          if (!this.chat.id) throw new ApiError("blocked", "the bot has no owner");
          return await this.chat.send(part);
        } catch (error) {
          if (this.signal.aborted) break;
          if (!(error instanceof ApiError) || error.kind === "refused") return this.giveUp(part, lane, error);
          // A gateway that takes everything but this file must not hold up the answers behind it for ever.
          if (
            part.kind === "file" &&
            error.kind === "network" &&
            (await this.chat.reachable()) &&
            ++strikes === STRIKES
          )
            return this.giveUp(part, lane, error);
          this.failing.add(lane);
          if (error.kind === "blocked") {
            this.log.raise(
              "send",
              "bot blocked",
              `Telegram: ${error.message}. Unblock the bot; replies wait until then.`,
            );
          } else if (error.kind === "loggedOut") {
            // Polling meets the same fault, and one warning in the terminal is enough.
            this.log.raise("send", "logged out", LOGGED_OUT, this.log.standing.get("poll") === "logged out");
          } else if (error.kind !== "flood") {
            this.log.raise(
              "send",
              "offline",
              `Telegram cannot be reached: ${error.message}. Replies wait on disk.`,
              true,
            );
          }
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

  private giveUp(part: Part, lane: Lane, error: unknown): undefined {
    const what = part.kind === "file" ? `the file ${part.name}` : "a message";
    const way =
      part.kind === "file" ? "Ask for it again, or in another form." : "If it was an answer, /last sends it again.";
    const text = `Telegram did not take ${what} (${reason(error)}). ${way}`;
    this.log.warn(text);
    // This note goes by another lane, so its own refusal cannot start a loop.
    if (lane === "replies") void this.say(`⚠️ ${esc(text)}`);
    return undefined;
  }
}

/** A message that can be changed or taken back, before or after it has gone out. */
export class Card {
  message?: number;
  readonly sent: Promise<number | undefined>;
  private readonly withdrawn = new AbortController();

  /** The last of the parts is the card itself. A card among the notes is a question. */
  constructor(
    private readonly outbox: Outbox,
    lane: Lane,
    parts: Part[],
  ) {
    if (lane === "notes") outbox.questions.add(this);
    this.sent = outbox.post(lane, parts, { signal: this.withdrawn.signal }).then((message) => {
      this.message = message;
      return message;
    });
  }

  show(html: string, buttons?: Buttons): void {
    void this.sent.then((message) => message && this.outbox.change(message, html, buttons));
  }

  /** Leaves `html` in its place, or nothing. A card that has not gone out never will. */
  close(html?: string): void {
    this.withdrawn.abort();
    this.outbox.questions.delete(this);
    if (html) this.show(html);
    else void this.sent.then((message) => message && this.outbox.delete(message));
  }
}
