// What an update says about itself: who sent it, which message it concerns, and what kind of input it is.
import type { CallbackQuery, Message, MessageReactionUpdated, Update } from "@grammyjs/types";
import { asTyped, wordsOf } from "./telegram-message.ts";
import { typedText } from "./telegram-message-rich.ts";
import { isStopPhrase } from "./telegram-stop-words.ts";

export const ALLOWED_UPDATES = [
  "message",
  "edited_message",
  "callback_query",
  "message_reaction",
  "stopped_message_generation",
] as const;

/** The margin for comparing times with Telegram's, which are whole seconds. */
export const CLOCK_SLACK = 3000;
/** The data of a live message's Stop button, before the turn's id. */
export const STOP_BUTTON = "status:stop:";

const COMMAND = /^\/([\p{L}\p{N}_:.-]+)(?:@(\w+))?(?:\s+(.*))?$/su;
const STOP_COMMANDS = ["stop", "abort", "next", "cancel"];

/** A message in the chat, with the topic that it stands in. The id 0 means just that topic. */
export interface MessageRef {
  id: number;
  thread?: number;
}

/** Text in the shape of a command. It may name no known command. */
export interface TypedCommand {
  name: string;
  /** The arguments as they were typed. */
  args: string;
  /** The same with their formatting, as Markdown. */
  markdown: string;
  /** It was typed as a file's caption, where only a command that makes a prompt is accepted. */
  caption: boolean;
}

/** Every kind of input has these optional fields, so that `input.message` can be read without checking the kind. */
interface Parts {
  /** A new message. */
  message?: Message;
  command?: TypedCommand;
  tap?: CallbackQuery;
}

export type Input = Parts &
  (
    | { kind: "prompt"; message: Message }
    | { kind: "command"; message: Message; command: TypedCommand }
    /** A request to end the run. It is handled ahead of anything that is waiting. */
    | { kind: "stop"; by: "command" | "word" | "button" | "draft"; draft?: number }
    | { kind: "tap"; tap: CallbackQuery }
    | { kind: "edit"; edited: Message }
    | { kind: "reaction"; reaction: MessageReactionUpdated }
    | { kind: "other" }
  );

/** `bot` is our bot's name, once it is known, for commands such as `/stop@name`. */
export function classify(update: Update, bot = ""): Input {
  const { message, edited_message: edited, callback_query: tap, message_reaction: reaction } = update;
  if (message) {
    const command = commandOf(message, bot);
    const stops = command && !command.caption && STOP_COMMANDS.includes(command.name);
    if (stops) return { kind: "stop", by: "command", message, command };
    if (command) return { kind: "command", message, command };
    const isStop = isStopPhrase(typedIn(message), repliedTo(message) !== undefined);
    return isStop ? { kind: "stop", by: "word", message } : { kind: "prompt", message };
  }
  if (edited) return { kind: "edit", edited, command: commandOf(edited, bot) };
  if (tap) return tap.data?.startsWith(STOP_BUTTON) ? { kind: "stop", by: "button", tap } : { kind: "tap", tap };
  if (reaction) return { kind: "reaction", reaction };
  const stopped = update.stopped_message_generation;
  // The reference calls a draft's id a number, but the server sends it as a string.
  return stopped ? { kind: "stop", by: "draft", draft: Number(stopped.draft_id) } : { kind: "other" };
}

export function ref(message: Pick<Message, "message_id" | "message_thread_id">): MessageRef {
  return { id: message.message_id, thread: message.message_thread_id };
}

/** The same topic, without quoting the message. */
export function topicOf(message: MessageRef | undefined): MessageRef | undefined {
  return message && { ...message, id: 0 };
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

/** In a topic, every message "replies" to the topic's opening notice, which does not count. */
export function repliedTo(message: Message | undefined): Message | undefined {
  const target = message?.reply_to_message;
  return target?.forum_topic_created ? undefined : (target as Message | undefined);
}

/** What the owner typed, without formatting. A rich message has no `text`, and a forward was typed by someone else. */
function typedIn(message: Message): string {
  if (message.forward_origin) return "";
  return message.text ?? typedText(message.rich_message?.blocks);
}

function commandOf(message: Message, bot = ""): TypedCommand | undefined {
  const caption = message.caption !== undefined && !message.forward_origin;
  const [, name, to, rest = ""] = COMMAND.exec(caption ? (message.caption ?? "") : typedIn(message)) ?? [];
  const forAnother = to && bot && to.toLowerCase() !== bot.toLowerCase();
  if (!name || forAnother) return undefined;
  // If formatting covers the command's name too, the pattern fails, and the unformatted arguments are used.
  const args = (COMMAND.exec(asTyped(message))?.[3] ?? rest).trim();
  const markdown = COMMAND.exec(wordsOf(message))?.[3]?.trim() ?? args;
  return { name: name.toLowerCase(), args, markdown, caption };
}
