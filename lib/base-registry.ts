// The globals that companion extensions use. Loaded at Pi's start, so it stays small.
import type { InlineKeyboardMarkup, Update } from "@grammyjs/types";

type Maybe<T> = T | Promise<T>;
export type Verdict = "consume" | "pass";
// biome-ignore lint/suspicious/noConfusingVoidType: a handler may return nothing
export type Interceptor = (update: Update) => Maybe<Verdict | void>;

export interface SectionView {
  text: string;
  parseMode?: "html" | "plain";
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
  dispatch(update: Update): Promise<Verdict>;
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
  sendMessage(markdown: string, options: { silent?: boolean; urgent?: boolean }): Promise<void>;
  sendFile(path: string): Promise<void>;
  ask(question: TelegramQuestion): Promise<TelegramAnswer | undefined>;
}

/** A companion may bundle another version of this file, so the names and shapes of these globals must not change. */
export const shared = globalThis as {
  __piTelegramService__?: Service;
  __piTelegramExternalHandlerRegistry__?: Interceptors;
  __piTelegramSectionRegistry__?: Sections;
};

export function interceptors(): Interceptors {
  const found = shared.__piTelegramExternalHandlerRegistry__;
  const usable = found?.version === 1 && typeof found.add === "function" && typeof found.dispatch === "function";
  if (usable) return found;
  const handlers = new Set<Interceptor>();
  shared.__piTelegramExternalHandlerRegistry__ = {
    version: 1,
    add(handler) {
      handlers.add(handler);
      return () => void handlers.delete(handler);
    },
    async dispatch(update) {
      for (const handler of [...handlers]) {
        try {
          if ((await handler(update)) === "consume") return "consume";
        } catch {
          // A handler that throws passes the update on.
        }
      }
      return "pass";
    },
  };
  return shared.__piTelegramExternalHandlerRegistry__;
}

/** Names a section in its buttons. As a hash of the id, it outlives a restart whatever the order of loading. */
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
