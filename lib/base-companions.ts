// What companion extensions register beside sections and interceptors, and the globals that hold it.
// The names and shapes are those that the companions of @llblab/pi-telegram use, so they must not change.
import type { Api, Model } from "@mariozechner/pi-ai";
import type { SectionView } from "./base-registry.ts";

// biome-ignore lint/suspicious/noConfusingVoidType: a companion's function may return nothing
type Optional<T> = T | undefined | void;
type CallbackResult<T> = Optional<T> | Promise<Optional<T>>;
export type TextResult = string | { text?: string };
export type SpeechResult = string | { audioPath: string; transcriptText?: string };

export type TelegramStatusLineProvider = (ctx: {
  activeModel?: Model<Api>;
}) => Optional<{ label: string; value: string }>;

export interface TelegramCommand {
  name: string;
  description?: string;
  order?: number;
  /** Lists it in the bot's menu, if it has a description. */
  showInMenu?: boolean;
  emoji?: string;
  handler(ctx: {
    name: string;
    args: string;
    reply(plainText: string): Promise<void>;
    enqueuePrompt(text: string): Promise<void>;
  }): unknown;
}

export interface TelegramInboundFile {
  path: string;
  fileName: string;
  mimeType: string;
  kind: string;
}

export type TelegramInboundHandler = (
  input: { kind: string; text?: string; file?: TelegramInboundFile; mimeType: string },
  options: { cwd: string },
) => CallbackResult<TextResult>;

/** One of the kind `voice` gives the path of an Ogg file, and one of the kind `text` the rewritten text. */
export type TelegramOutboundHandler = (
  text: string,
  options: { lang?: string; rate?: string },
) => CallbackResult<string>;

export type TelegramTranscriptionProvider = (file: TelegramInboundFile, options: object) => CallbackResult<TextResult>;

export interface TelegramSynthesisProvider {
  (text: string, options: { lang?: string; rate?: string }): CallbackResult<SpeechResult>;
  /** Words for the end of a prompt whose answer will be spoken. */
  getVoicePromptContribution?(turn: {
    hasVoiceInput: boolean;
    userText: string;
    voiceReplyPreferred: boolean;
    voiceReplyRequired: boolean;
  }): Optional<string>;
}

/** The same shape as a section's view, but the text is plain by default. */
export type TelegramView = SectionView;

export type TelegramScope =
  | { kind: "instance" | "aggregate" | "active-turn" }
  | { kind: "target"; target: { chatId: number; threadId?: number } };

export interface TelegramViewHandle {
  target: { chatId: number };
  messageIds: number[];
  generation: string;
}

export type TelegramDeliveryFailure =
  | "runtime-unavailable"
  | "target-unavailable"
  | "target-unauthorized"
  | "stale-handle"
  | "invalid-view"
  | "commit-unknown"
  | "transport-failed";

export type TelegramDelivery<T> = Promise<
  { ok: true; value: T } | { ok: false; reason: TelegramDeliveryFailure; message: string }
>;

export interface TelegramSendOptions {
  scope: TelegramScope;
  replyToMessageId?: number;
}

export interface DeliveryRuntime {
  generation: string;
  shutdown(): void;
  sendView(view: TelegramView, options?: TelegramSendOptions): TelegramDelivery<TelegramViewHandle>;
  editView(handle: TelegramViewHandle, view: TelegramView): TelegramDelivery<TelegramViewHandle>;
  deleteView(handle: TelegramViewHandle): TelegramDelivery<void>;
  sendChatAction(action: string, scope?: TelegramScope): TelegramDelivery<void>;
}

type ToolFields = { toolCallId: string; toolName: string };

export type Activity =
  | { type: "agent-start" | "agent-end" | "agent-settled" }
  | { type: "assistant-text-delta" | "reasoning-delta"; delta: string }
  | { type: "reasoning-end"; text: string }
  | { type: "assistant-segment"; text: string; placement: "intermediate" | "final" | "terminal-partial" }
  | ({ type: "tool-start"; args: unknown } & ToolFields)
  | ({ type: "tool-update"; update: unknown } & ToolFields)
  | ({ type: "tool-end"; result: unknown; isError: boolean } & ToolFields)
  | { type: "compaction-start" | "compaction-end"; reason: string };

export type TelegramActivityEvent = Activity & {
  /** The same for all events of one run. */
  activityId: string;
  sequence: number;
  timestamp: number;
  source: "telegram" | "local" | "autonomous" | "unknown";
};

export interface TelegramActivityContext {
  send(view: TelegramView): TelegramDelivery<TelegramViewHandle>;
  edit: DeliveryRuntime["editView"];
  delete: DeliveryRuntime["deleteView"];
  chatAction(action: string): TelegramDelivery<void>;
}

export interface TelegramActivityHandler {
  id: string;
  order?: number;
  handle(event: TelegramActivityEvent, ctx: TelegramActivityContext): unknown;
}

/** Our code or a companion creates each registry, whichever loads first. So read it at each use, and never clear it. */
export const registries = globalThis as {
  __piTelegramStatusLineProviders__?: Map<string, TelegramStatusLineProvider>;
  __piTelegramCommandRegistry__?: { commands: Map<string, TelegramCommand> };
  __piTelegramInboundHandlers__?: { handlers: Map<string, TelegramInboundHandler[]> };
  __piTelegramOutboundHandlers__?: { handlers: Map<string, TelegramOutboundHandler[]> };
  __piTelegramVoiceTranscriptionProviders__?: Map<string, TelegramTranscriptionProvider>;
  __piTelegramVoiceSynthesisProviders__?: Map<string, TelegramSynthesisProvider>;
  __piTelegramActivityRegistry__?: { handlers: Map<string, TelegramActivityHandler> };
  __piTelegramDeliveryRuntime__?: { runtime?: DeliveryRuntime };
};

/** What a registry holds. A companion may have made it, so it may be missing or of another shape. */
export function registered<T>(map: Map<string, T> | undefined): T[] {
  return map instanceof Map ? [...map.values()].filter(Boolean) : [];
}

export function byOrder<T extends { order?: number }>(entries: T[]): T[] {
  return entries.sort((a, b) => (Number(a.order) || 0) - (Number(b.order) || 0));
}

/** Such as "review" for "/Review". Undefined for a name that Telegram does not take. */
export function commandName(name: unknown): string | undefined {
  return typeof name === "string" ? /^\/?(\w{1,32})$/.exec(name.trim().toLowerCase())?.[1] : undefined;
}

/**
 * Calls a companion's function that must be synchronous. A returned promise is ignored, and its rejection is caught.
 */
export function callNow<T>(call: () => T, failed: (error: unknown) => void): T | undefined {
  try {
    const result = call();
    if (!(result instanceof Promise)) return result;
    result.catch(failed);
  } catch (error) {
    failed(error);
  }
  return undefined;
}
