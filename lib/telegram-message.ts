// A Telegram message as Markdown, and the files that it carries.
import type { Checklist, ExternalReplyInfo, Message, MessageEntity, MessageOrigin, User } from "@grammyjs/types";
import type { TelegramFile } from "./telegram-downloads.ts";
import { blocksText, fenced, inlineCode, MARKS, richMedia } from "./telegram-message-rich.ts";

/** The Markdown marks that Telegram's apps remove from typed text and turn into formatting. */
const TYPED: Record<string, string> = { ...MARKS, italic: "__" };

/** One entity as Markdown. `inner` is its text with the entities inside it marked, and `raw` the same without marks. */
function mark(entity: MessageEntity, inner: string, raw: string): string {
  if (entity.type === "code") return inlineCode(raw);
  if (entity.type === "pre") return fenced(raw, entity.language);
  if (entity.type === "text_link") return `[${inner}](${entity.url})`;
  if (entity.type.endsWith("blockquote")) return inner.replace(/^/gm, "> ");
  const sign = TYPED[entity.type];
  // Markdown's marks must touch their words, so spaces move outside them.
  // In `a || b || c` or `2 ** 3 ** 4` the marks are operators, so there the spaces stay.
  const spaced = entity.type === "spoiler" || /^ .* $/s.test(inner);
  const core = spaced ? inner : inner.trim();
  return sign && core ? inner.replace(core, () => sign + core + sign) : inner;
}

/**
 * The text between `from` and `to` as Markdown. `entities` is sorted outer first, and used ones are removed from it.
 */
function marked(text: string, entities: MessageEntity[], from: number, to: number): string {
  let out = "";
  let at = from;
  for (let entity = entities[0]; entity && entity.offset < to; entity = entities[0]) {
    entities.shift();
    const start = Math.max(entity.offset, at);
    const end = Math.max(start, Math.min(entity.offset + entity.length, to));
    out += text.slice(at, start);
    const block = entity.type === "pre";
    if (block && out && !out.endsWith("\n")) out += "\n";
    out += mark(entity, marked(text, entities, start, end), text.slice(start, end));
    if (block && end < text.length && text[end] !== "\n") out += "\n";
    at = end;
  }
  return out + text.slice(at, to);
}

function markdown(text: string, entities: MessageEntity[] = []): string {
  const sorted = entities.toSorted((a, b) => a.offset - b.offset || b.length - a.length);
  return marked(text, sorted, 0, text.length);
}

/** The text with the marks that the phone took for formatting put back, as in `__init__.py`. Code and links stay plain. */
export function asTyped({ text, caption, entities, caption_entities }: Message): string {
  const taken = (entities ?? caption_entities)?.filter(({ type }) => type in TYPED);
  return markdown(text ?? caption ?? "", taken);
}

function taskList({ title, title_entities, tasks }: Checklist): string {
  const lines = tasks.map((task) => {
    const done = task.completion_date || task.completed_by_user || task.completed_by_chat;
    return `- [${done ? "x" : " "}] ${markdown(task.text, task.text_entities)}`;
  });
  return [markdown(title, title_entities), ...lines].join("\n");
}

function nameOf(user: Pick<User, "first_name" | "last_name" | "username">): string {
  return [user.first_name, user.last_name, user.username && `(@${user.username})`].filter(Boolean).join(" ");
}

export function originOf(origin: MessageOrigin): string {
  if (origin.type === "user") return nameOf(origin.sender_user);
  if (origin.type === "hidden_user") return origin.sender_user_name;
  return (origin.type === "chat" ? origin.sender_chat : origin.chat)?.title ?? "a chat";
}

/** What the message says; empty when it has no words. */
export function wordsOf(message: Omit<Partial<Message>, "chat">): string {
  const { location, venue, contact, poll, rich_message: rich } = message;
  const text = message.text ?? message.caption;
  if (text) return markdown(text, message.entities ?? message.caption_entities);
  if (message.checklist) return taskList(message.checklist);
  if (rich) return blocksText(rich.blocks);
  if (location) {
    const place = venue ? ` (${venue.title}, ${venue.address})` : "";
    return `[location] ${location.latitude}, ${location.longitude}${place}`;
  }
  if (contact) return `[contact] ${nameOf(contact)}, ${contact.phone_number}`;
  if (poll) {
    const options = poll.options.map((option) => option.text).join("; ");
    return `[poll] ${poll.question} Options: ${options}`;
  }
  return message.sticker?.emoji ? `[sticker] ${message.sticker.emoji}` : "";
}

type Media = Omit<ExternalReplyInfo, "origin" | "chat">;
type File = { file_id: string; file_size?: number; file_name?: string; mime_type?: string };

function stickerFormat(sticker: Media["sticker"]): [extension: string, mime: string] {
  if (sticker?.is_animated) return ["tgs", "application/x-tgsticker"];
  return sticker?.is_video ? ["webm", "video/webm"] : ["webp", "image/webp"];
}

/** Telegram's own apps record Ogg, but a note that came from elsewhere can be any sound. */
function voiceExtension(mime = ""): string {
  if (/mpeg|mp3/.test(mime)) return "mp3";
  if (/mp4|m4a/.test(mime)) return "m4a";
  return /wav|flac|webm|aac|amr/.exec(mime)?.[0] ?? "ogg";
}

/** The file in `media`, as a list of one or none. A file without a name is named after the message's `id`. */
function fileIn(media: Media, id: number): TelegramFile[] {
  const { sticker } = media;
  // Each row is a file, its type, and the extension and MIME type to assume.
  // Telegram gives an animation as a document too, so only the first row with a file counts.
  const kinds: [File | undefined, ...string[]][] = [
    [(media.photo ?? media.live_photo?.photo)?.at(-1), "photo", "jpg", "image/jpeg"],
    [media.voice, "voice", voiceExtension(media.voice?.mime_type), "audio/ogg"],
    [media.audio, "audio", "mp3", "audio/mpeg"],
    [media.animation, "animation", "mp4", "video/mp4"],
    [media.video ?? media.video_note ?? media.live_photo, "video", "mp4", "video/mp4"],
    [sticker, "sticker", ...stickerFormat(sticker)],
    [media.document, "document", "bin", "application/octet-stream"],
  ];
  const [file, type = "", extension, mime = ""] = kinds.find(([found]) => found) ?? [];
  if (!file) return [];
  const given = type === "voice" ? undefined : file.file_name;
  const name = given || `${type}-${id}.${extension}`;
  const round = media.video_note ? true : undefined;
  return [{ id: file.file_id, type, name, mime: file.mime_type ?? mime, bytes: file.file_size, round }];
}

/** The file of a message in another chat or topic that this one replies to. */
export function externalFiles({ external_reply, message_id }: Message): TelegramFile[] {
  return external_reply ? fileIn(external_reply, message_id) : [];
}

export function filesOf(message: Message): TelegramFile[] {
  return [message, ...richMedia(message.rich_message?.blocks)].flatMap((media) => fileIn(media, message.message_id));
}
