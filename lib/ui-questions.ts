// A question put to the phone and the terminal at once. The first answer wins, and the other side closes.

import type { Message } from "@grammyjs/types";
import { shortDuration, timeTag } from "./base-dates.ts";
import { newId } from "./base-files.ts";
import { clip, esc, excerpt } from "./base-text.ts";
import { after, onAbort } from "./base-time.ts";
import { type Style, type View, withStyle } from "./telegram-buttons.ts";
import type { Part } from "./telegram-chat.ts";
import { EditableMessage } from "./telegram-editable.ts";
import { wordsOf } from "./telegram-message.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { repliedTo, topicOf } from "./telegram-updates.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import type { Endings } from "./turn-endings.ts";
import type { Action, Actions, Tap } from "./ui-actions.ts";
import type { Presence } from "./ui-presence.ts";
import { paged } from "./ui-views.ts";

const FITS_A_BUTTON = 32;
/** Options too long for a button are written out in the message. Those of one page share this many characters. */
const LONG_OPTIONS_LENGTH = 2400;
/** How many closed questions are remembered, for replies that come too late. */
const CLOSED_KEPT = 100;

const OWN_NUMBER = /^[^\p{L}\p{N}]{0,4}(?:\d{1,3}|[a-z])(?:[.):\]]|\s[-–—])\s/iu;
const CONSENT = /^(?:yes|allow|approve|accept)(?:$|[,.!]| once| always)/i;
const REFUSAL = /^(?:no|deny|reject|decline|block)(?:$|[,.!]| once| always)/i;

export interface GivenAnswer {
  picked: string[];
  text?: string;
}

type UnansweredReason = "timeout" | "stopped" | "dismissed" | "disconnected";
export type QuestionResult = (GivenAnswer & { by: "phone" | "terminal" }) | { by: "nobody"; why: UnansweredReason };

export interface Question {
  /** At most 1,400 characters beside long options, or 3,400 beside short ones. */
  html: string;
  /** Messages to send before the question, for text that does not fit `html`. */
  lead?: Part[];
  options: string[];
  /** The colours of the options' buttons, in their order. */
  styles?: Style[];
  multiple?: boolean;
  /** A hint on how to answer by typing. Without it, only the options are accepted. */
  typed?: string;
  /** The question is shown only at the terminal for a while, if someone may be there. */
  terminalFirst?: boolean;
  urgent?: boolean;
  timeout?: number;
  signal?: AbortSignal;
  /** What the card closes with when `signal` fires, as HTML, if "Cancelled" would not be true. */
  whyWithdrawn?(): string | undefined;
  /** Asks at the terminal; undefined when it is dismissed there. */
  terminal?(signal: AbortSignal): Promise<GivenAnswer | undefined>;
  /** Another extension asked it, so it stays open at the terminal when we disconnect. */
  foreign?: boolean;
  /** One of our commands asks it, so no run waits for its answer. */
  besideRun?: boolean;
}

interface OpenQuestion {
  id: string;
  question: Question;
  ticked: Set<number>;
  page: number;
  /** When it times out. */
  deadline?: number;
  /** Its message, once it is shown in the chat. */
  card?: EditableMessage;
  /** Ends its timers and its dialog at the terminal, and gives the asker the result. */
  settle(result: QuestionResult): void;
}

type QuestionAction = Action<[id: string, index?: number]>;

const ENDINGS: Record<UnansweredReason, string> = {
  timeout: "⌛ Nobody answered in time.",
  stopped: "⏹ Cancelled.",
  dismissed: "Dismissed at the terminal.",
  disconnected: "⏏️ Disconnected at the terminal.",
};

function outcome(answer: QuestionResult): string {
  if (answer.by === "nobody") return ENDINGS[answer.why];
  const words = excerpt(answer.text ?? answer.picked.join(", "), 300) || "nothing";
  return `→ <b>${esc(words)}</b>${answer.by === "terminal" ? " (at the terminal)" : ""}`;
}

/** Green and red, where the options are a choice between consent and refusal. */
function stylesOf({ options, multiple }: Question): Style[] {
  const styles = options.map((option): Style => {
    if (CONSENT.test(option)) return "success";
    return REFUSAL.test(option) ? "danger" : undefined;
  });
  return !multiple && styles.includes("success") && styles.includes("danger") ? styles : [];
}

/** What goes before the option at an index. Options that carry numbers or letters of their own get none. */
export function numbering(options: string[]): (index: number) => string {
  const marked = options.filter((option) => OWN_NUMBER.test(option));
  const hasOwn = marked.length >= Math.min(2, options.length);
  return (index) => (hasOwn || options[index]?.startsWith(`${index + 1}. `) ? "" : `${index + 1}. `);
}

function expiry(deadline: number): string {
  const left = shortDuration(deadline - Date.now());
  return `Expires ${timeTag(deadline, "r", `in ${left}`)}.`;
}

export class Questions {
  private readonly open = new Map<string, OpenQuestion>();
  private closed: number[] = [];
  private readonly taps: Record<"pick" | "page" | "done" | "cancel", QuestionAction>;

  constructor(
    private readonly outbox: Outbox,
    private readonly dispatch: Dispatch,
    private readonly endings: Endings,
    private readonly presence: Presence,
    actions: Actions,
    private readonly signal: AbortSignal,
  ) {
    const define = (name: string, act: (open: OpenQuestion, index: number) => void): QuestionAction =>
      actions.define(`question.${name}`, (tap, id, index = 0) => this.tapped(tap, id, (open) => act(open, index)));
    this.taps = {
      pick: define("pick", (open, index) => this.pick(open, index)),
      page: define("page", (open, page) => this.redraw(Object.assign(open, { page }))),
      done: define("done", (open) => this.submit(open)),
      cancel: define("cancel", (open) => this.end(open, { by: "nobody", why: "stopped" })),
    };
    dispatch.on("stop", () => this.endAll("stopped"));
    signal.addEventListener("abort", () => this.endAll("disconnected"));
  }

  /** Whether any question waits for its answer. */
  get waiting(): boolean {
    return this.open.size > 0;
  }

  /** Whether a run may be waiting for an answer. */
  get holdsRun(): boolean {
    return [...this.open.values()].some(({ question }) => !question.besideRun);
  }

  ask(question: Question): Promise<QuestionResult> {
    if (this.signal.aborted) return Promise.resolve({ by: "nobody", why: "disconnected" });
    const life = new AbortController();
    return new Promise((resolve) => {
      const settle = (result: QuestionResult): void => {
        if (life.signal.aborted) return;
        life.abort();
        resolve(result);
      };
      const open: OpenQuestion = { id: newId(), question, ticked: new Set(), page: 0, settle };
      this.open.set(open.id, open);
      const release = onAbort([question.signal], () =>
        this.end(open, { by: "nobody", why: "stopped" }, question.whyWithdrawn?.()),
      );
      onAbort([life.signal], release);
      if (life.signal.aborted) return;
      const { timeout, terminalFirst } = question;
      if (timeout) open.deadline = Date.now() + timeout;
      if (timeout) after(timeout, () => this.end(open, { by: "nobody", why: "timeout" }), life.signal);
      const show = (): void => this.endings.afterAnswer(() => this.show(open), life.signal);
      if (terminalFirst) this.presence.whenUnattended(show, life.signal);
      else show();
      void this.askAtTerminal(open, life.signal);
    });
  }

  endAll(why: UnansweredReason): void {
    for (const open of this.open.values()) this.end(open, { by: "nobody", why });
  }

  /** Takes a message that replies to an open question. Returns false for any other. */
  answeredBy(message: Message): boolean {
    const open = this.repliedTo(message);
    if (!open) return false;
    const text = message.text ?? (message.rich_message && wordsOf(message));
    const { options, typed } = open.question;
    const picked = options.filter((option) => option.toLowerCase() === text?.trim().toLowerCase()).slice(0, 1);
    if (text && typed) this.end(open, { by: "phone", picked: [], text });
    else if (picked.length > 0) this.end(open, { by: "phone", picked });
    return !this.open.has(open.id);
  }

  /** Tells the owner when a message that is about to be a prompt was a reply to an open question. */
  remind(message: Message): void {
    const open = this.repliedTo(message);
    if (!open) return;
    const how = open.question.typed ? "Reply to it with text" : "Tap one of its buttons";
    void this.outbox.say(`That question is still open. ${how}; your message waits as a prompt.`);
  }

  /** Notes that a message of ours, which took replies in words, has stopped taking them. */
  markClosed(message: number | undefined): void {
    if (message) this.closed = [...this.closed, message].slice(-CLOSED_KEPT);
  }

  /** Whether a message replies to one that `markClosed` noted, and so was probably meant as its answer. */
  isLate(message: Message): boolean {
    const target = repliedTo(message)?.message_id;
    return target !== undefined && this.closed.includes(target);
  }

  private repliedTo(message: Message): OpenQuestion | undefined {
    const target = repliedTo(message)?.message_id;
    return [...this.open.values()].find(({ card }) => target && card?.message === target);
  }

  private show(open: OpenQuestion): void {
    if (open.card || !this.open.has(open.id)) return;
    const replyTo = this.dispatch.turn?.replyTo;
    const lead = (open.question.lead ?? []).map((part) => ({ ...part, replyTo: topicOf(replyTo) }));
    const { options, typed, urgent } = open.question;
    // Beside options, an open reply field would take the owner's next prompt for the answer.
    const forceReply = options.length === 0 && typed ? true : undefined;
    const card: Part = { kind: "text", ...this.draw(open), replyTo, urgent, forceReply };
    open.card = new EditableMessage(this.outbox, "notes", [...lead, card]);
  }

  private async askAtTerminal(open: OpenQuestion, ended: AbortSignal): Promise<void> {
    if (!open.question.terminal) return;
    // The dialog gets a signal of its own. Aborting it after an answer at the terminal would close the next dialog.
    const dialog = new AbortController();
    const spare = onAbort([ended], () => dialog.abort());
    const given = await open.question.terminal(dialog.signal).catch(() => undefined);
    spare();
    this.end(open, given ? { ...given, by: "terminal" } : { by: "nobody", why: "dismissed" });
  }

  private end(open: OpenQuestion, result: QuestionResult, closing = outcome(result)): void {
    const { question } = open;
    if (this.open.delete(open.id)) {
      open.card?.close(`${question.html}\n\n${closing}`);
      if (question.typed) this.markClosed(open.card?.message);
    }
    const disconnected = result.by === "nobody" && result.why === "disconnected";
    if (!(question.foreign && disconnected)) open.settle(result);
  }

  private tapped({ message }: Tap, id: string, act: (open: OpenQuestion) => void): string | undefined {
    const open = this.open.get(id);
    if (open) return void act(open);
    this.outbox.change(message.id, undefined);
    return "That question has expired.";
  }

  private pick(open: OpenQuestion, index: number): void {
    if (!open.ticked.delete(index)) open.ticked.add(index);
    if (open.question.multiple) this.redraw(open);
    else this.submit(open);
  }

  private submit(open: OpenQuestion): void {
    this.end(open, { by: "phone", picked: open.question.options.filter((_, i) => open.ticked.has(i)) });
  }

  private redraw(open: OpenQuestion): void {
    const { html, buttons } = this.draw(open);
    open.card?.show(html, buttons);
  }

  private draw({ id, question, ticked, page, deadline }: OpenQuestion): View {
    const { options, multiple, typed } = question;
    const { items, first, nav } = paged(options, page, (label, to) => this.taps.page.button(label, id, to));
    const long = items.some((option) => option.length > FITS_A_BUTTON);
    const number = numbering(options);
    const styles = question.styles ?? stylesOf(question);
    const rows = items.map((option, i) => {
      const index = first + i;
      let label = excerpt(option, FITS_A_BUTTON) || "(blank)";
      if (long) label = number(index) + label;
      if (multiple) label = `${ticked.has(index) ? "☑" : "☐"} ${label}`;
      return [withStyle(styles[index], this.taps.pick.button(label, id, index))];
    });
    rows.push(...nav);
    if (multiple && options.length > 0) rows.push([this.taps.done.button("Done", id)]);
    if (options.length === 0) rows.push([this.taps.cancel.button("Cancel", id)]);

    const room = Math.floor(LONG_OPTIONS_LENGTH / items.length);
    const spelt = long ? items.map((option, i) => number(first + i) + esc(clip(option, room))) : [];
    const hint = [typed, deadline && expiry(deadline)].filter(Boolean).join(" ");
    const paragraphs = [question.html, spelt.join("\n"), hint && `<i>${hint}</i>`];
    return { html: paragraphs.filter(Boolean).join("\n\n"), buttons: rows };
  }
}
