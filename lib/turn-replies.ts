// Turns a finished answer into messages for the outbox: outbound handlers, voice, buttons and files.
// The answer is stored first, since handlers can be slow.
import { Mutex } from "./base-async.ts";
import { Folder, newId } from "./base-files.ts";
import { reason } from "./base-log.ts";
import { clip, code } from "./base-text.ts";
import { onAbort, stamp } from "./base-time.ts";
import { renderAnswer, renderPlain } from "./render-markdown.ts";
import type { RichMessage } from "./render-rich.ts";
import type { Settings } from "./settings-file.ts";
import type { ThisConsole } from "./spool-this-console.ts";
import type { Buttons } from "./telegram-buttons.ts";
import type { FilePart, Part, TextPart } from "./telegram-chat.ts";
import { MAX_LETTERS, type Outbox } from "./telegram-outbox.ts";
import { type MessageRef, topicOf } from "./telegram-updates.ts";
import type { Handlers } from "./turn-handlers.ts";
import { parseMarkup, type Voice } from "./turn-markup.ts";
import { type ButtonRow, buttonRows, MAX_BUTTONS, withButtonBlocks } from "./turn-markup-buttons.ts";

export const NO_TEXT = "✓ The run finished, with no text.";

/** It is stored in the spool. */
export interface Answer {
  /** Markdown, as the model wrote it. */
  text: string;
  /** Our own lines under the text, as HTML. */
  notes?: string[];
  buttons?: Buttons;
  files?: FilePart[];
  replyTo?: MessageRef;
  silent?: boolean;
  urgent?: boolean;
  /** The ids of the prompts that this answers. */
  prompts?: string[];
  /** The turn's live message. */
  live?: number;
  /** The live message is edited into the answer. Otherwise it is deleted, and the answer is a new message. */
  inPlace?: boolean;
}

/** The live message as a turn leaves it. When `unsure`, an edit may still be on its way to it. */
export interface LiveMessageState {
  message?: number;
  unsure?: boolean;
}

/** What a feature adds to an answer. The notes are HTML. */
export interface Extras {
  files: FilePart[];
  notes: string[];
}

/** Gets an answer's masked Markdown, and the files that go with it so far. */
type Adder = (markdown: string, files: FilePart[]) => Promise<Extras | undefined>;

type Stored = Answer & { id: string; at: number };

/** Whether the HTML fits one message. Tags count towards the length, so this errs on the safe side. */
function fits(html: string): boolean {
  return html.length <= 4000 && html.split("</").length <= 96;
}

/** Puts each note under the last message, or in one of its own where there is no room. */
function withNotes(messages: string[], notes: string[]): string[] {
  const all = [...messages];
  for (const note of new Set(notes)) {
    const joined = `${all.at(-1)}\n\n${note}`;
    if (all.length > 0 && fits(joined)) all[all.length - 1] = joined;
    else all.push(note);
  }
  return all;
}

export class Replies {
  private readonly files: Folder<Stored>;
  /** The prompts whose answers an earlier process had stored. */
  private readonly recovered = new Set<string>();
  private readonly adders: Adder[] = [];
  /** Answers are composed one after another. */
  private readonly mutex = new Mutex();
  private composing = 0;
  /** Ends the handlers that are running. */
  private work = new AbortController();

  constructor(
    readonly outbox: Outbox,
    private readonly settings: Settings,
    private readonly handlers: Handlers,
    private readonly thisConsole: ThisConsole,
  ) {
    const valid = (answer: Stored): unknown => answer.id && typeof answer.text === "string";
    this.files = new Folder(thisConsole.path("replies"), thisConsole.log, valid, "later");
    onAbort([thisConsole.signal], () => this.work.abort());
  }

  /** How many answers have yet to reach the outbox. */
  get size(): number {
    return this.composing;
  }

  /** How many answers and letters have yet to reach Telegram. */
  get unsent(): number {
    return this.composing + this.outbox.size;
  }

  /** Lets `adder` add to each answer as it is composed. */
  use(adder: Adder): void {
    this.adders.push(adder);
  }

  recover(): void {
    for (const answer of this.files.all().sort((a, b) => a.at - b.at)) {
      for (const id of answer.prompts ?? []) this.recovered.add(id);
      if (this.outbox.has(answer.id)) this.files.remove(answer.id);
      // A recovered answer is late, so it should notify the owner, which an edit does not.
      else this.enqueue({ ...answer, inPlace: answer.silent });
    }
  }

  /** Whether an earlier process had already stored this prompt's answer. */
  answered(prompt: string): boolean {
    return this.recovered.has(prompt);
  }

  /** `safe` is called once a crash cannot lose the answer: at once, or on a full disk, when it has been sent. */
  deliver(answer: Answer, left?: Promise<LiveMessageState>, safe = (): void => {}): void {
    const stored = { ...answer, id: newId(), at: stamp() };
    const saved = this.files.save(stored.id, stored);
    this.enqueue(stored, left, saved ? undefined : safe);
    if (saved) safe();
  }

  /** Delivers an answer that no prompt asked for. Nothing else limits these, so it throws when too many are unsent. */
  offer(answer: Answer): void {
    if (this.unsent >= MAX_LETTERS) {
      throw new Error(`${MAX_LETTERS} messages wait for Telegram, so this one was not sent. See /telegram-status`);
    }
    this.deliver(answer);
  }

  /** Kills the handlers that are running. Their answers go out without them. */
  cancelHandlers(): void {
    if (this.composing === 0) return;
    this.work.abort();
    this.work = new AbortController();
  }

  private enqueue(answer: Stored, left?: Promise<LiveMessageState>, handedOver?: () => void): void {
    const { signal } = this.work;
    this.composing++;
    void this.mutex.run(async () => {
      const parts = await this.compose(answer, signal).catch((error) => this.unformatted(answer, error));
      const { message, unsure } = (await left) ?? { message: answer.live };
      const [first] = parts;
      const reusable = first?.kind === "text" && answer.inPlace && !unsure;
      const firstMessage = (first && "joins" in first && first.joins) || 1;
      if (message && reusable) first.edit = message;
      else if (message) parts.splice(firstMessage, 0, { kind: "delete", message });
      this.composing--;
      if (this.thisConsole.signal.aborted) return;
      const sent = parts.length > 0 ? this.outbox.post("replies", parts, { id: answer.id }) : Promise.resolve();
      const letGo = (): void => {
        this.files.retire(answer.id);
        handedOver?.();
      };
      if (this.outbox.isStored(answer.id)) letGo();
      else void sent.then(letGo);
    });
  }

  private unformatted({ text, notes = [], files = [], replyTo }: Answer, error: unknown): Part[] {
    this.thisConsole.log.warn(
      `Telegram: an answer could not be formatted (${reason(error)}), so it went as plain text.`,
    );
    const messages = [...renderPlain(this.settings.redact(text)), ...notes];
    return [...messages.map((html): Part => ({ kind: "text", html, replyTo })), ...files];
  }

  private async compose(answer: Answer, signal: AbortSignal): Promise<Part[]> {
    const { redact } = this.settings;
    const markup = parseMarkup(redact(answer.text));
    const text = redact(await this.handlers.textOut(markup.text, signal));
    const notes = [...(answer.notes ?? [])];
    const files = [...(answer.files ?? [])];
    for (const adder of this.adders) {
      const added = await adder(markup.text, files);
      notes.unshift(...(added?.notes ?? []));
      files.push(...(added?.files ?? []));
    }
    let { messages, long } = renderAnswer(text);
    const relabel = async (label: string): Promise<string> => redact(await this.handlers.textOut(label, signal));
    const rows = await buttonRows(markup.buttons, this.outbox.buttons, relabel);
    // Once a handler has rewritten the text, the places of its fences are not known.
    const fenced = text === markup.text ? rows.filter(({ at }) => at !== undefined) : [];
    const rich = long ? undefined : await this.rich(text, fenced);
    // Our notes are HTML, which a rich message cannot hold, so they go in a message after it.
    const joined = rich ? messages.splice(0) : [];
    if (long) {
      notes.unshift("<i>The whole answer is in the file below.</i>");
      files.unshift(this.outbox.uploads.write("answer.md", text));
    }
    for (const voice of markup.voices) {
      try {
        files.push(...(await this.speak(voice, signal)));
      } catch (error) {
        messages.push(...renderPlain(`🔇 ${voice.text}`));
        notes.unshift(`⚠️ No voice note: ${code(clip(reason(error), 500))}`);
      }
    }
    const inside = rich ? fenced : [];
    const under = rows.filter((row) => !inside.includes(row)).map((row) => row.buttons);
    if (markup.buttons.length > MAX_BUTTONS) notes.push(`<i>Only the first ${MAX_BUTTONS} buttons are shown.</i>`);
    if (!rich && messages.length === 0 && markup.buttons.length > 0) messages.push("Choose one:");
    messages = [...joined, ...withNotes(messages, notes)];
    if (messages.length + files.length === 0) messages.push(NO_TEXT);

    const texts = messages.map((html): TextPart => ({ kind: "text", html }));
    Object.assign(texts.at(-1) ?? {}, { buttons: [...under, ...(answer.buttons ?? [])] });
    if (rich) Object.assign(texts[0] ?? {}, { rich, joins: joined.length });
    const lastJoined = texts[joined.length - 1];
    if (lastJoined && inside.length > 0) {
      // If the rich message is refused, its buttons go under the ordinary text.
      lastJoined.buttons = [...inside.map((row) => row.buttons), ...(lastJoined.buttons ?? [])];
      lastJoined.rowsInRich = inside.length;
    }
    // Only the first part notifies and quotes the prompt. The others are silent, in the same topic.
    const leading = { replyTo: answer.replyTo, silent: answer.silent, urgent: answer.urgent };
    const following = { replyTo: topicOf(answer.replyTo), silent: true };
    return [...texts, ...files].map((part, i) => ({ ...part, ...(i === 0 ? leading : following) }));
  }

  /** `inside` are the rows of buttons that stand between its blocks. */
  private async rich(text: string, inside: ButtonRow[]): Promise<RichMessage | undefined> {
    if (!this.settings.now.richMessages) return undefined;
    const { renderRich } = await import("./render-rich.ts");
    return withButtonBlocks(text, inside, (markdown) => renderRich(markdown, this.settings.redact));
  }

  /** Throws with the reason when there is no voice note. */
  private async speak(voice: Voice, signal: AbortSignal): Promise<FilePart[]> {
    const { output, caption, error } = await this.handlers.speak(voice, signal);
    const absence = this.handlers.canSpeak ? "applies" : "is set";
    if (!output) throw new Error(error ?? `no voice handler ${absence} in outboundHandlers`);
    const parts = await this.outbox.uploads.stage([output], "voice");
    return parts.map((part) => ({ ...part, caption }));
  }
}
