// The globals that companion extensions use. Loaded at Pi's start, so it stays small.
import type { InlineKeyboardMarkup, Update } from "@grammyjs/types";

type Maybe<T> = T | Promise<T>;
export type Verdict = "consume" | "pass";
// biome-ignore lint/suspicious/noConfusingVoidType: a handler may return nothing
export type Interceptor = (update: Update) => Maybe<Verdict | void>;

export interface View {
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
  edit(view: View): Promise<void>;
  /** Sends a new message. */
  open(view: View): Promise<void>;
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
  render(ctx: SectionContext): Maybe<View>;
  handleCallback?(ctx: CallbackContext): Maybe<"handled" | "pass">;
  settings?: {
    label: string;
    order?: number;
    getLabel?(): string;
    open(ctx: SectionContext): Maybe<View>;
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
  signal?: AbortSignal;
}

export interface TelegramAnswer {
  /** The options that were tapped. */
  picked: string[];
  /** Set instead when the answer was typed. */
  text?: string;
}

/** There while a console is connected. */
export interface Service {
  sendMessage(markdown: string, options: { silent?: boolean }): Promise<void>;
  sendFile(path: string): Promise<void>;
  ask(question: TelegramQuestion): Promise<TelegramAnswer | undefined>;
}

/** A companion may bundle another version of this file, so these shapes are a promise. */
export const shared = globalThis as {
  __piTelegramService__?: Service;
  __piTelegramExternalHandlerRegistry__?: Interceptors;
  __piTelegramSectionRegistry__?: Sections;
};

export function interceptors(): Interceptors {
  const found = shared.__piTelegramExternalHandlerRegistry__;
  if (found?.version === 1 && typeof found.add === "function" && typeof found.dispatch === "function") return found;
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
        } catch {}
      }
      return "pass";
    },
  };
  return shared.__piTelegramExternalHandlerRegistry__;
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
      // A hash of the id, so that buttons outlive a restart whatever the order of loading.
      const hash = [...section.id].reduce((sum, char) => (sum * 131 + (char.codePointAt(0) ?? 0)) % 2 ** 40, 7);
      const entry: Registered = { section, token: `x${hash.toString(36)}` };
      entries.set(section.id, entry);
      return () => {
        entry.removed = true;
      };
    },
    getDiagnostics: () =>
      [...entries.values()].map(({ section: { id, label }, token, removed, lastError }) => {
        const status = removed ? "stale" : lastError ? "error" : "active";
        return { id, token, label, status, ...(lastError && { lastError }) };
      }),
  };
  return shared.__piTelegramSectionRegistry__;
}
