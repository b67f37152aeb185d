// Someone with a phone: what they can do in the chat, and what they see there.
import type { Shown, Telegram } from "./telegram.ts";
import { matches, until } from "./wait.ts";

export const OWNER = 4242;

/** All that Telegram offers as reactions. */
const REACTIONS = (
  "👍 👎 ❤ 🔥 🥰 👏 😁 🤔 🤯 😱 🤬 😢 🎉 🤩 🤮 💩 🙏 👌 🕊 🤡 🥱 🥴 😍 🐳 ❤‍🔥 " +
  "🌚 🌭 💯 🤣 ⚡ 🍌 🏆 💔 🤨 😐 🍓 🍾 💋 🖕 😈 😴 😭 🤓 👻 👨‍💻 👀 🎃 🙈 😇 😨 " +
  "🤝 ✍ 🤗 🫡 🎅 🎄 ☃ 💅 🤪 🗿 🆒 💘 🙉 🦄 😘 💊 🙊 😎 👾 🤷‍♂ 🤷 🤷‍♀ 😡"
).split(" ");

export const labels = (message: Shown) => message.buttons.flat().map(({ text }) => text);

const isLive = (message: Shown) => message.buttons.flat().some((b) => b.callback_data?.startsWith("status:stop:"));

export class Person {
  /** `sees` and `gets` look only at what was sent or changed since the last `forgets`. */
  private readonly known = new Map<Shown, number>();

  constructor(
    readonly telegram: Telegram,
    readonly id = OWNER,
  ) {}

  /** The bot's messages that are in the chat now. */
  get chat(): Shown[] {
    return this.telegram.messages.filter((m) => m.chat === this.id && m.fromBot && !m.deleted);
  }

  /** `fields` are those of a Bot API message. */
  says(text: string | undefined, fields: any = {}): Shown {
    const shown = this.telegram.add(this.id, false, {
      text: text ?? fields.caption ?? "",
      thread: fields.message_thread_id,
      replyTo: fields.reply_to_message?.message_id,
      raw: { text, ...fields },
    });
    this.telegram.push({ message: structuredClone(shown.raw) });
    return shown;
  }

  replies(to: Shown, text: string, fields = {}): Shown {
    return this.says(text, { reply_to_message: to.raw, message_thread_id: to.thread, ...fields });
  }

  /** `as` is the message's field, such as "document"; `about` is added to the file's description. */
  sends(as: string, bytes: Buffer | string, about: any = {}, fields = {}): Shown {
    const id = `file${this.telegram.files.size}`;
    this.telegram.files.set(id, { path: `files/${id}${as === "voice" ? ".oga" : ""}`, bytes: Buffer.from(bytes) });
    const file = { file_id: id, file_unique_id: id, file_size: Buffer.byteLength(bytes), ...about };
    const shown = this.says(undefined, { [as]: as === "photo" ? [{ file_id: "thumbnail" }, file] : file, ...fields });
    return Object.assign(shown, { file: { as, name: about.file_name ?? as, bytes: Buffer.from(bytes) } });
  }

  edits(message: Shown, text: string): void {
    Object.assign(message, { text, edits: message.edits + 1 });
    this.telegram.push({ edited_message: { ...Object.assign(message.raw, { text }), edit_date: this.telegram.now } });
  }

  /** Without an emoji, takes the reaction back. */
  reacts(message: Shown, picked?: string): void {
    const emoji = picked?.replaceAll("\ufe0f", "");
    if (emoji && !REACTIONS.includes(emoji)) throw new Error(`Telegram has no reaction ${emoji}.`);
    const list = (one?: string) => (one ? [{ type: "emoji", emoji: one }] : []);
    const { chat, message_id } = message.raw;
    const change = { old_reaction: list(message.reaction), new_reaction: list(emoji) };
    message.reaction = emoji;
    this.telegram.push({
      message_reaction: { chat, message_id, user: { id: this.id }, date: this.telegram.now, ...change },
    });
  }

  /** Sends a tap and does not wait. The result gets its `answer` later. */
  presses(message: Shown, data: string | undefined): { answer?: string } {
    const id = `tap${this.telegram.taps.size}`;
    const tap = {};
    this.telegram.taps.set(id, tap);
    const reply_markup = message.buttons.length > 0 ? { inline_keyboard: message.buttons } : undefined;
    const tapped = structuredClone({ ...message.raw, reply_markup });
    this.telegram.push({ callback_query: { id, from: { id: this.id }, message: tapped, data } });
    return tap;
  }

  /** Taps the button in `message`, or in the newest message that has it, and resolves to the pop-up. */
  async taps(label: string | RegExp, message?: Shown): Promise<string> {
    const find = (m: Shown) => m.buttons.flat().find((b) => matches(b.text, label));
    const found = await this.waits(() => (message ? [message] : this.chat).findLast(find), `the button ${label}`);
    const tap = this.presses(found, find(found)?.callback_data);
    await this.waits(() => tap.answer !== undefined, `the answer to a tap on ${label}`);
    return tap.answer ?? "";
  }

  /** A message with this text, or with a file of this name, live or final. */
  sees(text: string | RegExp, also: (message: Shown) => unknown = () => true): Promise<Shown> {
    const fits = (m: Shown) =>
      this.known.get(m) !== m.edits && (matches(m.text, text) || matches(m.file?.name, text)) && also(m);
    return this.waits(() => this.chat.findLast(fits), String(text));
  }

  /** The same, but not a live message. */
  gets(text: string | RegExp): Promise<Shown> {
    return this.sees(text, (message) => !isLive(message));
  }

  /** Sends a message, and resolves to the reply to it that has this text. */
  asks(text: string, answer: string | RegExp = ""): Promise<Shown> {
    const { id } = this.says(text);
    return this.sees(answer, (message) => message.replyTo === id && !isLive(message));
  }

  forgets(): void {
    for (const message of this.chat) this.known.set(message, message.edits);
  }

  waits<T>(check: () => T, what = String(check)): Promise<NonNullable<T>> {
    const line = (m: Shown) =>
      `  ${m.text.slice(0, 300)} ${m.file?.name ?? ""} [${m.buttons.flat().map((b) => b.text)}]`;
    return until(check, () => `${what}. The chat ends with:\n${this.chat.slice(-8).map(line).join("\n")}`);
  }
}
