// A question put to the phone and the terminal at once. The first answer wins, and the other side closes.
import type { Message } from "@grammyjs/types";
import { newId } from "./base-files.ts";
import { clip, esc, excerpt } from "./base-text.ts";
import { after, onAbort } from "./base-time.ts";
import { wordsOf } from "./telegram-message.ts";
import { Card, type Outbox } from "./telegram-outbox.ts";
import { type Buttons, button, type Part } from "./telegram-parts.ts";
import { repliedTo } from "./telegram-updates.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import type { Tap, Taps } from "./ui-commands.ts";
import { paged } from "./ui-menu.ts";

const FITS_A_BUTTON = 32;
const SPELT_OUT = 300;

export interface Given {
  picked: string[];
  text?: string;
}

type Why = "timeout" | "stopped" | "dismissed" | "disconnected";
export type Answer = (Given & { by: "phone" | "terminal" }) | { by: "nobody"; why: Why };

export interface Question {
  /** At most 1,400 characters beside long options, or 3,400 beside short ones. */
  html: string;
  /** What is too long for that goes ahead of it. */
  lead?: Part[];
  options: string[];
  multiple?: boolean;
  /** Says how to answer in words. Without it, only the options count. */
  typed?: string;
  /** How long the terminal has it to itself. */
  delay?: number;
  timeout?: number;
  signal?: AbortSignal;
  /** Asks at the terminal; undefined when it is dismissed there. */
  terminal?(signal: AbortSignal): Promise<Given | undefined>;
  /** It is not ours, so it stays at the terminal when we disconnect. */
  foreign?: boolean;
}

interface Open {
  question: Question;
  ticked: Set<number>;
  page: number;
  card?: Card;
  show(): void;
  end(answer: Answer): void;
}

const ENDINGS: Record<Why, string> = {
  timeout: "⌛ Nobody answered in time.",
  stopped: "⏹ Cancelled.",
  dismissed: "Dismissed at the terminal.",
  disconnected: "⏏️ Disconnected at the terminal.",
};

function outcome(answer: Answer): string {
  if (answer.by === "nobody") return ENDINGS[answer.why];
  const words = excerpt(answer.text ?? answer.picked.join(", "), 300) || "nothing";
  return `→ <b>${esc(words)}</b>${answer.by === "terminal" ? " (at the terminal)" : ""}`;
}

export class Questions {
  private readonly open = new Map<string, Open>();
  private closed = false;

  constructor(
    private readonly outbox: Outbox,
    private readonly dispatch: Dispatch,
  ) {
    dispatch.on("stop", () => this.endAll("stopped"));
    dispatch.on("watch", () => {
      for (const open of this.open.values()) open.show();
    });
  }

  get taps(): Taps {
    return { "menu:ask:": (tap) => this.tapped(tap) };
  }

  ask(question: Question): Promise<Answer> {
    if (this.closed) return Promise.resolve({ by: "nobody", why: "disconnected" });
    const id = newId();
    const life = new AbortController();
    life.signal.addEventListener("abort", this.dispatch.asking());
    return new Promise((resolve) => {
      const open: Open = {
        question,
        ticked: new Set(),
        page: 0,
        show: () => {
          if (open.card || !this.open.has(id)) return;
          const replyTo = this.dispatch.turn?.replyTo;
          const lead = (question.lead ?? []).map((part) => ({ ...part, replyTo: replyTo && { ...replyTo, id: 0 } }));
          open.card = new Card(this.outbox, "notes", [...lead, { kind: "text", ...this.draw(id, open), replyTo }]);
        },
        end: (answer) => {
          if (this.open.delete(id)) open.card?.close(`${question.html}\n\n${outcome(answer)}`);
          if (question.foreign && answer.by === "nobody" && answer.why === "disconnected") return;
          release();
          life.abort();
          resolve(answer);
        },
      };
      let release = (): void => {};
      this.open.set(id, open);
      release = onAbort([question.signal], () => open.end({ by: "nobody", why: "stopped" }));
      if (life.signal.aborted) return;
      if (question.timeout) after(question.timeout, () => open.end({ by: "nobody", why: "timeout" }), life.signal);
      if (question.delay) after(question.delay, open.show, life.signal);
      else open.show();
      // The terminal gets a signal of its own: firing it after an answer there would close the next dialog.
      const dialog = new AbortController();
      const spare = onAbort([life.signal], () => dialog.abort());
      question
        .terminal?.(dialog.signal)
        .catch(() => undefined)
        .then((given) => {
          spare();
          open.end(given ? { ...given, by: "terminal" } : { by: "nobody", why: "dismissed" });
        });
    });
  }

  endAll(why: Why): void {
    for (const open of this.open.values()) open.end({ by: "nobody", why });
  }

  close(): void {
    this.closed = true;
    this.endAll("disconnected");
  }

  /** Takes a message that replies to an open question. Returns false for any other. */
  answeredBy(message: Message): boolean {
    const target = repliedTo(message)?.message_id;
    const open = target && [...this.open.values()].find(({ card }) => card?.message === target);
    if (!open) return false;
    const text = message.text ?? (message.rich_message && wordsOf(message));
    const { options, typed } = open.question;
    const picked = options.filter((option) => option.toLowerCase() === text?.trim().toLowerCase()).slice(0, 1);
    if (text && typed) open.end({ by: "phone", picked: [], text });
    else if (picked.length > 0) open.end({ by: "phone", picked });
    else {
      void this.outbox.say(
        `That question is still open. ${typed ? "Reply to it with text" : "Tap one of its buttons"}; your message waits as a prompt.`,
      );
      return false;
    }
    return true;
  }

  private tapped({ rest, message }: Tap): string | undefined {
    const [id = "", action, value] = rest.split(":");
    const open = this.open.get(id);
    if (!open) {
      this.outbox.change(message.id, undefined);
      return "That question has expired.";
    }
    const { options, multiple } = open.question;
    const index = Number(value);
    if (action === "page") open.page = index;
    else if (action === "pick" && !open.ticked.delete(index)) open.ticked.add(index);
    if (action === "done" || (action === "pick" && !multiple)) {
      open.end({ by: "phone", picked: options.filter((_, i) => open.ticked.has(i)) });
    } else {
      const { html, buttons } = this.draw(id, open);
      open.card?.show(html, buttons);
    }
    return undefined;
  }

  private draw(id: string, { question, ticked, page }: Open): { html: string; buttons: Buttons } {
    const { options, multiple, typed } = question;
    const { items, first, nav } = paged(options, page, (to) => `menu:ask:${id}:page:${to}`);
    const long = items.some((option) => option.length > FITS_A_BUTTON);
    const rows = items.map((option, i) => {
      const box = multiple ? (ticked.has(first + i) ? "☑ " : "☐ ") : "";
      const label = box + (long ? `${first + i + 1}. ` : "") + (excerpt(option, FITS_A_BUTTON) || "(blank)");
      return [button(label, `menu:ask:${id}:pick:${first + i}`)];
    });
    // Few long options share the room of many.
    const room = Math.floor((8 * SPELT_OUT) / items.length);
    const spelt = long && items.map((option, i) => `${first + i + 1}. ${esc(clip(option, room))}`).join("\n");
    return {
      html: [question.html, spelt, typed && `<i>${typed}</i>`].filter(Boolean).join("\n\n"),
      buttons: [...rows, ...nav, ...(multiple && options.length > 0 ? [[button("Done", `menu:ask:${id}:done`)]] : [])],
    };
  }
}
