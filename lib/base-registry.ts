// The globals that companion extensions use. This file is loaded at Pi's start, so keep it small.
import { format, inspect } from "node:util";
import type { InlineKeyboardMarkup, InputRichBlock, Update } from "@grammyjs/types";

type Maybe<T> = T | Promise<T>;
export type Verdict = "consume" | "pass";

/** Tells an interceptor whether the connection that brought an update still holds. */
export interface UpdateExecution {
  generation: number;
  updateId: number;
  signal: AbortSignal;
  isCurrent(): boolean;
  assertCurrent(): void;
}

// biome-ignore lint/suspicious/noConfusingVoidType: a handler may return nothing
export type Interceptor = (update: Update, execution?: UpdateExecution) => Maybe<Verdict | void>;

export interface SectionView {
  text: string;
  parseMode?: "html" | "plain" | "markdown";
  replyMarkup?: InlineKeyboardMarkup;
}

export interface SectionContext {
  sectionId: string;
  chatId: number;
  messageId?: number;
  answerCallback(text?: string): Promise<void>;
  /** Redraws the menu's message, with a Back row on top. */
  edit(view: SectionView): Promise<void>;
  /** Sends a new message. */
  open(view: SectionView): Promise<void>;
  /** Sends a rich message, made of the Bot API's blocks. */
  openRich(message: { blocks: InputRichBlock<never>[]; is_rtl?: boolean }): Promise<void>;
  enqueuePrompt(text: string): Promise<void>;
  callbackData(action: string, payload?: string): string;
  deleteMessage(): Promise<void>;
}

export interface CallbackContext extends SectionContext {
  action: string;
  payload: string;
}

export interface Section {
  id: string;
  label: string;
  order?: number;
  /** Asked whenever the home screen is drawn. */
  getLabel?(): string;
  render(ctx: SectionContext): Maybe<SectionView>;
  handleCallback?(ctx: CallbackContext): Maybe<"handled" | "pass">;
  settings?: {
    label: string;
    order?: number;
    getLabel?(): string;
    open(ctx: SectionContext): Maybe<SectionView>;
    handleCallback?(ctx: CallbackContext): Maybe<"handled" | "pass">;
  };
}

export interface Diagnostic {
  id: string;
  token: string;
  label: string;
  status: "active" | "stale" | "error";
  lastError?: string;
}

export interface Registered {
  section: Section;
  token: string;
  removed?: boolean;
  lastError?: string;
}

interface Interceptors {
  version: 1;
  add(handler: Interceptor): () => void;
  dispatch(update: Update, execution?: UpdateExecution): Promise<Verdict>;
}

interface Sections {
  entries: Map<string, Registered>;
  register(section: Section): () => void;
  getDiagnostics(): Diagnostic[];
}

export interface TelegramQuestion {
  question: string;
  options?: string[];
  multiple?: boolean;
  timeoutSeconds?: number;
  /** It rings in quiet hours and under `/mute` too. */
  urgent?: boolean;
  signal?: AbortSignal;
}

export interface TelegramAnswer {
  /** The options that were tapped. */
  picked: string[];
  /** Set instead when the answer was typed. */
  text?: string;
}

/** What companions can ask of the chat. It exists only while a console is connected. */
export interface Service {
  /** Each connection has a higher number than the one before, and a signal that fires as it ends. */
  generation: number;
  signal: AbortSignal;
  noteFault(text: string): void;
  sendMessage(markdown: string, options: { silent?: boolean; urgent?: boolean }): Promise<void>;
  sendFile(path: string): Promise<void>;
  ask(question: TelegramQuestion): Promise<TelegramAnswer | undefined>;
}

/** A companion may bundle another version of this file, so the names and shapes of these globals must not change. */
export const shared = globalThis as {
  __piTelegramService__?: Service;
  /** The slash command that connects the profile that was connected last. */
  __piTelegramConnectCommand__?: string;
  __piTelegramExternalHandlerRegistry__?: Interceptors;
  __piTelegramUpdateHandlerRegistry__?: Interceptors;
  __piTelegramVoiceEventRecorder__?: (category: string, error: unknown, details?: object) => void;
  /** What companions recorded while no console was connected. */
  __piTelegramEarlyFaults__?: string[];
  __piTelegramSectionRegistry__?: Sections;
};

/** The interceptor registry has an older and a newer name, and a companion may have created either. */
const INTERCEPTOR_REGISTRIES = [
  "__piTelegramExternalHandlerRegistry__",
  "__piTelegramUpdateHandlerRegistry__",
] as const;
const KEPT_EARLY_FAULTS = 10;

/** What a companion is told while there is no console. A bare command would connect the default profile's bot. */
export function notConnected(): string {
  return `Telegram is not connected. Run ${shared.__piTelegramConnectCommand__ ?? "/telegram-connect"}.`;
}

function interceptorRegistry(name: (typeof INTERCEPTOR_REGISTRIES)[number]): Interceptors {
  const found = shared[name];
  const usable = found?.version === 1 && typeof found.add === "function" && typeof found.dispatch === "function";
  if (usable) return found;
  const handlers = new Set<Interceptor>();
  shared[name] = {
    version: 1,
    add(handler) {
      handlers.add(handler);
      return () => void handlers.delete(handler);
    },
    async dispatch(update, execution) {
      for (const handler of [...handlers]) {
        try {
          if ((await handler(update, execution)) === "consume") return "consume";
        } catch {
          // A handler that throws passes the update on.
        }
      }
      return "pass";
    },
  };
  return shared[name];
}

function executionOf({ update_id: updateId }: Update): UpdateExecution | undefined {
  if (!shared.__piTelegramService__) return undefined;
  const { generation, signal } = shared.__piTelegramService__;
  return {
    generation,
    updateId,
    signal,
    isCurrent: () => !signal.aborted,
    assertCurrent: () => signal.throwIfAborted(),
  };
}

/** Both registries as one. */
export function interceptors(): Pick<Interceptors, "add" | "dispatch"> {
  const registries = new Set(INTERCEPTOR_REGISTRIES.map(interceptorRegistry));
  return {
    add: (handler) => interceptorRegistry(INTERCEPTOR_REGISTRIES[0]).add(handler),
    async dispatch(update) {
      const execution = executionOf(update);
      for (const registry of registries) {
        const ask = async (): Promise<Verdict> => registry.dispatch(update, execution);
        if ((await ask().catch(() => "pass")) === "consume") return "consume";
      }
      return "pass";
    },
  };
}

/** Keeps a companion's fault for `/telegram-status`. */
export function recordFault(category: string, error: unknown, details?: object): void {
  const about = details ? ` ${inspect(details, { breakLength: Number.POSITIVE_INFINITY, depth: 1 })}` : "";
  const text = `${category}: ${error instanceof Error ? error.message : format("%s", error)}${about}`;
  if (shared.__piTelegramService__) shared.__piTelegramService__.noteFault(text);
  else shared.__piTelegramEarlyFaults__ = [...(shared.__piTelegramEarlyFaults__ ?? []), text].slice(-KEPT_EARLY_FAULTS);
}

/** The token that identifies a section in button data. It is a hash of the id, so it is the same after a restart. */
function tokenOf(id: string): string {
  let hash = 7;
  for (const char of id) hash = (hash * 131 + (char.codePointAt(0) ?? 0)) % 2 ** 40;
  return `x${hash.toString(36)}`;
}

function diagnose({ section, token, removed, lastError }: Registered): Diagnostic {
  let status: Diagnostic["status"] = "active";
  if (removed) status = "stale";
  else if (lastError) status = "error";
  return { id: section.id, token, label: section.label, status, ...(lastError && { lastError }) };
}

export function sections(): Sections {
  if (shared.__piTelegramSectionRegistry__?.entries instanceof Map) return shared.__piTelegramSectionRegistry__;
  const entries = new Map<string, Registered>();
  shared.__piTelegramSectionRegistry__ = {
    entries,
    register(section) {
      if (typeof section?.id !== "string" || typeof section.label !== "string" || !section.render) {
        throw new TypeError("A Telegram section needs an id, a label and a render function.");
      }
      const entry: Registered = { section, token: tokenOf(section.id) };
      entries.set(section.id, entry);
      return () => {
        entry.removed = true;
      };
    },
    getDiagnostics: () => [...entries.values()].map(diagnose),
  };
  return shared.__piTelegramSectionRegistry__;
}

// This global must exist before any companion loads.
shared.__piTelegramVoiceEventRecorder__ ??= recordFault;
