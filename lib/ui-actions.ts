// What buttons do. A feature defines an action, and gets back the way to make its buttons.

import type { CallbackQuery, InlineKeyboardButton } from "@grammyjs/types";
import { lazy } from "./base-async.ts";
import { reason } from "./base-log.ts";
import { within } from "./base-time.ts";
import type { Arrival } from "./route-inbox.ts";
import { button, type View } from "./telegram-buttons.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { type MessageRef, ref, topicOf } from "./telegram-updates.ts";
import { type ActionCall, decodeButton, encodeButton, isOurs } from "./ui-button-data.ts";

const SPINNER_TIMEOUT_MS = 5000;
/** Telegram itself forgets a tap after this long. */
const TAP_LIFE_MS = 150_000;
const EXPIRED = "That button has expired.";

export interface Tap {
  /** The message that has the button. */
  message: MessageRef;
  arrival: Arrival;
  /** Ends the button's spinner early, perhaps with a pop-up. */
  answer(text?: string): void;
}

// biome-ignore lint/suspicious/noConfusingVoidType: a handler may have nothing to show
type Shown = View | string | void;
/** After a tap, a view replaces the button's message, and a text is a pop-up. After a command, either is the reply. */
export type Reaction = Shown | Promise<Shown>;

/** The payload is the handler's arguments. Buttons store it as JSON, so every later release must accept its shape. */
export interface Action<Payload extends unknown[]> {
  button(label: string, ...payload: Payload): InlineKeyboardButton;
}

type Handler = (tap: Tap, ...payload: unknown[]) => Reaction;

export class Actions {
  private readonly handlers = new Map<string, Handler>();
  private readonly loaders = new Map<string, () => Promise<unknown>>();
  private unknownButton?: (tap: Tap, data: string) => Reaction;
  private companionButton?: (tap: Tap, data: string) => Reaction;

  constructor(private readonly outbox: Outbox) {}

  /** `name` is "feature.action". An error of the handler's is shown as a pop-up. */
  define<Payload extends unknown[]>(
    name: `${string}.${string}`,
    handler: (tap: Tap, ...payload: Payload) => Reaction,
  ): Action<Payload> {
    if (this.handlers.has(name)) throw new Error(`The action ${name} is registered twice`);
    this.handlers.set(name, handler as Handler);
    return { button: (label, ...payload) => button(label, encodeButton({ name, payload }, this.outbox.buttons)) };
  }

  /**
   * For a feature whose code loads on first use, and defines its actions then.
   * Returns a function that loads it once. A tap on an action named "feature.…" does so too.
   */
  loadOnFirstUse<T>(feature: string, load: () => Promise<T>): () => Promise<T> {
    if (this.loaders.has(feature)) throw new Error(`The feature ${feature} is registered twice`);
    const loadOnce = lazy(load);
    this.loaders.set(feature, loadOnce);
    return loadOnce;
  }

  /** Handles taps on buttons whose data has one of our prefixes, but names no action. */
  onUnknownButton(handler: (tap: Tap, data: string) => Reaction): void {
    this.unknownButton = handler;
  }

  /** Handles taps on buttons whose data has none of our prefixes. */
  onCompanionButton(handler: (tap: Tap, data: string) => Reaction): void {
    this.companionButton = handler;
  }

  /** The action that a tap asks for. The router uses this to choose the console that gets the tap. */
  read(tap: CallbackQuery | undefined): ActionCall | undefined {
    const call = decodeButton(tap?.data ?? "", this.outbox.buttons);
    return call === "expired" ? undefined : call;
  }

  /** Every tap gets an answer, or its spinner would stay. */
  async handle({ id, data = "", message }: CallbackQuery, arrival: Arrival): Promise<void> {
    if (!message || Date.now() - arrival.at >= TAP_LIFE_MS) return;
    let answered = false;
    const answer = (text?: string): void => {
      if (!answered) void this.outbox.sender.answerTap(id, text ? String(text) : undefined);
      answered = true;
    };
    const tap: Tap = { message: ref(message), arrival, answer };
    const act = async (): Promise<string> => {
      const shown = await this.run(data, tap);
      if (typeof shown === "object") this.redraw(tap, shown);
      return typeof shown === "string" ? shown : "";
    };
    const popUp = await within(SPINNER_TIMEOUT_MS, act().catch(reason));
    answer(popUp ?? "That is taking long. The menu changes when it is done.");
  }

  /** Shows a view in the place of the tapped message, or as a new message if that is gone. */
  redraw({ message }: Tap, { html, buttons }: View): void {
    void this.outbox.say(html, { buttons, edit: message.id, replyTo: topicOf(message) });
  }

  private async run(data: string, tap: Tap): Promise<Shown> {
    const call = decodeButton(data, this.outbox.buttons);
    if (call === "expired") return EXPIRED;
    if (call && !this.handlers.has(call.name)) await this.loaders.get(call.name.split(".")[0] ?? "")?.();
    const handler = call && this.handlers.get(call.name);
    if (handler) return handler(tap, ...call.payload);
    const fallback = isOurs(data) ? this.unknownButton : this.companionButton;
    return fallback ? fallback(tap, data) : EXPIRED;
  }
}
