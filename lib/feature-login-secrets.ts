// Takes keys and codes out of updates before the router stores them, and deletes their messages from the chat.
// This runs in whichever console polls. The text is encrypted with the public key of the console that asked for it.
import type { Message, Update } from "@grammyjs/types";
import { nearest } from "./base-near.ts";
import { SealingKey, seal } from "./base-seal.ts";
import type { Store } from "./base-store.ts";
import { DAY, MINUTE } from "./base-time.ts";
import { holdsKey, mayAnswer, mayHoldKey, splitLoginArgs } from "./feature-login-words.ts";
import type { Received, Withheld } from "./route-inbox.ts";
import { wordsOf } from "./telegram-message.ts";
import { typedText } from "./telegram-message-rich.ts";
import { repliedTo, type TypedCommand } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";

/** The start of every sign-in message. A reply to one is recognised by this text, so that needs no stored state. */
export const CARD_HEADING = "🔑 Sign in to ";
/** A console's label may stand above the heading. */
const CARD = new RegExp(`^(?:\\[.*\\]\\n)?${CARD_HEADING}`);
/** For this long after /login or an answer, a message that looks like a key is taken for one. */
const WATCH_MS = 10 * MINUTE;
const MAX_WITHHELD_IDS = 100;

/** The latest question for a key or a code, in any console. */
interface LatestQuestion {
  console: string;
  publicKey: string;
  openUntil: number;
  /** After the question has closed, messages that look like keys are still removed until this time. */
  lateUntil: number;
}

/** What the pollers have seen. */
interface Seen {
  /** The messages that were withheld. */
  messages: number[];
  /** When the latest /login was sent. */
  loginAt: number;
}

export class Secrets {
  private readonly question: Store<LatestQuestion>;
  private readonly seen: Store<Seen>;
  private sealingKey?: SealingKey;

  constructor(private readonly app: App) {
    this.question = app.store("login-question", { shared: true, isValid: ({ publicKey }) => publicKey });
    this.seen = app.store("login-seen", { shared: true, isValid: ({ messages }) => Array.isArray(messages) });
    app.router.screen((received) => this.screen(received));
  }

  get key(): SealingKey {
    this.sealingKey ??= new SealingKey();
    return this.sealingKey;
  }

  /**
   * Tells every poller that this console waits for a secret.
   * Throws if that cannot be stored, since the secret would then be taken for a prompt.
   */
  expect(openUntil: number): void {
    const question = { console: this.app.thisConsole.name, publicKey: this.key.publicKey, openUntil };
    if (!this.question.set({ ...question, lateUntil: openUntil + DAY }))
      throw new Error("The disk cannot be written to. Free some space");
  }

  stopExpecting(answered: boolean): void {
    const question = this.question.get();
    if (question?.publicKey !== this.key.publicKey) return;
    this.question.set({ ...question, openUntil: 0, lateUntil: Date.now() + (answered ? WATCH_MS : DAY) });
  }

  private screen(received: Received): Received {
    const { update, input, sent } = received;
    const message = update.message ?? update.edited_message;
    if (!message) return received;
    const seen = this.seen.get() ?? { messages: [], loginAt: 0 };
    const withheld = this.withhold(message, received, seen);
    if (withheld) {
      this.seen.set({ ...seen, messages: [...seen.messages, message.message_id].slice(-MAX_WITHHELD_IDS) });
      this.app.outbox.delete(message.message_id);
      const { message_id, message_thread_id, date, chat, from } = message;
      const standIn = { message_id, message_thread_id, date, chat, from, text: "[a deleted key or code]" };
      const bare = { update_id: update.update_id, message: standIn } as Update;
      return { ...received, withheld, update: bare, input: { kind: "prompt", message: standIn } };
    }
    if (input.command?.name === "login") this.seen.set({ ...seen, loginAt: sent });
    // A reply or a pin carries a copy of its message, which may not have been deleted by then.
    const copied = message.reply_to_message ?? message.pinned_message;
    if (copied && seen.messages.includes(copied.message_id)) {
      Object.assign(message, { reply_to_message: undefined, quote: undefined, pinned_message: undefined });
    }
    return received;
  }

  /** What may be stored of a message that holds a secret. Undefined for any other message. */
  private withhold(message: Message, { input, sent }: Received, seen: Seen): Withheld | undefined {
    const { command } = input;
    const isEdit = input.kind === "edit";
    if (isEdit && seen.messages.includes(message.message_id)) return {};
    if (command && this.hasKeyInArgs(command)) {
      const { provider, key } = splitLoginArgs(command.args);
      return command.name === "login" && !isEdit ? { provider, sealed: seal(key, this.key.publicKey) } : {};
    }
    if (input.kind === "stop" || (command && this.app.commands.find(command.name))) return undefined;

    const text = (message.text ?? typedText(message.rich_message?.blocks)).trim();
    const words = text || wordsOf(message);
    const target = repliedTo(message);
    const card = target?.from?.is_bot && CARD.test(target.text ?? "") ? target.message_id : undefined;
    const question = this.question.get();
    const isOpen = question && sent < question.openUntil;
    const mayBeLate = sent < Math.max(question?.lateUntil ?? 0, seen.loginAt + WATCH_MS);
    // A key can begin with a slash.
    // So an unknown command, or a reply, counts as the answer only if it looks like a key.
    const isAnswer = isOpen && (target || command ? mayHoldKey(words) : mayAnswer(words));
    if (!card && !isAnswer && !(mayBeLate && holdsKey(words))) return undefined;
    return isOpen && !isEdit ? { console: question.console, card, sealed: seal(text, question.publicKey) } : {};
  }

  private hasKeyInArgs({ name, args }: TypedCommand): boolean {
    const { commands } = this.app;
    if (name === "to") return /^\S+\s+\/login\s/i.test(args) && mayHoldKey(args);
    const command = commands.find(name);
    if (!command) return nearest(name, ["login"]) !== undefined && mayHoldKey(args);
    // If /login is a user's own command, its arguments are left alone.
    return name === "login" && commands.own.includes(command) && splitLoginArgs(args).key !== "";
  }
}
