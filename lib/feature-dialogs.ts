// Other extensions' dialogs, and the questions of the model and of companions, as `Question`s.

import { clip, esc } from "./base-text.ts";
import { after } from "./base-time.ts";
import type { Dialog, Listener, Reply, Screen } from "./pi-screen.ts";
import { renderPlain } from "./render-markdown.ts";
import type { Settings } from "./settings-file.ts";
import { Card, type Outbox } from "./telegram-outbox.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import type { Answer, Given, Question, Questions } from "./ui-questions.ts";

/** Someone who is at the terminal gets this long before the phone rings. */
const AT_THE_DESK = 30_000;
const OWN_WORDS = "Type an answer…";

export interface Ask {
  question: string;
  options?: string[];
  multiple?: boolean;
}

function unstyled(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: dialog titles come with the terminal's colour codes
  return String(text).replace(/\x1b\[[\d;]*m/g, "");
}

export class Dialogs implements Listener {
  constructor(
    private readonly questions: Questions,
    private readonly screen: Screen,
    private readonly dispatch: Dispatch,
    private readonly outbox: Outbox,
    private readonly settings: Settings,
  ) {}

  async dialog(dialog: Dialog): Promise<Reply> {
    const { kind, title, signal, timeout } = dialog;
    const options = kind === "select" ? dialog.options : kind === "confirm" ? ["Yes", "No"] : [];
    const more = kind === "confirm" ? dialog.message : kind === "select" ? "" : dialog.hint;
    const labels = options.map(unstyled);
    let typedThere: Reply;
    const answer = await this.questions.ask({
      ...this.wording(unstyled([title, more].filter(Boolean).join("\n\n"))),
      options: labels,
      typed:
        options.length > 0
          ? undefined
          : `Reply to this message with ${kind === "editor" ? "the whole new text" : "your answer"}.`,
      delay: this.delay,
      foreign: true,
      signal,
      timeout,
      terminal: async (closed) => {
        typedThere = await this.screen.ask({ ...dialog, signal: closed });
        return typedThere === undefined ? undefined : { picked: [], text: unstyled(typedThere) };
      },
    });
    if (answer.by !== "phone") return answer.by === "terminal" ? typedThere : undefined;
    return answer.text ?? options[labels.indexOf(answer.picked[0] ?? "")];
  }

  custom(closed: AbortSignal): void {
    const html = "🖥 Pi is waiting at the terminal, in a dialog that the chat cannot show.";
    const show = (): void => {
      const card = new Card(this.outbox, "notes", [{ kind: "text", html, replyTo: this.dispatch.turn?.replyTo }]);
      closed.addEventListener("abort", () => card.close());
    };
    after(this.delay, show, closed);
  }

  /** A command that was sent from the chat answers with notifications. */
  notice(text: string): void {
    if (this.dispatch.expecting) void this.outbox.say(esc(clip(this.settings.redact(unstyled(text)), 3500)) || "…");
  }

  ask(ask: Ask, signal?: AbortSignal, seconds = this.settings.now.askTimeoutSeconds): Promise<Answer> {
    const { question, options = [], multiple } = ask;
    return this.questions.ask({
      ...this.wording(question),
      options,
      multiple,
      typed:
        options.length > 0 ? "Or reply to this message in your own words." : "Reply to this message with your answer.",
      timeout: seconds * 1000,
      signal,
      terminal: this.screen.interactive ? (closed) => this.atTerminal(ask, closed) : undefined,
    });
  }

  private get delay(): number {
    return this.dispatch.attended ? 0 : AT_THE_DESK;
  }

  private wording(raw: string): Pick<Question, "html" | "lead"> {
    const text = this.settings.redact(raw);
    if (text.length <= 1400) return { html: `❓ ${esc(text)}` };
    const lead = renderPlain(text)
      .slice(0, 10)
      .map((html) => ({ kind: "text" as const, html, silent: true }));
    return { html: `❓ ${esc(clip(text, 200))}`, lead };
  }

  private async atTerminal({ question, options = [], multiple }: Ask, signal: AbortSignal): Promise<Given | undefined> {
    if (options.length > 0 && !multiple) {
      const choice = await this.screen.ask({
        kind: "select",
        title: question,
        options: [...options, OWN_WORDS],
        signal,
      });
      if (choice !== OWN_WORDS) return choice === undefined ? undefined : { picked: [choice] };
    }
    const menu =
      multiple && options.length > 0
        ? [...options.map((option, i) => `${i + 1}. ${option}`), "Type numbers, such as 1, 3, or an answer."]
        : [];
    const text = await this.screen.ask({ kind: "input", title: [question, ...menu].join("\n"), signal });
    if (text === undefined) return undefined;
    const picked = text
      .trim()
      .split(/[\s,]+/)
      .map((number) => options[Number(number) - 1]);
    return multiple && picked.every((option) => option !== undefined) ? { picked } : { picked: [], text };
  }
}
