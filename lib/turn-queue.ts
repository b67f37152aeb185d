// The waiting prompts, in order. It is a view of the inbox's files, and prepares each prompt while it holds its place.
import { EventEmitter } from "node:events";
import type { Message } from "@grammyjs/types";
import { newId } from "./base-files.ts";
import { after, MINUTE, onAbort, stamp } from "./base-time.ts";
import { type Arrival, type Inbox, MAX_WAITING, type Prompt, type Request } from "./route-inbox.ts";
import { expectsMore, GATHER, joins, MAX_PARTS } from "./telegram-request.ts";
import type { Prepared, Preparer } from "./turn-prompt.ts";

/** A prompt that has waited this long for Pi to come back may be unwanted by now. */
export const STALE = 15 * MINUTE;
const LANES = ["control", "priority", "default"];

export type Order = Request & Partial<Pick<Prompt, "lane" | "steer">>;

export interface Item {
  prompt: Prompt;
  stage: { name: "gathering" | "preparing" | "parked" } | { name: "ready"; prepared: Prepared };
  /** Ends the wait for company, the downloads and the handlers. */
  work: AbortController;
}

export class Queue extends EventEmitter<{ change: []; failed: [Prompt, unknown] }> {
  items: Item[] = [];

  constructor(
    private readonly inbox: Inbox,
    private readonly preparer: Preparer,
    private readonly signal: AbortSignal,
  ) {
    super();
    onAbort([signal], () => {
      for (const item of this.items) item.work.abort();
    });
  }

  /** The prompt whose turn it is, ready or not. */
  get first(): Item | undefined {
    return this.items.find((item) => item.prompt.state === "waiting");
  }

  get(id: string): Item | undefined {
    return this.items.find((item) => item.prompt.id === id);
  }

  holding(message: number): Item | undefined {
    return this.items.find(
      ({ prompt }) => prompt.notice === message || prompt.messages.some((m) => m.message_id === message),
    );
  }

  /** Queues a request, in the file of the arrival that brought it. Throws when the queue is full. */
  add(request: Order, from?: Arrival): void {
    const message = from?.update.message;
    if (from && message && this.merge(from, message, request)) return;
    if (this.items.length >= MAX_WAITING) {
      throw new Error(`${MAX_WAITING} prompts are waiting, so this one was not taken. Send it later, or clear /queue`);
    }
    const { id = newId(), at = stamp(), sent = at } = from ?? {};
    const prompt: Prompt = {
      lane: "default",
      ...request,
      id,
      at,
      sent,
      state: Date.now() - sent > STALE ? "parked" : "waiting",
    };
    this.inbox.save(prompt);
    this.adopt(prompt, Boolean(message && (from?.company || expectsMore(message))));
  }

  /** Takes in a prompt that is already stored. */
  adopt(prompt: Prompt, gather = false): void {
    const item: Item = { prompt, stage: { name: "parked" }, work: new AbortController() };
    this.items.push(item);
    this.prepare(item, gather);
  }

  /** Changes a prompt's lane, state or mode. */
  update(item: Item, changes: Partial<Prompt>): void {
    this.inbox.save(Object.assign(item.prompt, changes));
    if (item.stage.name === "parked") this.prepare(item);
    else this.changed();
  }

  rewrite(item: Item, message: Message, text: string | undefined): void {
    const { prompt } = item;
    prompt.messages = prompt.messages.map((old) => (old.message_id === message.message_id ? message : old));
    if (prompt.messages[0] === message) prompt.text = text;
    this.inbox.save(prompt);
    this.prepare(item, item.stage.name === "gathering");
  }

  /** Takes a prompt out to run it. That is on disk first, so that a crash cannot run it twice. */
  claim(item: Item): boolean {
    const gone = this.inbox.isGone(item.prompt.id);
    if (!gone && !this.inbox.save({ ...item.prompt, state: "running" })) return false;
    item.prompt.state = "running";
    this.remove([item]);
    return !gone;
  }

  drop(items: Item[]): void {
    for (const item of items) this.inbox.finish(item.prompt.id);
    this.remove(items);
  }

  private remove(items: Item[]): void {
    for (const item of items) if (item.stage.name !== "ready") item.work.abort();
    this.items = this.items.filter((item) => !items.includes(item));
    this.changed();
  }

  private merge(from: Arrival, message: Message, request: Request): boolean {
    const item = this.items.reduce<Item | undefined>((a, b) => (a && a.prompt.at > b.prompt.at ? a : b), undefined);
    // A crash between the two writes below brings a merged message again.
    if (!this.holding(message.message_id)) {
      if (
        !item ||
        request.text !== undefined ||
        !joins(item.prompt, item.stage.name === "gathering", message, from.sent)
      )
        return false;
      if (item.prompt.messages.length >= MAX_PARTS) {
        this.prepare(item, true);
        throw new Error(
          `One prompt takes ${MAX_PARTS} messages, so this part was left out. Send a long text as a file`,
        );
      }
      item.prompt.messages.push(message);
      this.inbox.save(item.prompt);
      this.prepare(item, Boolean(from.company) || expectsMore(message));
    }
    this.inbox.finish(from.id);
    return true;
  }

  private prepare(item: Item, gather = false): void {
    if (item.stage.name !== "parked") {
      item.work.abort();
      item.work = new AbortController();
    }
    const { signal } = item.work;
    if (gather) {
      item.stage = { name: "gathering" };
      after(GATHER, () => this.prepare(item), signal);
    } else if (item.prompt.state === "parked") item.stage = { name: "parked" };
    else {
      item.stage = { name: "preparing" };
      this.preparer.prepare(item.prompt, signal).then(
        (prepared) => {
          if (signal.aborted) return;
          item.stage = { name: "ready", prepared };
          this.changed();
        },
        (error) => {
          if (signal.aborted) return;
          this.emit("failed", item.prompt, error);
          this.drop([item]);
        },
      );
    }
    this.changed();
  }

  private changed(): void {
    const lane = ({ prompt }: Item): number => LANES.indexOf(prompt.lane);
    const place = ({ prompt }: Item): number => prompt.rank ?? prompt.at;
    this.items.sort((a, b) => lane(a) - lane(b) || place(a) - place(b));
    if (!this.signal.aborted) this.emit("change");
  }
}
