// From a finished answer to a letter: outbound handlers, voice, buttons and files. It is stored first, since handlers are slow.

import { Folder, newId } from "./base-files.ts";
import { type Log, reason } from "./base-log.ts";
import { clip, code, excerpt } from "./base-text.ts";
import { onAbort, stamp } from "./base-time.ts";
import { renderMarkdown, renderPlain } from "./render-markdown.ts";
import type { Settings } from "./settings-file.ts";
import type { ButtonStore } from "./telegram-buttons.ts";
import { MAX_LETTERS, type Outbox } from "./telegram-outbox.ts";
import type { Buttons, FilePart, Part } from "./telegram-parts.ts";
import type { Ref } from "./telegram-updates.ts";
import type { Uploads } from "./telegram-uploads.ts";
import type { Handlers } from "./turn-handlers.ts";
import type { Left } from "./turn-live.ts";
import { parseMarkup } from "./turn-markup.ts";

const MAX_MESSAGES = 5;
const MAX_BUTTONS = 40;

export interface Answer {
  /** Markdown, as the model wrote it. */
  text: string;
  /** Our own lines under the text, as HTML. */
  notes?: string[];
  buttons?: Buttons;
  files?: FilePart[];
  replyTo?: Ref;
  silent?: boolean;
  /** The prompts that this answers. */
  prompts?: string[];
  live?: number;
  /** The live message becomes the answer, instead of making way for it. */
  inPlace?: boolean;
}

type Stored = Answer & { id: string; at: number };
type Voice = ReturnType<typeof parseMarkup>["voices"][number];

/** Counts the markup too, and so errs on the safe side of every limit. */
function fits(html: string): boolean {
  return html.length <= 4000 && html.split("</").length <= 96;
}

export class Replies {
  /** How many answers have yet to reach the outbox. */
  size = 0;
  private readonly files: Folder<Stored>;
  private readonly recovered = new Set<string>();
  private line = Promise.resolve();
  private work = new AbortController();

  constructor(
    dir: string,
    private readonly settings: Settings,
    private readonly handlers: Handlers,
    private readonly store: ButtonStore,
    private readonly uploads: Uploads,
    private readonly outbox: Outbox,
    private readonly log: Log,
    private readonly signal: AbortSignal,
  ) {
    this.files = new Folder(dir, log, (answer) => answer.id && typeof answer.text === "string");
    onAbort([signal], () => this.work.abort());
  }

  recover(): void {
    for (const answer of this.files.all().sort((a, b) => a.at - b.at)) {
      for (const id of answer.prompts ?? []) this.recovered.add(id);
      if (this.outbox.has(answer.id)) this.files.remove(answer.id);
      // So late, an answer should ring, which an edit does not.
      else this.enqueue({ ...answer, inPlace: answer.silent });
    }
  }

  /** Whether an earlier process had already stored this prompt's answer. */
  answered(prompt: string): boolean {
    return this.recovered.has(prompt);
  }

  deliver(answer: Answer, live?: Promise<Left>): void {
    const stored = { ...answer, id: newId(), at: stamp() };
    this.files.save(stored.id, stored);
    this.enqueue(stored, live);
  }

  /** Delivers what no prompt asked for. Nothing else holds such answers back, so it throws when too many wait. */
  offer(answer: Answer): void {
    if (this.outbox.size + this.size >= MAX_LETTERS) {
      throw new Error(`${MAX_LETTERS} messages wait for Telegram, so this one was not sent. See /telegram-status`);
    }
    this.deliver(answer);
  }

  /** Kills the handlers that are running. Their answers go out without them. */
  hurry(): void {
    if (this.size === 0) return;
    this.work.abort();
    this.work = new AbortController();
  }

  private enqueue(answer: Stored, live?: Promise<Left>): void {
    const { signal } = this.work;
    this.size++;
    this.line = this.line.then(async () => {
      const parts = await this.compose(answer, signal).catch((error): Part[] => {
        this.log.warn(`Telegram: an answer could not be formatted (${reason(error)}), so it went as plain text.`);
        const texts = [...renderPlain(this.settings.redact(answer.text)), ...(answer.notes ?? [])];
        return [
          ...texts.map((html) => ({ kind: "text" as const, html, replyTo: answer.replyTo })),
          ...(answer.files ?? []),
        ];
      });
      const { message, unsure } = (await live) ?? { message: answer.live };
      const [first] = parts;
      if (message && first?.kind === "text" && answer.inPlace && !unsure) first.edit = message;
      else if (message) parts.splice(1, 0, { kind: "delete", message });
      this.size--;
      if (this.signal.aborted) return;
      if (parts.length > 0) void this.outbox.post("replies", parts, { id: answer.id });
      this.files.remove(answer.id);
    });
  }

  private async compose(answer: Answer, signal: AbortSignal): Promise<Part[]> {
    const markup = parseMarkup(this.settings.redact(answer.text));
    const text = this.settings.redact(await this.handlers.textOut(markup.text, signal));
    const notes = [...(answer.notes ?? [])];
    const files = [...(answer.files ?? [])];
    let texts = renderMarkdown(text);
    if (texts.length > MAX_MESSAGES) {
      texts = texts.slice(0, 1);
      notes.unshift("<i>The whole answer is in the file below.</i>");
      files.unshift(this.uploads.write("answer.md", text));
    }
    for (const voice of markup.voices) {
      const spoken = await this.speak(voice, signal);
      if (typeof spoken !== "string") files.push(spoken);
      else texts.push(...renderPlain(`🔇 ${voice.text}`));
      if (typeof spoken === "string") notes.unshift(`⚠️ No voice note: ${code(clip(spoken, 500))}`);
    }
    const buttons: Buttons = [];
    for (const { label, prompt } of markup.buttons.slice(0, MAX_BUTTONS)) {
      const shown = excerpt(await this.handlers.textOut(label, signal), 64);
      buttons.push([this.store.offer(shown, { messages: [], text: prompt }, false)]);
    }
    if (markup.buttons.length > MAX_BUTTONS) notes.push(`<i>Only the first ${MAX_BUTTONS} buttons are shown.</i>`);
    buttons.push(...(answer.buttons ?? []));
    if (texts.length === 0 && markup.buttons.length > 0) texts.push("Choose one:");
    for (const note of new Set(notes)) {
      const joined = `${texts.at(-1)}\n\n${note}`;
      if (texts.length > 0 && fits(joined)) texts[texts.length - 1] = joined;
      else texts.push(note);
    }
    if (texts.length + files.length === 0) texts.push("✓ The run finished, with no text.");
    const parts = texts.map((html, i) => ({
      kind: "text" as const,
      html,
      buttons: i === texts.length - 1 ? buttons : undefined,
    }));
    // Only the first part rings and quotes the prompt; the others just keep to its topic.
    const follows = answer.replyTo && { ...answer.replyTo, id: 0 };
    return [...parts, ...files].map((part, i) => ({
      ...part,
      replyTo: i ? follows : answer.replyTo,
      silent: i > 0 || answer.silent,
    }));
  }

  /** The voice note, or why there is none. */
  private async speak(voice: Voice, signal: AbortSignal): Promise<FilePart | string> {
    const { output, error = "no voice handler is set in outboundHandlers" } = await this.handlers.speak(voice, signal);
    if (!output) return error;
    return this.uploads.stage([output], "voice").then(([part]) => part ?? error, reason);
  }
}
