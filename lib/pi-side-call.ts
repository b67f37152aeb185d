// A request to the session's model that the session never sees. It can be made during a run.

import type { Api, Message, Model, ToolResultMessage, Usage } from "@mariozechner/pi-ai";
import { buildSessionContext, convertToLlm, type ExtensionContext } from "@mariozechner/pi-coding-agent";
import { Emitter } from "./base-events.ts";
import { after, lifetime, MINUTE } from "./base-time.ts";
import { assistantParagraphs } from "./pi-history.ts";
import { CHANGING_SESSIONS, type Session } from "./pi-session.ts";

const TIMEOUT_MS = 5 * MINUTE;

export interface SideCall {
  prompt: string;
  /** The model also gets the session's context, as a run would, so that the provider's cache serves it. */
  withSession?: boolean;
  signal?: AbortSignal;
}

/** The session's messages. A tool call with no result yet gets one, or Pi would tell the model that it failed. */
function sessionMessages({ sessionManager }: ExtensionContext): Message[] {
  const { messages: all } = buildSessionContext(sessionManager.getEntries(), sessionManager.getLeafId());
  const messages = convertToLlm(all);
  const last = messages.findLast((message) => message.role === "assistant");
  const answered = messages.flatMap((message) => (message.role === "toolResult" ? message.toolCallId : []));
  const calls = last?.stopReason === "toolUse" ? last.content.filter((part) => part.type === "toolCall") : [];
  const pending = calls
    .filter(({ id }) => !answered.includes(id))
    .map(({ id, name }): ToolResultMessage => {
      const content = [{ type: "text" as const, text: "This call is still running." }];
      return { role: "toolResult", toolCallId: id, toolName: name, content, isError: false, timestamp: Date.now() };
    });
  return [...messages, ...pending];
}

export class SideCalls extends Emitter<{ used: [model: Model<Api>, usage: Usage] }> {
  private session?: Session;

  attach(session: Session | undefined): void {
    this.session = session;
  }

  /** Resolves to the model's text, which is empty if it only called a tool. Rejects when it fails or the signal fires. */
  async ask({ prompt, withSession = false, signal }: SideCall): Promise<string> {
    const { session } = this;
    if (!session) throw new Error(CHANGING_SESSIONS);
    const { ctx, pi } = session;
    const { model } = ctx;
    if (!model) throw new Error("Pi has no model. Pick one with /model");
    const question: Message = { role: "user", content: [{ type: "text", text: prompt }], timestamp: Date.now() };
    const messages = [...(withSession ? sessionMessages(ctx) : []), question];
    const level = pi.getThinkingLevel();
    const life = lifetime(signal);
    after(TIMEOUT_MS, () => life.abort(), life.signal);
    const options = {
      signal: life.signal,
      sessionId: withSession ? ctx.sessionManager.getSessionId() : undefined,
      reasoning: withSession && level !== "off" ? level : undefined,
    };
    const answer = await session.complete(model, messages, withSession, options).finally(() => life.abort());
    this.emit("used", model, answer.usage);
    if (answer.stopReason === "error") throw new Error(answer.errorMessage ?? "The provider gave no reason");
    if (answer.stopReason === "aborted")
      throw new Error(signal?.aborted ? "It was stopped" : "The model did not answer");
    return assistantParagraphs(answer).join("\n\n");
  }
}
