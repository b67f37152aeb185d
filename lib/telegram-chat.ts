// One attempt at one part: redaction, the console's label and topic, and a plainer form for what Telegram refuses.
import { existsSync } from "node:fs";
import type { InlineKeyboardMarkup } from "@grammyjs/types";
import { code, duration, esc, unesc } from "./base-text.ts";
import { MINUTE } from "./base-time.ts";
import { renderPlain } from "./render-markdown.ts";
import type { Settings } from "./settings-file.ts";
import type { Spool } from "./spool-layout.ts";
import type { Self } from "./spool-self.ts";
import { type Api, ApiError, type Method, type Params, type Result, refused } from "./telegram-api.ts";
import { Upload } from "./telegram-http.ts";
import type { Buttons, ChangePart, FilePart, Part, TextPart } from "./telegram-parts.ts";
import { Topics } from "./telegram-topics.ts";

const BAD_MARKUP = /can't parse entities|too[ _]long/i;
const BAD_BUTTONS = /button|reply.markup|keyboard/i;
const NO_THREAD = /thread|topic|not a forum/i;
const SAME = /message is not modified/i;
const NO_PREVIEW = { link_preview_options: { is_disabled: true } };
const UPLOAD_PATIENCE = 30 * MINUTE;
/** Telegram passes these on by another call than messages, so a pause for them need not hold back an answer. */
const SIGNS: Method[] = ["sendChatAction", "sendMessageDraft"];

type Hold = "hold" | "hold-signs";

interface Target {
  chat_id: number;
  message_thread_id?: number;
  disable_notification?: boolean;
  reply_parameters?: { message_id: number; allow_sending_without_reply: true };
}

function textOf(html: string): string {
  return unesc(html.replace(/<\/?(?:b|i|u|s|a|code|pre|blockquote|tg-spoiler)(?: [^<>]*)?>/g, ""));
}

export class Chat {
  readonly topics: Topics;
  private readonly spool: Spool;
  private readonly heldUntil: Record<Hold, number> = { hold: 0, "hold-signs": 0 };
  private posted = 0;

  constructor(
    private readonly api: Api,
    private readonly settings: Settings,
    private readonly self: Self,

    private readonly signal: AbortSignal,
  ) {
    this.spool = self.consoles.spool;
    this.topics = new Topics(this, self);
  }

  get id(): number {
    return this.settings.now.allowedUserId ?? 0;
  }

  /** How long Telegram still wants every console to keep quiet. */
  get hold(): number {
    return this.left("hold");
  }

  /** How many messages this console has sent. Each takes a draft off the screen. */
  get posts(): number {
    return this.posted;
  }

  reachable(): Promise<boolean> {
    return this.call("getMe", {}).then(Boolean, () => false);
  }

  /** A call that honours `retry_after`, whichever console was told it. */
  async call<M extends Method>(method: M, params: Params<M>, patience?: number): Promise<Result<M>> {
    const key = SIGNS.includes(method) ? "hold-signs" : "hold";
    const hold = key === "hold" ? this.hold : Math.max(this.hold, this.left(key));
    if (hold > 0) throw new ApiError("flood", "Telegram asked for a pause", hold);
    try {
      return await this.api.call(method, params, this.signal, patience);
    } catch (error) {
      if (error instanceof ApiError && error.kind === "flood") this.pause(key, error.retryAfter);
      throw error;
    }
  }

  /** Resolves to the id of the message that now shows the part. */
  async send(part: Part, patience?: number): Promise<number | undefined> {
    if (part.kind === "text") return this.text(part, patience);
    if (part.kind === "file") return this.file(part);
    try {
      if (part.kind === "change") await this.change(part, patience);
      else await this.call("deleteMessage", { chat_id: this.id, message_id: part.message });
    } catch (error) {
      if (!refused(error)) throw error;
    }
    return undefined;
  }

  /** Makes a call in the right topic, and in another place if that topic is gone. */
  async inTopic<T>({ replyTo }: Pick<TextPart, "replyTo">, act: (to: Target) => Promise<T>): Promise<T> {
    let thread = replyTo ? replyTo.thread : await this.topics.thread();
    for (let tries = 0; ; tries++) {
      try {
        return await act({ chat_id: this.id, message_thread_id: thread });
      } catch (error) {
        if (!thread || !refused(error, NO_THREAD)) throw error;
        await this.topics.lost(thread);
        const next = await this.topics.thread();
        thread = next === thread || tries > 0 ? undefined : next;
      }
    }
  }

  /** Masks the text between tags, so that a pattern can neither miss an escaped character nor break a tag. */
  dress(html: string): string {
    const masked = html.replace(/(?<=^|>)[^<>]+|(?<=href=")[^"]+/g, (piece) => {
      const text = unesc(piece);
      const safe = this.settings.redact(text);
      return safe === text ? piece : esc(safe);
    });
    return this.label + masked;
  }

  private left(key: Hold): number {
    try {
      this.heldUntil[key] = Math.max(this.heldUntil[key], this.spool.get(key)?.until ?? 0);
    } catch {
      // With no descriptors left, say, what we know has to do.
    }
    return this.heldUntil[key] - Date.now();
  }

  private pause(key: Hold, ms: number): void {
    this.heldUntil[key] = Date.now() + Math.max(ms, this.left(key));
    this.spool.set(key, { until: this.heldUntil[key] });
    const { log } = this.spool;
    const asked = `Telegram asked for a pause of ${duration(ms)}`;
    if (key === "hold") log.raise("flood", "flood wait", `${asked}. Replies wait, and then go out.`, ms < 10_000);
    else log.note(`${asked} in the typing sign and drafts. Replies go out as usual.`);
  }

  private get label(): string {
    return this.self.shared ? `${code(`[${this.self.name}]`)}\n` : "";
  }

  private keyboard(buttons: Buttons | undefined): InlineKeyboardMarkup | undefined {
    if (!buttons?.length) return undefined;
    return { inline_keyboard: buttons.map((row) => row.map((b) => ({ ...b, text: this.settings.redact(b.text) }))) };
  }

  private async post(part: TextPart | FilePart, act: (to: Target) => Promise<{ message_id: number }>): Promise<number> {
    const { replyTo, silent } = part;
    const reply_parameters = replyTo?.id
      ? { message_id: replyTo.id, allow_sending_without_reply: true as const }
      : undefined;
    const sent = await this.inTopic(part, (to) => act({ ...to, reply_parameters, disable_notification: silent }));
    this.posted++;
    try {
      this.spool.routes.add({ message: sent.message_id, console: this.self.name });
    } catch {
      // The message is out. Without its route, a reply to it goes to the current console.
    }
    return sent.message_id;
  }

  private async text(part: TextPart, patience?: number): Promise<number> {
    if (part.edit) {
      try {
        await this.change({ ...part, message: part.edit }, patience);
        return part.edit;
      } catch (error) {
        if (!refused(error)) throw error;
      }
    }
    const send = (text: string, buttons: Buttons | undefined, parse_mode?: "HTML"): Promise<number> =>
      this.post(part, (to) =>
        this.call(
          "sendMessage",
          { ...to, ...NO_PREVIEW, text, parse_mode, reply_markup: this.keyboard(buttons) },
          patience,
        ),
      );
    let id = 0;
    try {
      id = await send(this.dress(part.html), part.buttons, "HTML");
    } catch (error) {
      if (part.buttons && refused(error, BAD_BUTTONS)) {
        this.spool.log.note(`Telegram refused a message's buttons (${error.message}), so it went without them.`);
        return this.text({ ...part, buttons: undefined }, patience);
      }
      if (!refused(error, BAD_MARKUP)) throw error;
      const pieces = renderPlain(this.plain(part.html));
      for (const [i, piece] of pieces.entries())
        id = await send(unesc(piece), i === pieces.length - 1 ? part.buttons : []);
    }
    // An edit that was refused may have left the old message standing.
    if (part.edit) await this.send({ kind: "delete", message: part.edit }).catch(() => {});
    return id;
  }

  private plain(html: string): string {
    return this.settings.redact(textOf(this.label + html));
  }

  private async change({ message, html, buttons }: Omit<ChangePart, "kind">, patience?: number): Promise<void> {
    const target = { chat_id: this.id, message_id: message, reply_markup: this.keyboard(buttons) };
    const edit = (text: string, parse_mode?: "HTML"): Promise<unknown> =>
      this.call("editMessageText", { ...target, ...NO_PREVIEW, text, parse_mode }, patience);
    try {
      if (html === undefined) await this.call("editMessageReplyMarkup", target);
      else {
        await edit(this.dress(html), "HTML").catch((error) => {
          if (!refused(error, BAD_MARKUP)) throw error;
          return edit(this.plain(html));
        });
      }
    } catch (error) {
      if (!refused(error, SAME)) throw error;
    }
  }

  private async file(part: FilePart): Promise<number> {
    if (!existsSync(part.path)) throw new ApiError("refused", `the copy of ${part.name} is gone`);
    const file = new Upload(part.path, this.settings.redact(part.name));
    const caption = textOf(this.label).trim() || undefined;
    try {
      return await this.post(part, (to) => {
        if (part.as === "photo") return this.call("sendPhoto", { ...to, caption, photo: file }, UPLOAD_PATIENCE);
        if (part.as === "voice") return this.call("sendVoice", { ...to, caption, voice: file }, UPLOAD_PATIENCE);
        // Left to guess, Telegram makes an animation of a GIF and a sticker of a WebP.
        const document = { document: file, disable_content_type_detection: true };
        return this.call("sendDocument", { ...to, caption, ...document }, UPLOAD_PATIENCE);
      });
    } catch (error) {
      if (part.as === "document" || !refused(error)) throw error;
      return this.file({ ...part, as: "document" });
    }
  }
}
