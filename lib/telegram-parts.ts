// What can be done to the chat. Parts are stored in the outbox, so their shape belongs to the spool's format.
import type { InlineKeyboardButton } from "@grammyjs/types";
import type { Ref } from "./telegram-updates.ts";

export type Buttons = InlineKeyboardButton[][];

interface Sent {
  replyTo?: Ref;
  silent?: boolean;
}

export interface TextPart extends Sent {
  kind: "text";
  html: string;
  buttons?: Buttons;
  /** A message to turn into this one. If it is gone, a new one is sent. */
  edit?: number;
}

export interface FilePart extends Sent {
  kind: "file";
  as: "photo" | "document" | "voice";
  /** The outbox's own copy, deleted once it is sent. */
  path: string;
  name: string;
}

/** Changes a message if it is still there; without `html`, only its buttons. */
export interface ChangePart {
  kind: "change";
  message: number;
  html?: string;
  buttons?: Buttons;
}

export type Part = TextPart | FilePart | ChangePart | { kind: "delete"; message: number };

export function button(text: string, data: string): InlineKeyboardButton {
  return { text, callback_data: data };
}
