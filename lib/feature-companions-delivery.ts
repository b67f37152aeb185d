// Sends, edits and deletes companions' views. All of them go to the owner's chat, whatever a companion names.
import type {
  DeliveryRuntime,
  TelegramDelivery,
  TelegramDeliveryFailure,
  TelegramScope,
  TelegramView,
  TelegramViewHandle,
} from "./base-companions.ts";
import { reason } from "./base-log.ts";
import { notConnected } from "./base-registry.ts";
import { lifetime, sleep, within } from "./base-time.ts";
import { renderMarkdown, renderPlain } from "./render-markdown.ts";
import type { Params } from "./telegram-api.ts";
import type { Part, TextPart } from "./telegram-chat.ts";
import { SEND_GAP_MS } from "./telegram-outbox.ts";
import { type MessageRef, topicOf } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";

const SEND_TIMEOUT_MS = 60_000;
/** A companion that sends in a loop must not fill the outbox, which would hold the queue. */
const MAX_WAITING = 50;
/** This many messages go without a pause, and later ones `SEND_GAP_MS` apart. More would hit Telegram's rate limit. */
const BURST = 10;
const SHUT_DOWN = "An extension shut delivery down. Run /telegram-disconnect, and connect again.";
const RENDERERS = { plain: renderPlain, markdown: renderMarkdown, html: (html: string): string[] => [html] };

class DeliveryError extends Error {
  constructor(
    readonly reason: TelegramDeliveryFailure,
    message: string,
  ) {
    super(message);
  }
}

export function deliveryRuntime(app: App, generation: string): DeliveryRuntime {
  const { outbox, settings, dispatch } = app;
  /** The messages that this runtime sent. A companion can edit or delete only these. */
  const sent = new Set<number>();
  let waiting = 0;
  /** When the latest message was or will be let through. */
  let lastSlot = Number.NEGATIVE_INFINITY;
  let isShutDown = false;

  async function attempt<T>(work: () => Promise<T>): TelegramDelivery<T> {
    try {
      if (isShutDown) throw new DeliveryError("runtime-unavailable", SHUT_DOWN);
      if (app.signal.aborted || !settings.chatId) throw new DeliveryError("target-unavailable", notConnected());
      return { ok: true, value: await work() };
    } catch (error) {
      const why = error instanceof DeliveryError ? error.reason : "transport-failed";
      return { ok: false, reason: why, message: settings.redact(reason(error)) };
    }
  }

  function assertOwnChat(target: { chatId: number; threadId?: number } | undefined): void {
    const isOwnThread = !target?.threadId || target.threadId === app.thisConsole.member.topic;
    if (target?.chatId !== settings.chatId || !isOwnThread)
      throw new DeliveryError("target-unauthorized", "Only the owner's chat can be written to.");
  }

  /** The topic that a scope stands for. Undefined is the console's own. */
  function placeOf(scope: TelegramScope = { kind: "instance" }): MessageRef | undefined {
    if (scope.kind === "target") assertOwnChat(scope.target);
    if (scope.kind !== "active-turn") return undefined;
    if (!dispatch.turn?.watched) throw new DeliveryError("target-unavailable", "No Telegram turn is running.");
    return topicOf(dispatch.turn.replyTo);
  }

  function idsOf(handle: TelegramViewHandle): number[] {
    const stale = new DeliveryError("stale-handle", "That view was deleted, or is from an earlier connection.");
    if (handle?.generation !== generation) throw stale;
    assertOwnChat(handle.target);
    if (!handle.messageIds?.length || !handle.messageIds.every((id) => sent.has(id))) throw stale;
    return handle.messageIds;
  }

  function partsOf(view: TelegramView): TextPart[] {
    const { text, parseMode = "plain", replyMarkup } = view ?? {};
    const buttons = replyMarkup?.inline_keyboard ?? [];
    const hasRows = Array.isArray(buttons) && buttons.every(Array.isArray);
    const isValid = typeof text === "string" && text.trim() && Object.hasOwn(RENDERERS, parseMode) && hasRows;
    const messages = isValid ? RENDERERS[parseMode](parseMode === "html" ? text : settings.redact(text)) : [];
    if (messages.length === 0)
      throw new DeliveryError(
        "invalid-view",
        "A view needs text, in plain, html or markdown, and any buttons in rows.",
      );
    return messages.map((html, i) => ({
      kind: "text",
      html,
      silent: true,
      ...(i === messages.length - 1 && { buttons }),
    }));
  }

  /** Resolves to the message's id. A part that has not gone in time is withdrawn. */
  async function post(part: Part): Promise<number | undefined> {
    if (waiting >= MAX_WAITING) throw new Error(`${MAX_WAITING} views wait for Telegram already. Send fewer.`);
    waiting++;
    lastSlot = Math.max(lastSlot, performance.now() - BURST * SEND_GAP_MS) + SEND_GAP_MS;
    if (lastSlot > performance.now()) await sleep(lastSlot - performance.now(), app.signal);
    const life = lifetime(app.signal);
    const posted = outbox.post("notices", [part], { signal: life.signal }).then((id) => {
      waiting--;
      return { id };
    });
    const done = await within(SEND_TIMEOUT_MS, posted, app.signal);
    life.abort();
    if (!done) throw new DeliveryError("commit-unknown", "Telegram did not answer in time. It may have taken it.");
    return done.id;
  }

  async function remove(ids: number[]): Promise<void> {
    for (const message of ids) await post({ kind: "delete", message });
    for (const message of ids) sent.delete(message);
  }

  /** Edits the `old` messages to show the parts. Extra parts go as new messages, and extra old ones are deleted. */
  async function show(parts: TextPart[], old: number[]): Promise<TelegramViewHandle> {
    const messageIds: number[] = [];
    for (const [i, part] of parts.entries()) {
      const id = await post({ ...part, edit: old[i] });
      if (!id) throw new Error("Telegram refused the view. See /telegram-status.");
      messageIds.push(id);
      sent.add(id);
    }
    await remove(old.slice(parts.length));
    return { target: { chatId: settings.chatId }, messageIds, generation };
  }

  return {
    generation,
    shutdown() {
      isShutDown = true;
    },
    sendView: (view, options) =>
      attempt(() => {
        const place = placeOf(options?.scope);
        const parts = partsOf(view).map((part) => ({ ...part, replyTo: place }));
        const id = options?.replyToMessageId;
        // During a turn that the chat watches, only the answer notifies the owner.
        Object.assign(parts[0] ?? {}, { replyTo: id ? { ...place, id } : place, silent: dispatch.turn?.watched });
        return show(parts, []);
      }),
    editView: (handle, view) => attempt(() => show(partsOf(view), idsOf(handle))),
    deleteView: (handle) => attempt(() => remove(idsOf(handle))),
    sendChatAction: (action, scope) =>
      attempt(async () => {
        const params = { action } as Pick<Params<"sendChatAction">, "action">;
        await outbox.topics.inTopic(placeOf(scope), (to) =>
          outbox.limiter.call("sendChatAction", { ...to, ...params }),
        );
      }),
  };
}
