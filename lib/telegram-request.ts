// A request to Pi, as the owner's messages make it: an album, a paste that Telegram split, or forwards and their comment.
import type { Message } from "@grammyjs/types";
import type { TelegramFile } from "./telegram-downloads.ts";
import { externalFiles, filesOf, originOf, wordsOf } from "./telegram-message.ts";
import { type Input, type MessageRef, repliedTo } from "./telegram-updates.ts";

/** A client splits a paste into parts that are at least this long, apart from the last. */
const SHORTEST_PART = 2000;
const LONGEST_PART = 4096;
/** The most time between two parts of a paste, in Telegram's whole seconds. */
const PART_GAP = 2;
/** Clients prefer to cut at a line break, so a part with one this near its end is taken to end at another. */
const BREAK_SEARCH = 300;
/** Parts of a paste or an album arrive up to a second apart, and nothing marks the last. */
export const GATHER = 1500;
export const MAX_PARTS = 200;
export const TOO_MANY_PARTS = `One prompt takes ${MAX_PARTS} messages, so this part was left out. Send a long text as a file`;

/** What to ask of Pi. It is stored in the spool. */
export interface Request {
  messages: Message[];
  /** Stands in for the first message's own words. */
  text?: string;
  /** How many messages `text` stands in for, when a command was split into several. */
  covers?: number;
  /** The text goes to Pi as it is, without the `[telegram]` mark. */
  bare?: boolean;
  /** Stands in the brackets in place of "telegram", for a request that the owner did not just send. */
  mark?: string;
  /** Ids of files to leave out. */
  skip?: string[];
  /** Its files go to Pi as they are, past handlers and transcription. */
  unread?: boolean;
  /** Goes to Pi after all else, and is neither shown in the chat nor given to handlers. */
  instruction?: string;
  /** Its run may only read, wherever and whenever it takes place. */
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
  return isLong(last) && message.text !== undefined && message.date - last.date <= PART_GAP;
}

/** Whether an input is the next part of the owner's paste, even if it happens to begin like a command. */
export function continuesPaste(last: Message, { kind, message, command }: Input): boolean {
  if (!message?.text || message.forward_origin || !mayBeSplit(last) || !continues(last, message)) return false;
  if (!command) return kind !== "stop";
  // A line that had room in the part before was sent by itself, as a command without words surely was.
  const hadRoom = (last.text?.length ?? 0) + message.text.length < LONGEST_PART;
  return message.text.includes("\n") || (kind !== "stop" && command.args !== "" && !hadRoom);
}

/** Whether `next` is a forward that was sent in one go with the comment before it. */
export function sentWith(comment: Request, next: Request): boolean {
  const [last, first] = [comment.messages.at(-1), next.messages[0]];
  if (!last || last.forward_origin || !first?.forward_origin) return false;
  return last.message_thread_id === first.message_thread_id && first.date - last.date <= PART_GAP;
}

/** What stands between two messages of one request. */
function seam(before: Message, next: Message): string {
  if (before.forward_origin || next.forward_origin || !before.text) return "\n\n";
  // A client cuts a paste at a line or word break, and drops that break. A full part without one was cut mid-word.
  const midWord = before.text.length >= LONGEST_PART && !/\s/.test(before.text.slice(LONGEST_PART / 2));
  return midWord ? "" : "\n";
}

/** Whether the break that a client dropped between two of these parts may have been a space, and no line break. */
export function isCutInLine(parts: Message[]): boolean {
  const endsInLine = ({ text = "" }: Message): boolean => !text.slice(-BREAK_SEARCH).includes("\n");
  return parts.slice(0, -1).some((part, i) => seam(part, parts[i + 1] ?? part) !== "" && endsInLine(part));
}

/** The parts of a paste as the one message that the owner wrote. */
export function joinPaste(first: Message, later: Message[]): Message {
  if (later.length === 0) return first;
  let text = first.text ?? "";
  const entities = [...(first.entities ?? [])];
  for (const [i, part] of later.entries()) {
    text = text.trimEnd() + seam(later[i - 1] ?? first, part);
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
    if (whole && words) whole += seam(messages[i - 1] ?? message, message);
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

/** Something to know a request by. */
export function describe(request: Request): string {
  const names = (): string[] => requestFiles(request).map((file) => file.name);
  return requestText(request) || names().join(", ");
}

/** A request without the further fields of the prompt that it may be a part of. */
export function requestOnly(request: Request): Request {
  const { messages, text, covers, bare, mark, skip, unread, instruction, planning, replyTo } = request;
  return { messages, text, covers, bare, mark, skip, unread, instruction, planning, replyTo };
}
