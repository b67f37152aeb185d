// What companion extensions may use. Everything exported here is a public promise.
import {
  type Diagnostic,
  type Interceptor,
  interceptors,
  type Section,
  type Service,
  sections,
  shared,
  type TelegramAnswer,
  type TelegramQuestion,
} from "./base-registry.ts";

export type {
  CallbackContext as TelegramSectionCallbackContext,
  Diagnostic as TelegramSectionDiagnostic,
  Interceptor as TelegramExternalHandler,
  Section as TelegramSection,
  SectionContext as TelegramSectionContext,
  SectionView as TelegramSectionView,
  TelegramAnswer,
  TelegramQuestion,
} from "./base-registry.ts";

function connected(): Service {
  if (!shared.__piTelegramService__) throw new Error("Telegram is not connected. Run /telegram-connect.");
  return shared.__piTelegramService__;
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
export async function sendTelegramMessage(
  markdown: string,
  options: { silent?: boolean; urgent?: boolean } = {},
): Promise<void> {
  return connected().sendMessage(markdown, options);
}

/** Sends a copy of a file, with the checks of `telegram_attach`. Resolves once it is stored. */
export async function sendTelegramFile(path: string): Promise<void> {
  return connected().sendFile(path);
}

/** Asks in the chat and at the terminal. Resolves to undefined when nobody answers. */
export async function askTelegram(question: TelegramQuestion): Promise<TelegramAnswer | undefined> {
  return connected().ask(question);
}
