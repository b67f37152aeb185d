// What an update says about itself: who sent it, which message it concerns, and whether it is a command.
import type { Message, Update } from "@grammyjs/types";
import { typedText } from "./telegram-message-rich.ts";

export const ALLOWED_UPDATES = [
  "message",
  "edited_message",
  "callback_query",
  "message_reaction",
  "stopped_message_generation",
] as const;

/** Telegram's dates are whole seconds, and so is our reading of its clock. */
export const CLOCK_SLACK = 3000;

/** A message in the chat, with the topic that it stands in. The id 0 means just that topic. */
export interface Ref {
  id: number;
  thread?: number;
}

export function ref(message: Pick<Message, "message_id" | "message_thread_id">): Ref {
  return { id: message.message_id, thread: message.message_thread_id };
}

/** The user behind an update in their own private chat with the bot; undefined for anything else. */
export function sender(update: Update): number | undefined {
  const message = update.message ?? update.edited_message;
  const { callback_query: tap, message_reaction: reaction, stopped_message_generation: stop } = update;
  const chat = (message ?? tap?.message ?? reaction ?? stop)?.chat;
  const user = (message?.from ?? tap?.from ?? reaction?.user ?? stop?.chat)?.id;
  return chat?.type === "private" && chat.id === user ? user : undefined;
}

/** The message that an update is, edits, taps or reacts to. */
export function subject(update: Update): Pick<Message, "message_id" | "message_thread_id"> | undefined {
  return update.message ?? update.edited_message ?? update.callback_query?.message ?? update.message_reaction;
}

/** Update ids can start again lower, so the message's id is part of the key. */
export function keyOf(update: Update): string {
  return `${update.update_id}-${subject(update)?.message_id ?? 0}`;
}

/** In a topic, every message "replies" to the topic's opening notice. */
export function repliedTo(message: Message | undefined): Message | undefined {
  const target = message?.reply_to_message;
  return target?.forum_topic_created ? undefined : (target as Message | undefined);
}

/** The text that a command is looked for in. A rich message has no `text`. */
function textOf(message: Message | undefined): string {
  return message?.text ?? typedText(message?.rich_message?.blocks);
}

/** Text in the shape of a command, which may still be none of ours. Forwarded text is never a command. */
export function commandOf(message: Message | undefined, bot = ""): { name: string; args: string } | undefined {
  if (message?.forward_origin) return undefined;
  const [, name, to, args = ""] = /^\/([\p{L}\p{N}_:.-]+)(?:@(\w+))?(?:\s+(.*))?$/su.exec(textOf(message)) ?? [];
  if (!name || (to && bot && to.toLowerCase() !== bot.toLowerCase())) return undefined;
  return { name: name.toLowerCase(), args: args.trim() };
}

export function isStopWord(message: Message | undefined): boolean {
  return !message?.forward_origin && /^\s*stop[.!]*\s*$/i.test(textOf(message));
}

/** Whether an update may end a run, and so must wait for nothing. */
export function isUrgent(update: Update): boolean {
  return (
    ["stop", "abort", "next"].includes(commandOf(update.message)?.name ?? "") ||
    isStopWord(update.message) ||
    Boolean(update.stopped_message_generation || update.callback_query?.data?.startsWith("status:stop:"))
  );
}
