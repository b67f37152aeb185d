// Which messages make one prompt: an album, a paste that Telegram split, or forwards and their comment.
import type { Message } from "@grammyjs/types";
import type { Prompt } from "./route-inbox.ts";

export const MAX_PARTS = 200;
/** Parts of a paste arrive up to a second apart, and nothing marks the last. */
export const GATHER = 1500;
const SHORTEST_PART = 2000;
const COMMENT_LEAD = 10_000;

/** Whether more of the same prompt may follow. An ordinary short message never waits. */
export function expectsMore(message: Message): boolean {
  return Boolean(message.media_group_id || message.forward_origin) || (message.text?.length ?? 0) >= SHORTEST_PART;
}

/** Whether a message is the next part of an album or a paste, and so goes to the same console. */
export function continues(last: Message, message: Message): boolean {
  if (last.media_group_id) return last.media_group_id === message.media_group_id;
  const close = message.date - last.date <= 2 && last.message_thread_id === message.message_thread_id;
  return close && (last.text?.length ?? 0) >= SHORTEST_PART && message.text !== undefined;
}

/** Whether a message belongs to the newest waiting prompt. */
export function joins(prompt: Prompt, gathering: boolean, message: Message, sent: number): boolean {
  const last = prompt.messages.at(-1);
  // After an outage, messages that were sent far apart arrive together.
  const close = last && Math.abs(message.date - last.date) * 1000 <= COMMENT_LEAD;
  if (!last || last.message_thread_id !== message.message_thread_id) return false;
  if (message.media_group_id && message.media_group_id === last.media_group_id) return true;
  if (message.forward_origin)
    return gathering ? Boolean(close) : !last.forward_origin && sent - prompt.sent <= COMMENT_LEAD;
  if (!gathering || !close || message.text === undefined) return false;
  return Boolean(last.forward_origin) || (last.text?.length ?? 0) >= SHORTEST_PART;
}
