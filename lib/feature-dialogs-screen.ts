// Another extension's terminal component in the chat: its picture, its keys as buttons, and replies as typed text.

import type { InlineKeyboardButton, Message } from "@grammyjs/types";
import { Mutex } from "./base-async.ts";
import { reason } from "./base-log.ts";
import { clip, esc, excerpt } from "./base-text.ts";
import { onAbort, within } from "./base-time.ts";
import { hintedKeys, KEYPAD, keyData } from "./feature-dialogs-keys.ts";
import { picture } from "./feature-dialogs-picture.ts";
import { pressEach, typeInto } from "./feature-dialogs-typing.ts";
import { UNWRAPPED_WIDTH, unstyled } from "./pi-offscreen.ts";
import type { RemoteComponent } from "./pi-remote.ts";
import type { View } from "./telegram-buttons.ts";
import { ref } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";
import { UpdatingMessage } from "./ui-updating-message.ts";
import { inRows } from "./ui-views.ts";

const HINT = "Reply to this message to type.";
const UNSHOWN = "🖥 Pi is waiting in a screen that the chat cannot show.";
const NO_TEXT_FIELD = "⌨️ Nothing was typed. That screen takes keys just now, so each letter could act as a shortcut.";
const AS_PROMPT = "Send as a prompt";
const AS_KEYS = "Press each letter anyway";

export class ChatScreen {
  private readonly updating: UpdatingMessage;
  /** Keys and words reach the screen in the order in which they came. */
  private readonly inputs = new Mutex();

  constructor(
    private readonly app: App,
    private readonly remote: RemoteComponent,
    private readonly keyButton: (label: string, key: string) => InlineKeyboardButton,
  ) {
    this.updating = new UpdatingMessage(app, () => this.view(), { replyTo: app.dispatch.turn?.replyTo, silent: false });
    remote.follow(() => this.updating.refresh());
    const release = onAbort([remote.display.closed, app.signal], () => {
      void this.updating.close();
      queueMicrotask(() => release());
    });
  }

  get message(): number | undefined {
    return this.updating.message;
  }

  /** Presses a key after any earlier inputs. Resolves to false if the screen has closed by then. */
  tap(name: string): Promise<boolean> {
    return this.input(async () => {
      const key = keyData(name);
      if (this.remote.display.closed.aborted) return false;
      if (key) await this.remote.press(key);
      return true;
    });
  }

  async type(message: Message, text: string): Promise<void> {
    if (!(await this.input(() => typeInto(this.remote, text)))) this.app.log.guard(() => this.askAbout(message, text));
  }

  private async askAbout(message: Message, text: string): Promise<void> {
    const { questions, dispatch } = this.app;
    const options = [AS_PROMPT, AS_KEYS, "Cancel"];
    const signal = this.remote.display.closed;
    const answer = await questions.ask({ html: NO_TEXT_FIELD, options, styles: [undefined, "danger"], signal });
    const [picked] = answer.by === "nobody" ? [] : answer.picked;
    if (picked === AS_KEYS) await this.input(() => pressEach(this.remote, text));
    if (picked === AS_PROMPT) dispatch.submit({ messages: [message], replyTo: ref(message) });
  }

  private input<T>(give: () => Promise<T>): Promise<T> {
    const given = this.inputs
      .idle()
      .then(give)
      .finally(() => this.updating.refresh(true));
    // A key's handler may wait for a dialog of its own, which must not hold up the next key for long.
    this.inputs.run(() => within(1000, given)).catch(() => {});
    return given.catch((error) => {
      throw new Error(`The screen failed on that key (${clip(reason(error), 120)}). Try another, or use the terminal.`);
    });
  }

  private view(): View {
    const { remote, keyButton } = this;
    const { redact } = this.app.settings;
    const keys = Object.keys(KEYPAD).map((label) => keyButton(label, label));
    const keypad = inRows(keys, 3);
    try {
      const quiet = (["text", "muted", "dim"] as const).map((name) => remote.display.theme.getFgAnsi(name));
      const text = picture((width) => remote.render(width), quiet, redact);
      if (!text) return { html: `${UNSHOWN} It has no text.`, buttons: keypad };
      const hints = hintedKeys(redact(unstyled(remote.render(UNWRAPPED_WIDTH).join("\n"))).split("\n"));
      const hinted = hints.map(({ key, label }) => keyButton(excerpt(label, 24), key));
      return { html: `<pre>${esc(text)}</pre>\n${HINT}`, buttons: [...inRows(hinted, 2), ...keypad] };
    } catch (error) {
      return { html: `${UNSHOWN} Drawing it failed: ${esc(clip(redact(reason(error)), 200))}`, buttons: keypad };
    }
  }
}
