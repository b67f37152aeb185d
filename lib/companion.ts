// What companion extensions may use. Everything exported here is a public promise.
import {
  commandName,
  type DeliveryRuntime,
  registries,
  type TelegramActivityHandler,
  type TelegramCommand,
  type TelegramDelivery,
  type TelegramInboundHandler,
  type TelegramOutboundHandler,
  type TelegramScope,
  type TelegramSendOptions,
  type TelegramStatusLineProvider,
  type TelegramSynthesisProvider,
  type TelegramTranscriptionProvider,
  type TelegramView,
  type TelegramViewHandle,
} from "./base-companions.ts";
import {
  type Diagnostic,
  type Interceptor,
  interceptors,
  notConnected,
  type Section,
  type Service,
  sections,
  shared,
  type TelegramAnswer,
  type TelegramQuestion,
} from "./base-registry.ts";

export type {
  TelegramActivityContext,
  TelegramActivityEvent,
  TelegramActivityHandler,
  TelegramCommand,
  TelegramDelivery,
  TelegramInboundFile,
  TelegramInboundHandler,
  TelegramOutboundHandler,
  TelegramScope,
  TelegramStatusLineProvider,
  TelegramSynthesisProvider,
  TelegramTranscriptionProvider,
  TelegramView,
  TelegramViewHandle,
} from "./base-companions.ts";
export type {
  CallbackContext as TelegramSectionCallbackContext,
  Diagnostic as TelegramSectionDiagnostic,
  Interceptor as TelegramExternalHandler,
  Section as TelegramSection,
  SectionContext as TelegramSectionContext,
  SectionView as TelegramSectionView,
  TelegramAnswer,
  TelegramQuestion,
  UpdateExecution as TelegramUpdateExecution,
} from "./base-registry.ts";
export { recordFault as recordTelegramRuntimeEvent } from "./base-registry.ts";

function connected(): Service {
  if (!shared.__piTelegramService__) throw new Error(notConnected());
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

/** The same as `onTelegramExternalUpdate`. */
export const registerTelegramUpdateHandler = onTelegramExternalUpdate;

/** Adds an entry, and returns a remover. That leaves alone a later entry with the same id, as from the next session. */
function put<T>(map: Map<string, T>, id: string, entry: T): () => void {
  map.set(id, entry);
  return () => void (map.get(id) === entry && map.delete(id));
}

function append<T>({ handlers }: { handlers: Map<string, T[]> }, kind: string, handler: T): () => void {
  handlers.set(kind, [...(handlers.get(kind) ?? []), handler]);
  return () => void handlers.set(kind, handlers.get(kind)?.filter((other) => other !== handler) ?? []);
}

/** Adds a line to the home screen. Like every `register…` function, it returns a function that removes the entry. */
export function registerTelegramStatusLineProvider(
  provider: TelegramStatusLineProvider,
  { id }: { id: string },
): () => void {
  registries.__piTelegramStatusLineProviders__ ??= new Map();
  return put(registries.__piTelegramStatusLineProviders__, id, provider);
}

export function registerTelegramCommand(command: TelegramCommand): () => void {
  const name = commandName(command?.name);
  if (!name || typeof command.handler !== "function")
    throw new TypeError("A Telegram command needs a handler, and a name of up to 32 letters, digits or underscores.");
  registries.__piTelegramCommandRegistry__ ??= { commands: new Map() };
  return put(registries.__piTelegramCommandRegistry__.commands, name, {
    order: 0,
    showInMenu: false,
    ...command,
    name,
  });
}

/** `kind` is "text", a kind of file such as "voice" or "document", or "*". */
export function registerTelegramInboundHandler(kind: string, handler: TelegramInboundHandler): () => void {
  registries.__piTelegramInboundHandlers__ ??= { handlers: new Map() };
  return append(registries.__piTelegramInboundHandlers__, kind, handler);
}

export function registerTelegramOutboundHandler(kind: "text" | "voice", handler: TelegramOutboundHandler): () => void {
  registries.__piTelegramOutboundHandlers__ ??= { handlers: new Map() };
  return append(registries.__piTelegramOutboundHandlers__, kind, handler);
}

export function registerTelegramVoiceTranscriptionProvider(
  provider: TelegramTranscriptionProvider,
  { id }: { id: string },
): () => void {
  registries.__piTelegramVoiceTranscriptionProviders__ ??= new Map();
  return put(registries.__piTelegramVoiceTranscriptionProviders__, id, provider);
}

export function registerTelegramVoiceSynthesisProvider(
  provider: TelegramSynthesisProvider,
  { id }: { id: string },
): () => void {
  registries.__piTelegramVoiceSynthesisProviders__ ??= new Map();
  return put(registries.__piTelegramVoiceSynthesisProviders__, id, provider);
}

export function registerTelegramActivityHandler(handler: TelegramActivityHandler): () => void {
  registries.__piTelegramActivityRegistry__ ??= { handlers: new Map() };
  return put(registries.__piTelegramActivityRegistry__.handlers, handler.id, handler);
}

async function deliver<T>(use: (runtime: DeliveryRuntime) => TelegramDelivery<T>): TelegramDelivery<T> {
  const runtime = registries.__piTelegramDeliveryRuntime__?.runtime;
  return runtime ? use(runtime) : { ok: false, reason: "runtime-unavailable", message: notConnected() };
}

/** Sends a message that can be edited and deleted. Like the three below, it never rejects. */
export function sendTelegramView(
  view: TelegramView,
  options?: TelegramSendOptions,
): TelegramDelivery<TelegramViewHandle> {
  return deliver((runtime) => runtime.sendView(view, options));
}

export function editTelegramView(handle: TelegramViewHandle, view: TelegramView): TelegramDelivery<TelegramViewHandle> {
  return deliver((runtime) => runtime.editView(handle, view));
}

export function deleteTelegramView(handle: TelegramViewHandle): TelegramDelivery<void> {
  return deliver((runtime) => runtime.deleteView(handle));
}

/** Shows an indicator such as "typing" for a few seconds. */
export function sendTelegramChatAction(action: string, options?: { scope: TelegramScope }): TelegramDelivery<void> {
  return deliver((runtime) => runtime.sendChatAction(action, options?.scope));
}
