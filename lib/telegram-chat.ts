// Sends one message, file or edit (a "part") to the chat, without retrying after an outage.
// It masks secrets, adds the console's label, and falls back to a plainer form when Telegram refuses one.
import { existsSync } from "node:fs";
import type { InlineKeyboardMarkup } from "@grammyjs/types";
import { clip, code, esc, unesc } from "./base-text.ts";
import { MINUTE } from "./base-time.ts";
import { renderPlain } from "./render-markdown.ts";
import type { RichMessage } from "./render-rich.ts";
import type { Settings } from "./settings-file.ts";
import type { ThisConsole } from "./spool-this-console.ts";
import { ApiError, refused } from "./telegram-api.ts";
import type { Buttons } from "./telegram-buttons.ts";
import { BAD_BUTTONS, type Content, ServerCapabilities } from "./telegram-capabilities.ts";
import { Upload } from "./telegram-http.ts";
import type { RateLimiter } from "./telegram-rate-limiter.ts";
import type { Place, Topics } from "./telegram-topics.ts";
import type { MessageRef } from "./telegram-updates.ts";

const BAD_MARKUP = /can't parse entities|too[ _]long/i;
/** How a server answers a method that it lacks, and an edit whose `rich_message` it has overlooked. */
const UNKNOWN_METHOD = /^(?:Not Found|.*method not found|.*message text is empty)/i;
const NOT_MODIFIED = /message is not modified/i;
const TAG = /<\/?(?:b|i|u|s|a|code|pre|blockquote|tg-spoiler|tg-time)(?: [^<>]*)?>/g;
/** The text between two tags, or a link's address. */
const CONTENT = /(?<=^|>)[^<>]+|(?<=href=")[^"]+/g;
const NO_PREVIEW = { link_preview_options: { is_disabled: true } };
const METHODS = { delete: "deleteMessage", pin: "pinChatMessage", unpin: "unpinChatMessage" } as const;
export const MAX_CAPTION = 1024;
const UPLOAD_TIMEOUT_MS = 30 * MINUTE;

// Parts are stored in the outbox, so their shape belongs to the spool's format.

interface SendOptions {
  replyTo?: MessageRef;
  silent?: boolean;
  /** It rings even where the owner has asked for quiet. */
  urgent?: boolean;
  /** This many parts, from this one on, go as one rich message or album. If that is refused, they go one by one. */
  joins?: number;
}

export interface TextPart extends SendOptions {
  kind: "text";
  html: string;
  buttons?: Buttons;
  /** A message to turn into this one. If it is gone, a new one is sent. */
  edit?: number;
  /** Opens the reply field, if the message is new and has buttons. */
  forceReply?: boolean;
  /** The rich message that replaces the joined parts. Its secrets are already masked. */
  rich?: RichMessage;
  /** This many of the first rows of `buttons` are already inside the rich message. */
  rowsInRich?: number;
}

export interface FilePart extends SendOptions {
  kind: "file";
  as: "photo" | "document" | "voice" | "video" | "audio";
  /** The outbox's own copy, deleted once it is sent. */
  path: string;
  name: string;
  /** Plain text. */
  caption?: string;
}

/** Changes a message if it is still there; without `html`, only its buttons. */
export interface ChangePart {
  kind: "change";
  message: number;
  html?: string;
  buttons?: Buttons;
}

export type Part = TextPart | FilePart | ChangePart | { kind: "delete" | "pin" | "unpin"; message: number };

interface Posted {
  message_id: number;
}

interface Target extends Place {
  disable_notification?: boolean;
  reply_parameters?: { message_id: number; allow_sending_without_reply: true };
}

export class Chat {
  private posted = 0;
  private readonly capabilities: ServerCapabilities;

  constructor(
    private readonly limiter: RateLimiter,
    private readonly topics: Topics,
    private readonly settings: Settings,
    private readonly thisConsole: ThisConsole,
  ) {
    this.capabilities = new ServerCapabilities(thisConsole.log);
  }

  /** How many messages this console has sent. Sending a message removes any draft from the owner's screen. */
  get posts(): number {
    return this.posted;
  }

  /** Resolves to the id of the message that now shows the part. */
  async send(part: Part, timeoutMs?: number): Promise<number | undefined> {
    if (part.kind === "text") return this.text(part, timeoutMs);
    if (part.kind === "file") return this.file(part);
    try {
      if (part.kind === "change") await this.change(part, timeoutMs);
      else await this.limiter.call(METHODS[part.kind], { chat_id: this.settings.chatId, message_id: part.message });
    } catch (error) {
      if (!refused(error)) throw error;
    }
    return undefined;
  }

  /** Sends texts as one rich message, or photos as one album. Resolves to undefined when Telegram refuses that. */
  async join(first: TextPart | FilePart, rest: Part[]): Promise<number | undefined> {
    const form = first.kind === "text" ? "rich messages" : "albums";
    if (this.capabilities.lacks(form)) return undefined;
    try {
      if (first.kind === "file")
        return await this.album(
          first,
          rest.filter((part) => part.kind === "file"),
        );
      return await this.rich(first, rest.findLast((part) => part.kind === "text") ?? first);
    } catch (error) {
      if (!refused(error)) throw error;
      if (first.kind === "text" && NOT_MODIFIED.test(error.message)) return first.edit;
      if (UNKNOWN_METHOD.test(error.message)) this.capabilities.noteRefusal(form, error);
      else
        this.thisConsole.log.note(`Telegram refused one of our ${form} (${error.message}), so the ordinary form went.`);
      return undefined;
    }
  }

  /** Adds the console's label and masks secrets. Only text between tags is masked, so that no tag gets broken. */
  labelAndMask(html: string): string {
    const masked = html.replace(CONTENT, (piece) => {
      const text = unesc(piece);
      const safe = this.settings.redact(text);
      return safe === text ? piece : esc(safe);
    });
    return this.thisConsole.hasPeers ? `${code(this.label)}\n${masked}` : masked;
  }

  private get label(): string {
    return `[${this.thisConsole.name}]`;
  }

  /** Like `labelAndMask`, but the result is plain text. */
  private plain(html: string): string {
    const text = this.settings.redact(unesc(html.replace(TAG, "")));
    return this.thisConsole.hasPeers ? `${this.label}\n${text}` : text;
  }

  private keyboard({ buttons, forceReply }: Content): InlineKeyboardMarkup | undefined {
    if (!buttons?.length) return undefined;
    const masked = buttons.map((row) => row.map((one) => ({ ...one, text: this.settings.redact(one.text) })));
    return { inline_keyboard: masked, force_reply: forceReply };
  }

  private async post(
    { replyTo, silent }: SendOptions,
    act: (to: Target) => Promise<Posted | Posted[]>,
  ): Promise<number> {
    const options: Partial<Target> = { disable_notification: silent };
    if (replyTo?.id) options.reply_parameters = { message_id: replyTo.id, allow_sending_without_reply: true };
    const sent = await this.topics.inTopic(replyTo, (place) => act({ ...place, ...options }));
    const ids = [sent].flat().map(({ message_id }) => message_id);
    this.posted++;
    try {
      for (const message of ids) this.thisConsole.spool.routes.add({ message, console: this.thisConsole.name });
    } catch {
      // The message was sent, so this must not throw. A reply to it will just go to the current console.
    }
    return ids.at(-1) ?? 0;
  }

  private async text(part: TextPart, timeoutMs?: number): Promise<number> {
    if (!part.edit) return this.newText(part, timeoutMs);
    try {
      await this.change({ ...part, message: part.edit }, timeoutMs);
      return part.edit;
    } catch (error) {
      if (!refused(error)) throw error;
    }
    const id = await this.newText(part, timeoutMs);
    // The edit was refused, so the old message may still be in the chat.
    await this.send({ kind: "delete", message: part.edit }).catch(() => {});
    return id;
  }

  private async newText(part: TextPart, timeoutMs?: number): Promise<number> {
    const { html, buttons, forceReply } = part;
    const send = (content: Content, parse_mode?: "HTML"): Promise<number> =>
      this.capabilities.sendWithFallback(content, (taken) => {
        const params = { ...NO_PREVIEW, text: taken.html ?? "", parse_mode, reply_markup: this.keyboard(taken) };
        return this.post(part, (to) => this.limiter.call("sendMessage", { ...to, ...params }, timeoutMs));
      });
    try {
      return await send({ html: this.labelAndMask(html), buttons, forceReply }, "HTML");
    } catch (error) {
      if (part.buttons && refused(error, BAD_BUTTONS)) {
        this.thisConsole.log.note(`Telegram refused a message's buttons (${error.message}), so it went without them.`);
        return this.newText({ ...part, buttons: undefined }, timeoutMs);
      }
      if (!refused(error, BAD_MARKUP)) throw error;
    }
    const pieces = renderPlain(this.plain(part.html));
    let id = 0;
    for (const [i, piece] of pieces.entries()) {
      const last = i === pieces.length - 1;
      id = await send({ html: unesc(piece), buttons: last ? buttons : [], forceReply });
    }
    return id;
  }

  private async change({ message, html, buttons }: Omit<ChangePart, "kind">, timeoutMs?: number): Promise<void> {
    const { limiter } = this;
    const edit = (wanted: string | undefined, parse_mode?: "HTML"): Promise<unknown> =>
      this.capabilities.sendWithFallback({ html: wanted, buttons }, (taken) => {
        const target = { chat_id: this.settings.chatId, message_id: message, reply_markup: this.keyboard(taken) };
        if (taken.html === undefined) return limiter.call("editMessageReplyMarkup", target);
        return limiter.call("editMessageText", { ...target, ...NO_PREVIEW, text: taken.html, parse_mode }, timeoutMs);
      });
    try {
      if (html === undefined) await edit(undefined);
      else {
        await edit(this.labelAndMask(html), "HTML").catch((error) => {
          if (!refused(error, BAD_MARKUP)) throw error;
          return edit(this.plain(html));
        });
      }
    } catch (error) {
      if (!refused(error, NOT_MODIFIED)) throw error;
    }
  }

  /** Sends `part.rich`, with the buttons of `last`, which is the last of the joined parts. */
  private async rich(part: TextPart, last: TextPart): Promise<number | undefined> {
    const { limiter } = this;
    const { rich, edit } = part;
    if (!rich) return undefined;
    const label = { type: "paragraph", text: { type: "code", text: this.label } } as const;
    const rich_message = this.thisConsole.hasPeers ? { ...rich, blocks: [label, ...rich.blocks] } : rich;
    return this.capabilities.sendWithFallback({ buttons: last.buttons?.slice(last.rowsInRich) }, async (taken) => {
      const params = { rich_message, reply_markup: this.keyboard(taken) };
      if (!edit) return this.post(part, (to) => limiter.call("sendRichMessage", { ...to, ...params }));
      await limiter.call("editMessageText", { chat_id: this.settings.chatId, message_id: edit, ...params });
      return edit;
    });
  }

  private async album(first: FilePart, rest: FilePart[]): Promise<number | undefined> {
    const photos = [first, ...rest];
    if (!photos.every(({ path }) => existsSync(path))) return undefined;
    const uploads = photos.map(({ path, name }, i) => [`photo${i}`, new Upload(path, this.settings.redact(name))]);
    const media = uploads.map(([field], i) => {
      const caption = i === 0 && this.thisConsole.hasPeers ? this.label : undefined;
      return { type: "photo" as const, media: `attach://${field}`, caption };
    });
    const params = { media, ...Object.fromEntries(uploads) };
    return this.post(first, (to) => this.limiter.call("sendMediaGroup", { ...to, ...params }, UPLOAD_TIMEOUT_MS));
  }

  private async file(part: FilePart): Promise<number> {
    if (!existsSync(part.path)) throw new ApiError("refused", `the copy of ${part.name} is gone`);
    const { limiter } = this;
    const file = new Upload(part.path, this.settings.redact(part.name));
    const lines = [this.thisConsole.hasPeers && this.label, part.caption && this.settings.redact(part.caption)];
    const caption = clip(lines.filter(Boolean).join("\n"), MAX_CAPTION) || undefined;
    try {
      return await this.post(part, (to) => {
        if (part.as === "photo") return limiter.call("sendPhoto", { ...to, caption, photo: file }, UPLOAD_TIMEOUT_MS);
        if (part.as === "voice") return limiter.call("sendVoice", { ...to, caption, voice: file }, UPLOAD_TIMEOUT_MS);
        if (part.as === "audio") return limiter.call("sendAudio", { ...to, caption, audio: file }, UPLOAD_TIMEOUT_MS);
        if (part.as === "video") {
          return limiter.call(
            "sendVideo",
            { ...to, caption, video: file, supports_streaming: true },
            UPLOAD_TIMEOUT_MS,
          );
        }
        // Left to guess, Telegram makes an animation of a GIF and a sticker of a WebP.
        const document = { document: file, disable_content_type_detection: true };
        return limiter.call("sendDocument", { ...to, caption, ...document }, UPLOAD_TIMEOUT_MS);
      });
    } catch (error) {
      if (part.as === "document" || !refused(error)) throw error;
      return this.file({ ...part, as: "document" });
    }
  }
}
