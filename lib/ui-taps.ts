// Taps on buttons. Each goes to the handler with the longest prefix that fits its data, and each gets an answer.
import type { CallbackQuery } from "@grammyjs/types";
import { reason } from "./base-log.ts";
import { within } from "./base-time.ts";
import type { Arrival } from "./route-inbox.ts";
import { REQUEST_BUTTON } from "./telegram-buttons.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { type MessageRef, ref } from "./telegram-updates.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import type { Said } from "./ui-commands.ts";

const TIMEOUT_MS = 5000;
/** Telegram itself forgets a tap after this long. */
const TAP_LIFE = 150_000;
const DOUBLE_TAP = 10_000;

export interface Tap {
  /** What follows the handler's prefix in the button's data. */
  rest: string;
  /** The message that has the button. */
  message: MessageRef;
  arrival: Arrival;
  /** Ends the spinner early, perhaps with a pop-up. */
  answer(text?: string): void;
}

export class Taps {
  private readonly handlers = new Map<string, (tap: Tap) => Said>();

  constructor(
    private readonly outbox: Outbox,
    private readonly dispatch: Dispatch,
  ) {
    this.add(REQUEST_BUTTON, (tap) => this.queueRequest(tap));
  }

  /** What the handler returns or throws is shown as a pop-up. */
  add(prefix: string, handler: (tap: Tap) => Said): void {
    this.handlers.set(prefix, handler);
  }

  async handle({ id, data = "", message }: CallbackQuery, arrival: Arrival): Promise<void> {
    if (!message || Date.now() - arrival.at >= TAP_LIFE) return;
    let answered = false;
    const answer = (text?: string): void => {
      if (!answered) void this.outbox.answer(id, text ? String(text) : undefined);
      answered = true;
    };
    const fitting = [...this.handlers].filter(([prefix]) => data.startsWith(prefix));
    const [longest] = fitting.sort(([a], [b]) => b.length - a.length);
    if (!longest) return answer("That button has expired.");
    const [prefix, handler] = longest;
    const tap: Tap = { rest: data.slice(prefix.length), message: ref(message), arrival, answer };
    const act = async (): Promise<string> => (await handler(tap)) ?? "";
    const said = await within(TIMEOUT_MS, act().catch(reason));
    answer(said ?? "That is taking long. The menu changes when it is done.");
  }

  private queueRequest({ rest: id, message }: Tap): string {
    const { files } = this.outbox.buttons;
    const stored = files.get(id);
    if (!stored?.request) return "That button has expired. Send its request as a message.";
    const { request, once, usedAt } = stored;
    if (usedAt && (once || Date.now() - usedAt < DOUBLE_TAP)) return "That was queued already.";
    this.dispatch.submit({ ...request, replyTo: request.replyTo ?? message });
    files.save(id, { ...stored, usedAt: Date.now() });
    if (once) this.outbox.change(message.id, undefined);
    return "Queued.";
  }
}
