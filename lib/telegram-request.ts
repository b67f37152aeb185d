// A request to Pi, as the owner's messages make it: an album, a paste that Telegram split, or forwards and their comment.
import type { Message } from "@grammyjs/types";
import type { TelegramFile } from "./telegram-downloads.ts";
import { externalFiles, filesOf, originOf, wordsOf } from "./telegram-message.ts";
import { type Input, type MessageRef, repliedTo } from "./telegram-updates.ts";

/** A client splits a paste into parts that are at least this long, apart from the last. */
const SHORTEST_PART = 2000;
const LONGEST_PART = 4096;
/** The most time between two parts of a paste, in Telegram's whole seconds. */
const MAX_PART_GAP_SECONDS = 2;
/**
 * Clients prefer to cut at a line break.
 * So a part with a line break within this many characters of its end is assumed to have been cut at one.
 */
const BREAK_SEARCH = 300;
/** How long to wait for a further part of a paste or an album. They come up to a second apart, with no end mark. */
export const NEXT_PART_TIMEOUT_MS = 1500;
export const MAX_PARTS = 200;
export const TOO_MANY_PARTS = `One prompt takes ${MAX_PARTS} messages, so this part was left out. Send a long text as a file`;

/** What to ask of Pi. It is stored in the spool. */
export interface Request {
  messages: Message[];
  /** Replaces the first message's own text. */
  text?: string;
  /** How many messages `text` replaces, when a command was split into several. */
  covers?: number;
  /** The text goes to Pi as it is, without the `[telegram]` mark. */
  bare?: boolean;
  /** Replaces "telegram" in the `[telegram]` mark, for a request that the owner did not just send. */
  mark?: string;
  /** Ids of files to leave out. */
  skip?: string[];
  /** The files go to Pi as they are, without handlers or transcription. */
  unread?: boolean;
  /** Text for the end of the prompt. It is neither shown in the chat nor given to handlers. */
  instruction?: string;
  /** The run for this request may only use tools that read, in whichever console it runs. */
  planning?: boolean;
  replyTo?: MessageRef;
}

function isLong(message: Message): boolean {
  return (message.text?.length ?? 0) >= SHORTEST_PART;
}

/** Whether a message may be a part of the owner's paste, with more to come. An ordinary short message never waits. */
export function mayBeSplit(message: Message): boolean {
  return isLong(message) && !message.forward_origin;
}

/** Whether more pictures of an album, or more forwards, may follow. */
export function expectsMore(message: Message): boolean {
  return Boolean(message.media_group_id || message.forward_origin);
}

/** Whether a message is the next part of an album or a paste. */
export function continues(last: Message, message: Message): boolean {
  if (last.message_thread_id !== message.message_thread_id) return false;
  if (last.media_group_id) return last.media_group_id === message.media_group_id;
  return isLong(last) && message.text !== undefined && message.date - last.date <= MAX_PART_GAP_SECONDS;
}

/** Whether an input is the next part of the owner's paste, even if it happens to begin like a command. */
export function continuesPaste(last: Message, { kind, message, command }: Input): boolean {
  if (!message?.text || message.forward_origin || !mayBeSplit(last) || !continues(last, message)) return false;
  if (!command) return kind !== "stop";
  // A one-line command is a message of its own if it has no arguments, or would have fitted into the part before.
  const hadRoom = (last.text?.length ?? 0) + message.text.length < LONGEST_PART;
  return message.text.includes("\n") || (kind !== "stop" && command.args !== "" && !hadRoom);
}

/** Whether `next` is a forward that was sent in one go with the comment before it. */
export function sentWith(comment: Request, next: Request): boolean {
  const [last, first] = [comment.messages.at(-1), next.messages[0]];
  if (!last || last.forward_origin || !first?.forward_origin) return false;
  return last.message_thread_id === first.message_thread_id && first.date - last.date <= MAX_PART_GAP_SECONDS;
}

/** The separator to put between the texts of two messages of one request. */
function separator(before: Message, next: Message): string {
  if (before.forward_origin || next.forward_origin || !before.text) return "\n\n";
  // A client cuts a paste at a line break or a space, and drops that character.
  // A full part with no white space in its second half was cut in the middle of a word.
  const midWord = before.text.length >= LONGEST_PART && !/\s/.test(before.text.slice(LONGEST_PART / 2));
  return midWord ? "" : "\n";
}

/** Whether a client may have cut these parts at a space, where joining them puts a line break. */
export function isCutInLine(parts: Message[]): boolean {
  const endsInLine = ({ text = "" }: Message): boolean => !text.slice(-BREAK_SEARCH).includes("\n");
  return parts.slice(0, -1).some((part, i) => separator(part, parts[i + 1] ?? part) !== "" && endsInLine(part));
}

/** The parts of a paste as the one message that the owner wrote. */
export function joinPaste(first: Message, later: Message[]): Message {
  if (later.length === 0) return first;
  let text = first.text ?? "";
  const entities = [...(first.entities ?? [])];
  for (const [i, part] of later.entries()) {
    text = text.trimEnd() + separator(later[i - 1] ?? first, part);
    entities.push(...(part.entities ?? []).map((entity) => ({ ...entity, offset: entity.offset + text.length })));
    text += part.text;
  }
  return { ...first, text, entities };
}

export function requestText({ messages, text, covers = 1 }: Request): string {
  if (messages.length === 0) return text ?? "";
  let whole = "";
  for (const [i, message] of messages.entries()) {
    if (text !== undefined && i > 0 && i < covers) continue;
    const origin = message.forward_origin ? `[forwarded from ${originOf(message.forward_origin)}]\n` : "";
    const own = i === 0 && text !== undefined ? text : wordsOf(message);
    const words = (origin + own).replace(/\n$/, "");
    if (whole && words) whole += separator(messages[i - 1] ?? message, message);
    whole += words;
  }
  return whole;
}

/** The request's own files, then those of the messages that it replies to. */
export function requestFiles({ messages, skip }: Request): TelegramFile[] {
  const answered = messages.flatMap((message) => repliedTo(message) ?? []);
  const files = [...messages, ...answered].flatMap(filesOf).concat(messages.flatMap(externalFiles));
  const distinct = new Map(files.map((file) => [file.id, file]));
  return [...distinct.values()].filter((file) => !skip?.includes(file.id));
}

/** The words that the request replies to; empty when it is no reply. */
export function requestQuote({ messages }: Request): string {
  const message = messages.find((one) => one.quote ?? repliedTo(one) ?? one.external_reply);
  const external = message?.external_reply;
  const target = repliedTo(message) ?? external;
  const words = message?.quote?.text ?? (target ? wordsOf(target) : "");
  return external ? `[from ${originOf(external.origin)}] ${words}`.trimEnd() : words;
}

/** The request's text, or else the names of its files, to show which request is meant. */
export function describe(request: Request): string {
  const names = (): string[] => requestFiles(request).map((file) => file.name);
  return requestText(request) || names().join(", ");
}

/** Copies only the fields of `Request`, since the argument may be a stored prompt with more. */
export function requestOnly(request: Request): Request {
  const { messages, text, covers, bare, mark, skip, unread, instruction, planning, replyTo } = request;
  return { messages, text, covers, bare, mark, skip, unread, instruction, planning, replyTo };
}
