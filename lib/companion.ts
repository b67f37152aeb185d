// What companion extensions may use. Everything exported here is a public promise.
import { resolve } from "node:path";
import type { Console } from "./console.ts";
import { type Diagnostic, type Interceptor, interceptors, type Section, sections } from "./registry.ts";
import type { Home } from "./terminal.ts";

export type {
  CallbackContext as TelegramSectionCallbackContext,
  Diagnostic as TelegramSectionDiagnostic,
  Interceptor as TelegramExternalHandler,
  Section as TelegramSection,
  SectionContext as TelegramSectionContext,
  View as TelegramSectionView,
} from "./registry.ts";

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

function connected(): Console {
  const console = (globalThis as Home).__piTelegramConsole__?.console;
  if (!console) throw new Error("Telegram is not connected. Run /telegram-connect.");
  return console;
}

/** Sees the owner's updates first, and may consume them. Returns a remover. */
export function onTelegramExternalUpdate(handler: Interceptor): () => void {
  return interceptors().add(handler);
}

/** Adds a row to the menu. Returns a remover. */
export function registerTelegramSection(section: Section): () => void {
  return sections().register(section);
}

export function getTelegramSectionDiagnostics(): Diagnostic[] {
  return sections().getDiagnostics();
}

/** Sends Markdown as an answer is sent. Resolves once it is stored; it then arrives whatever the network does. */
export async function sendTelegramMessage(markdown: string, options: { silent?: boolean } = {}): Promise<void> {
  if (!markdown.trim()) throw new Error("A Telegram message needs some text.");
  connected().replies.offer({ text: markdown, silent: options.silent });
}

/** Sends a copy of a file, with the checks of `telegram_attach`. Resolves once it is stored. */
export async function sendTelegramFile(path: string): Promise<void> {
  const files = await connected().uploads.stage([
    resolve((globalThis as Home).__piTelegramConsole__?.host.cwd ?? "", path),
  ]);
  connected().replies.offer({ text: "", files });
}

/** Asks in the chat and at the terminal. Resolves to undefined when nobody answers. */
export async function askTelegram({
  timeoutSeconds,
  signal,
  ...ask
}: TelegramQuestion): Promise<TelegramAnswer | undefined> {
  const answer = await connected().dialogs.ask(ask, signal, timeoutSeconds);
  return answer.by === "nobody" ? undefined : { picked: answer.picked, text: answer.text };
}
