// Shows other extensions' terminal output in the chat too, silently, for work that was started from the chat.
import { clip, code, esc } from "./base-text.ts";
import { batched } from "./base-time.ts";
import type { Output } from "./pi-extension-output.ts";
import { renderMarkdown, renderPlain } from "./render-markdown.ts";
import type { Part } from "./telegram-chat.ts";
import { topicOf } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";

/** Output that comes within this time shares a message. */
const BATCH_MS = 30;
/** While a batch is being sent, at most this many pieces of output are kept for the next. */
const MAX_WAITING = 30;
/** One piece of output that needs more messages than this goes as a file. */
const MAX_MESSAGES = 3;
const MESSAGE_LENGTH = 3500;
const MARKS: Partial<Record<Output["kind"], string>> = { warning: "⚠️ ", error: "❌ " };
/** Lines of boxes, or columns that spaces align. Both need a font of fixed width. */
const DRAWING = /[─-╿]|\S {3,}\S/;

function messagesOf({ kind, text }: Output): string[] {
  if (kind === "markdown") return renderMarkdown(text);
  const pieces = renderPlain((MARKS[kind] ?? "") + text);
  return kind === "editor" || DRAWING.test(text) ? pieces.map((html) => `<pre>${html}</pre>`) : pieces;
}

export function relay(app: App): void {
  const { host, dispatch, outbox, settings, signal } = app;
  let waiting: Output[] = [];
  let skipped = 0;
  let sending = false;

  function belongsInChat(): boolean {
    if (app.presence.attendedFromChat) return true;
    return !dispatch.turn && app.presence.lastWordInChat !== undefined && app.presence.away;
  }

  function partsOf(output: Output): Part[] {
    const text = settings.redact(output.text);
    const messages = messagesOf({ ...output, text });
    const tooLong = messages.length > MAX_MESSAGES;
    const shown = tooLong ? [`${esc(clip(text, 1000))}\n<i>All of it is in the file below.</i>`] : messages;
    const parts = shown.map((html): Part => ({ kind: "text", html }));
    if (tooLong) parts.push(outbox.uploads.write("output.txt", text));
    if (output.kind !== "editor") return parts;
    const buttons = [[outbox.buttons.offer("Send as a prompt", { messages: [], text: output.text })]];
    return [...parts, { kind: "text", html: "✏️ That is in Pi's editor. Send it, or write your own.", buttons }];
  }

  /** Neighbouring texts become one message, as far as they fit. */
  function merged(parts: Part[]): Part[] {
    const all: Part[] = [];
    for (const part of parts) {
      const last = all.at(-1);
      const joinable = last?.kind === "text" && part.kind === "text" && !last.buttons;
      const html = joinable ? `${last.html}\n\n${part.html}` : "";
      if (joinable && html.length <= MESSAGE_LENGTH) all[all.length - 1] = { ...part, html };
      else all.push(part);
    }
    return all;
  }

  async function send(): Promise<void> {
    if (sending || waiting.length === 0) return;
    const batch = waiting;
    const more: Part[] = skipped > 0 ? [{ kind: "text", html: `${code(`+${skipped}`)} more, at the terminal.` }] : [];
    waiting = [];
    skipped = 0;
    const replyTo = topicOf(dispatch.turn?.replyTo ?? app.presence.lastWordInChat);
    const parts = merged([...batch.flatMap(partsOf), ...more]).map((part) => ({ ...part, replyTo, silent: true }));
    sending = true;
    if (parts.length > 0) await outbox.post("notices", parts);
    sending = false;
    sendSoon();
  }

  const sendSoon = batched(BATCH_MS, () => app.log.guard(send), signal);

  function receive(read: () => Output | undefined): void {
    const output = belongsInChat() ? read() : undefined;
    if (app.endings.isHidden && output?.kind !== "error") return;
    if (!output?.text.trim() || waiting.some(({ text }) => text === output.text)) return;
    if (waiting.length < MAX_WAITING) waiting.push(output);
    else skipped++;
    sendSoon();
  }

  // This runs inside another extension's call, so an error of ours must not escape.
  host.screen.relayOutput((read) => app.log.guard(() => receive(read)), signal);
}
