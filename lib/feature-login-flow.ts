// One sign-in: Pi's links and questions as cards in the chat, and the owner's answers back to Pi.
import { reason } from "./base-log.ts";
import { clip, code, esc, excerpt } from "./base-text.ts";
import { lifetime, MINUTE, onAbort, within } from "./base-time.ts";
import { CARD_HEADING, type Secrets } from "./feature-login-secrets.ts";
import { refusalOf, withoutAnswers } from "./feature-login-words.ts";
import type { LoginEvent, LoginMethod, LoginPrompt, LoginProvider } from "./pi-login.ts";
import type { Buttons } from "./telegram-buttons.ts";
import { EditableMessage } from "./telegram-editable.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { Action } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";

const TIMEOUT_MS = 15 * MINUTE;
const SEND_TIMEOUT_MS = 10_000;
const CANCEL = /^(?:cancel|abort|no|never ?mind)[.!]?$/i;
const WARNING =
  "Your message passes through Telegram's servers, with no end-to-end encryption. If that is not all right, sign in at the terminal.";
const HOW = "Reply to this message with it. It is deleted from the chat at once, and the model never sees it.";
const REDIRECT_HINT = "If the browser ends on a page that does not load, send that page's address.";

interface OpenQuestion {
  card: EditableMessage;
  isKey: boolean;
  answer(text: string): void;
}

export type CardAction = Action<[choice: "cancel" | "empty"]>;

function link(url: string): string {
  const label = url.length <= 80 ? url : `${url.slice(0, 40)}…`;
  return `<a href="${esc(url).replaceAll('"', "%22")}">${esc(label)}</a>`;
}

export class SignIn {
  /** The owner's stop aborts it. */
  readonly task: AbortController;
  private readonly deadline = Date.now() + TIMEOUT_MS;
  private readonly cards: EditableMessage[] = [];
  private readonly answers: string[] = [];
  private open?: OpenQuestion;

  constructor(
    private readonly app: App,
    private readonly secrets: Secrets,
    private readonly cardAction: CardAction,
    private readonly provider: LoginProvider,
    private readonly method: LoginMethod,
    private readonly replyTo: MessageRef,
  ) {
    this.task = app.tasks.begin();
    app.tasks.asking = this.task;
  }

  /** Resolves to why the sign-in did not succeed, or to undefined. `key` is one that the owner has sent already. */
  async run(key?: string): Promise<string | undefined> {
    const { signal } = this.task;
    const prompt = (asked: LoginPrompt): Promise<string> => {
      const given = asked.type === "secret" && this.answers.length === 0 ? key : undefined;
      if (given) this.answers.push(given);
      const answer = given ? Promise.resolve(given) : this.ask(asked);
      // The provider's flow may never await this promise, and an unhandled rejection would end Pi.
      answer.catch(() => {});
      return answer;
    };
    const notify = (event: LoginEvent): void => this.notify(event);
    // Not every provider's flow honours the signal, so `within` ends the wait below.
    const login = this.provider.login(this.method, { signal, prompt, notify }).then(() => true);
    try {
      if (await within(TIMEOUT_MS, login, signal)) return undefined;
      return signal.aborted ? "it was cancelled" : "nothing came in time";
    } catch (error) {
      // A stack trace is of no use on a phone, so it is cut off.
      const [cause = ""] = withoutAnswers(reason(error), this.answers).split(/\n[ \t]+at /);
      return signal.aborted ? "it was cancelled" : excerpt(this.app.settings.redact(cause), 500);
    } finally {
      this.task.abort();
      for (const card of this.cards) void card.sent.then((id) => id && this.app.outbox.change(id, undefined));
    }
  }

  async has(message: number): Promise<boolean> {
    // The owner's reply can arrive before Telegram's response that gives the card's message id.
    await within(SEND_TIMEOUT_MS, Promise.all(this.cards.map(({ sent }) => sent)));
    return this.cards.some((card) => card.message === message);
  }

  /** Takes the owner's answer to the open question. `card` is the message that it replied to. False if none is open. */
  async take(text: string, card: number | undefined): Promise<boolean> {
    if (card && !(await this.has(card))) return false;
    const { open } = this;
    if (!open) return false;
    const isSaved = open.isKey || this.method === "api_key";
    const refusal = text ? isSaved && refusalOf(text, open.isKey, process.env) : "Only text can be read.";
    if (CANCEL.test(text)) this.task.abort();
    else if (refusal) this.show(`⚠️ That was deleted, and not used. ${refusal}\n\n${HOW}`, [], true);
    else open.answer(text);
    return true;
  }

  leaveEmpty(card: number): void {
    if (this.open?.card.message === card) this.open.answer("");
  }

  private get heading(): string {
    return `<b>${CARD_HEADING}${esc(this.provider.name)}</b>`;
  }

  private show(html: string, buttons: Buttons = [], forceReply?: true): EditableMessage {
    const rows = [...buttons, [this.cardAction.button("Cancel", "cancel")]];
    const part = { html: `${this.heading}\n${html}`, buttons: rows, replyTo: this.replyTo, silent: true, forceReply };
    const card = new EditableMessage(this.app.outbox, "notes", [{ kind: "text", ...part }]);
    this.cards.push(card);
    return card;
  }

  private notify(event: LoginEvent): void {
    if (this.task.signal.aborted || event.type === "progress") return;
    if (event.type === "device_code") {
      this.show(`Open ${link(event.verificationUri)} and enter ${code(event.userCode)}`);
    } else if (event.type === "auth_url") {
      this.show(`Open ${link(event.url)}\n${esc(clip(event.instructions ?? "", 1000))}`.trim());
    } else {
      const links = (event.links ?? []).map(({ url }) => link(url));
      this.show([esc(clip(withoutAnswers(event.message, this.answers), 1000)), ...links].join("\n"));
    }
  }

  private async ask(prompt: LoginPrompt): Promise<string> {
    const asking = lifetime(this.task.signal);
    onAbort([prompt.signal], () => asking.abort());
    try {
      asking.signal.throwIfAborted();
      return await (prompt.options ? this.choose(prompt, asking.signal) : this.askInWords(prompt, asking.signal));
    } finally {
      asking.abort();
    }
  }

  private async choose({ message, options = [] }: LoginPrompt, signal: AbortSignal): Promise<string> {
    const result = await this.app.questions.ask({
      html: esc(message),
      options: options.map(({ label }) => label),
      besideRun: true,
      signal,
    });
    const picked = options.find(({ label }) => result.by !== "nobody" && result.picked.includes(label));
    if (!picked) throw new Error("it was cancelled");
    return picked.id;
  }

  private askInWords({ type, message }: LoginPrompt, signal: AbortSignal): Promise<string> {
    this.secrets.expect(this.deadline);
    const asked = esc(clip(withoutAnswers(message, this.answers), 1000));
    const paragraphs = [type === "manual_code" ? `${asked}\n${REDIRECT_HINT}` : asked, WARNING, HOW];
    const buttons = type === "text" ? [[this.cardAction.button("Leave empty", "empty")]] : [];
    const card = this.show(paragraphs.join("\n\n"), buttons, true);
    return new Promise((resolve, reject) => {
      const close = (answered: boolean): void => {
        if (this.open?.card !== card) return;
        this.open = undefined;
        this.secrets.stopExpecting(answered);
        card.show(`${this.heading}\n${asked}\n\n${answered ? "→ Received." : "No longer needed."}`);
      };
      const answer = (text: string): void => {
        this.answers.push(text);
        close(true);
        resolve(text);
      };
      this.open = { card, isKey: type === "secret", answer };
      onAbort([signal], () => {
        this.app.log.guard(() => close(false));
        reject(new Error("it was cancelled"));
      });
    });
  }
}
