// The waiting prompts in their order, and what holds them back. It is a view of the inbox's files.
// Each prompt is prepared while it keeps its place.
import type { Message } from "@grammyjs/types";
import { Emitter } from "./base-events.ts";
import { newId } from "./base-files.ts";
import { flush } from "./base-flush.ts";
import { after, MINUTE, onAbort, stamp } from "./base-time.ts";
import { type Arrival, type Inbox, MAX_WAITING, type Origin, type Prompt } from "./route-inbox.ts";
import {
  continues,
  expectsMore,
  MAX_PARTS,
  NEXT_PART_TIMEOUT_MS,
  type Request,
  TOO_MANY_PARTS,
} from "./telegram-request.ts";
import type { Prepared, Preparer } from "./turn-prompt.ts";

/** A prompt that has waited this long for Pi to come back may be unwanted by now. */
export const STALE_AFTER_MS = 15 * MINUTE;
const LANES = ["control", "priority", "default"];
/** The most time between a comment and its forwards. */
const MAX_COMMENT_GAP_MS = 10_000;

export type PromptRequest = Request & Partial<Pick<Prompt, "id" | "lane" | "steer" | "tag" | "origin">>;

export interface QueueItem {
  prompt: Prompt;
  stage: { name: "gathering" | "preparing" | "parked" } | { name: "ready"; prepared: Prepared };
  /** Cancels the prompt's preparation: the wait for further parts, the downloads and the handlers. */
  work: AbortController;
}

/** A reason for which no prompt may start. */
export interface Hold {
  /** It completes "The queue waits for …". */
  reason: string;
  /**
   * - `stop` lasts until `/next` or a new message, through a restart too.
   * - `wait` lasts until the code that set it releases it.
   * - `chore` lasts while a command from the chat is at work, such as a compaction.
   * - `quiet` is internal, and waiting prompts get no notice for it.
   */
  kind: "stop" | "wait" | "chore" | "quiet";
  /** The prompt whose work goes on when this hold ends. */
  origin?: Origin;
}

export const STOPPED: Hold = { reason: "/next or a new message", kind: "stop" };

/** Whether a message belongs to the newest waiting prompt. */
function joins({ prompt, stage }: QueueItem, message: Message, sent: number): boolean {
  const last = prompt.messages.at(-1);
  if (!last || last.message_thread_id !== message.message_thread_id) return false;
  const gathering = stage.name === "gathering";
  // A late picture of an album is worth preparing the prompt again.
  if (continues(last, message) && (gathering || message.media_group_id)) return true;
  // After an outage, messages that were sent far apart arrive together.
  const close = Math.abs(message.date - last.date) * 1000 <= MAX_COMMENT_GAP_MS;
  if (gathering) return close && Boolean(message.forward_origin || (last.forward_origin && message.text));
  const followsComment = !last.forward_origin && sent - prompt.sent <= MAX_COMMENT_GAP_MS;
  return Boolean(message.forward_origin) && followsComment;
}

export class Queue extends Emitter<{ change: []; failed: [prompt: Prompt, error: unknown] }> {
  private waiting: QueueItem[] = [];
  private readonly held = new Set<Hold>();

  constructor(
    private readonly inbox: Inbox,
    readonly preparer: Preparer,
    private readonly signal: AbortSignal,
  ) {
    super(inbox.log);
    onAbort([signal], () => {
      for (const item of this.waiting) item.work.abort();
    });
  }

  get items(): readonly QueueItem[] {
    return this.waiting;
  }

  /** The prompt whose turn it is, ready or not. */
  get first(): QueueItem | undefined {
    return this.waiting.find((item) => item.prompt.state === "waiting");
  }

  get holds(): Hold[] {
    return [...this.held];
  }

  heldBy(...kinds: Hold["kind"][]): boolean {
    return this.holds.some(({ kind }) => kinds.includes(kind));
  }

  hold(hold: Hold): void {
    if (this.held.has(hold)) return;
    this.held.add(hold);
    this.changed();
  }

  release(hold: Hold): void {
    if (this.held.delete(hold)) this.changed();
  }

  /** Releases the "stop" holds. */
  resume(): void {
    for (const hold of this.held) if (hold.kind === "stop") this.release(hold);
  }

  get(id: string): QueueItem | undefined {
    return this.waiting.find((item) => item.prompt.id === id);
  }

  /** The prompt that this message is a part of. */
  holding(message: number): QueueItem | undefined {
    return this.waiting.find(({ prompt }) => prompt.messages.some(({ message_id }) => message_id === message));
  }

  /**
   * Queues a request, in the file of the arrival that brought it. Throws when the queue is full.
   * Returns false when the prompt found no room on the disk, and is only in memory.
   */
  add(order: PromptRequest, from?: Arrival): boolean {
    const message = from?.update.message;
    if (from && message && this.merge(from, message, order)) return true;
    if (this.waiting.length >= MAX_WAITING) {
      throw new Error(`${MAX_WAITING} prompts are waiting, so this one was not taken. Send it later, or clear /queue`);
    }
    const { id = order.id ?? newId(), at = stamp(), sent = at } = from ?? {};
    const state = Date.now() - sent > STALE_AFTER_MS ? "parked" : "waiting";
    const prompt: Prompt = { lane: "default", ...order, id, at, sent, state };
    // The files of a paste's later parts are removed next, so a prompt that holds them is written at once.
    if (from?.parts) this.inbox.save(prompt);
    else if (from) this.inbox.convert(prompt);
    const saved = from !== undefined || this.inbox.save(prompt);
    this.take(prompt, Boolean(message && (from?.company || expectsMore(message))));
    return saved;
  }

  /** Queues a prompt that another process stored. A `stale` one is parked until the owner taps a button. */
  adopt(stored: Prompt, stale: boolean): void {
    const prompt: Prompt = { ...stored, steer: false, notice: undefined, state: stale ? "parked" : stored.state };
    // The parked state is saved, since the next process could not tell that the prompt is stale.
    if (stale) this.inbox.save(prompt);
    this.take(prompt, false);
  }

  /** Changes a prompt's lane, state or mode. */
  update(item: QueueItem, changes: Partial<Prompt>): void {
    this.note(item.prompt, changes);
    if (item.stage.name === "parked") this.prepare(item);
    else this.changed();
  }

  /** Saves changes to a waiting or running prompt that do not affect its place in the queue. */
  note(prompt: Prompt, changes: Partial<Prompt>): void {
    this.inbox.save(Object.assign(prompt, changes));
  }

  /** One of a prompt's messages was edited. `text` is the prompt's `text` from now on. */
  rewrite(item: QueueItem, message: Message, text: string | undefined): void {
    const { prompt } = item;
    prompt.messages = prompt.messages.map((old) => (old.message_id === message.message_id ? message : old));
    prompt.text = text;
    this.inbox.save(prompt);
    this.prepare(item, item.stage.name === "gathering");
  }

  /** Takes a prompt out to run it. The "running" state is saved first, so that a crash cannot run it twice. */
  claim(item: QueueItem): boolean {
    const gone = this.inbox.isGone(item.prompt.id);
    if (!gone && !this.inbox.save({ ...item.prompt, state: "running" })) return false;
    item.prompt.state = "running";
    this.remove([item]);
    return !gone;
  }

  /** Puts a running prompt back in the queue, with the messages of `rest` appended. `rest` is dropped. */
  requeueWith(prompt: Prompt, rest: QueueItem): void {
    this.note(prompt, { state: "waiting", messages: [...prompt.messages, ...rest.prompt.messages] });
    this.take(prompt, true);
    this.drop([rest]);
  }

  drop(items: readonly QueueItem[]): void {
    for (const item of items) this.inbox.finish(item.prompt.id);
    this.remove(items);
  }

  private take(prompt: Prompt, gather: boolean): void {
    const item: QueueItem = { prompt, stage: { name: "parked" }, work: new AbortController() };
    this.waiting.push(item);
    this.prepare(item, gather);
  }

  private remove(items: readonly QueueItem[]): void {
    for (const item of items) if (item.stage.name !== "ready") item.work.abort();
    this.waiting = this.waiting.filter((item) => !items.includes(item));
    this.changed();
  }

  /** Adds a message to the newest prompt, if it belongs there. */
  private merge(from: Arrival, message: Message, order: PromptRequest): boolean {
    // A crash between saving the prompt and finishing the arrival brings a merged message again.
    if (!this.holding(message.message_id)) {
      const [newest] = this.waiting.toSorted((a, b) => b.prompt.at - a.prompt.at);
      const isCommand = order.text !== undefined;
      if (!newest || isCommand || !joins(newest, message, from.sent)) return false;
      if (newest.prompt.messages.length >= MAX_PARTS) {
        this.prepare(newest, true);
        throw new Error(TOO_MANY_PARTS);
      }
      newest.prompt.messages.push(...(from.parts ?? [message]));
      this.inbox.save(newest.prompt);
      this.prepare(newest, Boolean(from.company) || expectsMore(message));
    }
    this.inbox.retire(from.id);
    return true;
  }

  /** Starts afresh on a prompt. With `gather`, it first waits a moment for further parts. */
  private prepare(item: QueueItem, gather = false): void {
    if (item.stage.name !== "parked") {
      item.work.abort();
      item.work = new AbortController();
    }
    if (gather) {
      item.stage = { name: "gathering" };
      const { signal } = item.work;
      const wait = (): unknown => signal.aborted || after(NEXT_PART_TIMEOUT_MS, () => this.prepare(item), signal);
      // The poller fetches the next part only after this one is flushed, so the wait starts after the flush.
      void flush().then(wait, wait);
    } else if (item.prompt.state === "parked") item.stage = { name: "parked" };
    else this.log.guard(() => this.makeReady(item, item.work.signal));
    this.changed();
  }

  private async makeReady(item: QueueItem, signal: AbortSignal): Promise<void> {
    item.stage = { name: "preparing" };
    try {
      const prepared = await this.preparer.prepare(item.prompt, signal);
      if (signal.aborted) return;
      if (!prepared) return this.drop([item]);
      item.stage = { name: "ready", prepared };
      this.changed();
    } catch (error) {
      if (signal.aborted) return;
      this.emit("failed", item.prompt, error);
      this.drop([item]);
    }
  }

  private changed(): void {
    const lane = ({ prompt }: QueueItem): number => LANES.indexOf(prompt.lane);
    const place = ({ prompt }: QueueItem): number => prompt.rank ?? prompt.at;
    this.waiting.sort((a, b) => lane(a) - lane(b) || place(a) - place(b));
    if (!this.signal.aborted) this.emit("change");
  }
}
