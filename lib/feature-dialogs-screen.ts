// Another extension's terminal component in the chat: its picture, a keypad, and replies as typed text.
import { reason } from "./base-log.ts";
import { clip, esc } from "./base-text.ts";
import { onAbort } from "./base-time.ts";
import { picture } from "./feature-dialogs-picture.ts";
import type { Remote } from "./pi-remote.ts";
import { button } from "./telegram-buttons.ts";
import type { App } from "./ui-app.ts";
import { Follower, type View } from "./ui-follower.ts";

const KEYS: Record<string, string> = {
  Esc: "\x1b",
  "↑": "\x1b[A",
  "⌫": "\x7f",
  "←": "\x1b[D",
  "↓": "\x1b[B",
  "→": "\x1b[C",
  Tab: "\t",
  Space: " ",
  Enter: "\r",
};
const HINT = "Reply to this message to type.";
const UNSHOWN = "🖥 Pi is waiting at the terminal, in a screen that the chat cannot show.";

/** A text as keys. Several lines go as one paste, so that no line break acts as Enter. */
export function keysFor(text: string): string[] {
  const safe = text.replace(/[^\P{Cc}\n]/gu, " ");
  return safe.includes("\n") ? [`\x1b[200~${safe}\x1b[201~`] : [...safe];
}

export class Mirror {
  private readonly follower: Follower;

  /** `prefix` begins the data of each key's button. */
  constructor(
    private readonly app: App,
    private readonly remote: Remote,
    prefix: string,
  ) {
    const keys = Object.keys(KEYS).map((label) => button(label, prefix + label));
    const buttons = [keys.slice(0, 3), keys.slice(3, 6), keys.slice(6)];
    const view = (): View => ({ html: this.html(), buttons });
    this.follower = new Follower(app, view, { replyTo: app.dispatch.turn?.replyTo, silent: false });
    remote.follow(() => this.follower.poke());
    const release = onAbort([remote.closed, app.signal], () => {
      void this.follower.close();
      queueMicrotask(() => release());
    });
  }

  get message(): number | undefined {
    return this.follower.message;
  }

  tap(label: string): Promise<void> {
    const key = KEYS[label];
    return this.press(key ? [key] : []);
  }

  type(text: string): Promise<void> {
    return this.press(keysFor(text));
  }

  private async press(keys: string[]): Promise<void> {
    this.follower.poke(true);
    await this.remote.press(keys).catch((error) => {
      throw new Error(`The screen failed on that key (${clip(reason(error), 120)}). Try another, or use the terminal.`);
    });
  }

  private html(): string {
    const { remote } = this;
    try {
      const quiet = (["text", "muted", "dim"] as const).map((name) => remote.theme.getFgAnsi(name));
      const redact = (text: string): string => this.app.settings.redact(text);
      const text = picture((width) => remote.render(width), quiet, redact);
      return text ? `<pre>${esc(text)}</pre>\n${HINT}` : `${UNSHOWN} It has no text.`;
    } catch (error) {
      return `${UNSHOWN} Drawing it failed: ${esc(clip(this.app.settings.redact(reason(error)), 200))}`;
    }
  }
}
