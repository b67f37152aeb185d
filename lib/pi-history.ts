// What Pi's session files hold: answers, usage, and the sessions of a folder.
import type { AssistantMessage, Usage, UserMessage } from "@mariozechner/pi-ai";
import { type ExtensionContext, type SessionInfo, SessionManager } from "@mariozechner/pi-coding-agent";
import { realFolder } from "./base-lookup.ts";
import { CARRY_ON } from "./pi-run.ts";
import { splitThinking } from "./render-thinking.ts";

export interface Used {
  input: number;
  output: number;
  cost: number;
}

/** Pi lists a router such as `openrouter/auto` at a negative price, which would cancel out all real spending. */
export function priceOf({ cost }: Usage): number {
  return Math.max(cost.total || 0, 0);
}

export function addUsage(sum: Used, usage: Usage): Used {
  return {
    input: sum.input + usage.input + usage.cacheRead + usage.cacheWrite,
    output: sum.output + usage.output,
    cost: sum.cost + priceOf(usage),
  };
}

/** What the session has used so far, as the terminal counts it. Summaries and tools can use a model too. */
export function sessionUsage({ sessionManager }: ExtensionContext): Used {
  let sum: Used = { input: 0, output: 0, cost: 0 };
  for (const entry of sessionManager.getEntries()) {
    const { usage } = (entry.type === "message" ? entry.message : entry) as { usage?: Usage };
    if (usage) sum = addUsage(sum, usage);
  }
  return sum;
}

/** The paragraphs of a model's message, without its thinking and tool calls. */
export function assistantParagraphs({ content, stopReason }: AssistantMessage): string[] {
  const [first = "", ...rest] = content.flatMap((part) => (part.type === "text" && part.text.trim() ? part.text : []));
  // A message that broke off may have done so inside its reasoning tags.
  const { answer } = splitThinking(first, stopReason !== "stop");
  return [answer, ...rest].filter((text) => text.trim());
}

/** A message's text, with a mark for each picture. */
export function contentText(content: UserMessage["content"]): string {
  if (typeof content === "string") return content;
  return content.map((part) => (part.type === "text" ? part.text : "[picture]")).join("\n");
}

/** A prompt as the owner wrote it. */
export function unmarked(prompt: string): string {
  return prompt.replace(/^\[telegram\] |\n\n\[time\] \d{4}-\d\d-\d\d [\d:]{8} \S+/g, "");
}

/** The type of the session entry that marks the next `CARRY_ON` message as ours. The model never sees it. */
export const RESUMED = "telegram-resumed";

/** A prompt or a steer, as the session holds it, with the messages that resumed its work. */
export interface SessionPrompt {
  id: string;
  /** Unlike `id`, it is unique among all sessions. A fork keeps it. */
  key: string;
  /** That key, and then those of the messages that resumed it. */
  keys: string[];
  at: number;
  text: string;
}

/** The prompts on this branch, the oldest first. */
export function promptsOf({ sessionManager }: ExtensionContext): SessionPrompt[] {
  const prompts: SessionPrompt[] = [];
  let announced = false;
  for (const entry of sessionManager.getBranch()) {
    if (entry.type === "custom" && entry.customType === RESUMED) announced = true;
    if (entry.type !== "message" || entry.message.role !== "user") continue;
    const at = Date.parse(entry.timestamp);
    const text = unmarked(contentText(entry.message.content));
    const key = `${entry.id}${at.toString(36)}`;
    // After a model switch, and in sessions of release 0.2.0, `CARRY_ON` has no `RESUMED` entry before it.
    const resumes = announced ? text.includes(CARRY_ON) : text.replace(/^\[\w+\] /, "") === CARRY_ON;
    const last = prompts.at(-1);
    if (resumes && last) last.keys.push(key);
    else prompts.push({ id: entry.id, key, keys: [key], at, text });
    announced = false;
  }
  return prompts;
}

/** The text of the latest run on this branch that had any. */
export function lastAnswer({ sessionManager }: ExtensionContext): string {
  const texts: string[] = [];
  const dropped = new Set<string>();
  for (const entry of sessionManager.getBranch().toReversed()) {
    // The new host takes a message out of the context by an entry that replaces it with nothing.
    const { targetId, replacement } = entry as { targetId?: string; replacement?: unknown };
    if (targetId && replacement === null) dropped.add(targetId);
    if (entry.type !== "message" || dropped.has(entry.id)) continue;
    const { message } = entry;
    if (message.role === "user" && texts.length > 0) break;
    if (message.role === "assistant" && message.stopReason !== "error") texts.unshift(...assistantParagraphs(message));
  }
  return texts.join("\n\n");
}

/**
 * This folder's sessions, the newest first. Only these are safe to open from the chat.
 * A damaged session file ends Pi's terminal UI, and a missing folder makes Pi ask a question at the terminal.
 */
export async function savedSessions({ cwd, sessionManager }: ExtensionContext): Promise<SessionInfo[]> {
  const all = await SessionManager.list(cwd, sessionManager.getSessionDir() || undefined);
  const here = realFolder(cwd);
  return all
    .filter((session) => !session.cwd || realFolder(session.cwd) === here)
    .sort((a, b) => b.modified.getTime() - a.modified.getTime());
}
