// Other extensions' dialogs and notifications, in the chat as well as at the terminal.
import { clip, esc } from "./base-text.ts";
import type { Dialog, Reply } from "./pi-screen.ts";
import { Card } from "./telegram-outbox.ts";
import type { App } from "./ui-app.ts";
import { wording } from "./ui-ask.ts";

const CUSTOM = "🖥 Pi is waiting at the terminal, in a dialog that the chat cannot show.";

function unstyled(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: dialog titles come with the terminal's colour codes
  return String(text).replace(/\x1b\[[\d;]*m/g, "");
}

/** A dialog's options, and the text that goes under its title. */
function contentOf(dialog: Dialog): { options: string[]; more?: string } {
  if (dialog.kind === "select") return { options: dialog.options };
  if (dialog.kind === "confirm") return { options: ["Yes", "No"], more: dialog.message };
  return { options: [], more: dialog.hint };
}

export function dialogs(app: App): void {
  const { host, dispatch, outbox, settings } = app;

  async function dialog(opened: Dialog): Promise<Reply> {
    const { options, more } = contentOf(opened);
    const labels = options.map(unstyled);
    const wanted = opened.kind === "editor" ? "the whole new text" : "your answer";
    let atTerminal: Reply;
    const result = await app.questions.ask({
      ...wording(settings, unstyled([opened.title, more].filter(Boolean).join("\n\n"))),
      options: labels,
      typed: options.length > 0 ? undefined : `Reply to this message with ${wanted}.`,
      deskFirst: true,
      foreign: true,
      signal: opened.signal,
      timeout: opened.timeout,
      async terminal(signal) {
        atTerminal = await host.screen.ask({ ...opened, signal });
        return atTerminal === undefined ? undefined : { picked: [], text: unstyled(atTerminal) };
      },
    });
    if (result.by === "nobody") return undefined;
    if (result.by === "terminal") return atTerminal;
    return result.text ?? options[labels.indexOf(result.picked[0] ?? "")];
  }

  function custom(closed: AbortSignal): void {
    const show = (): void => {
      const card = new Card(outbox, "notes", [{ kind: "text", html: CUSTOM, replyTo: dispatch.turn?.replyTo }]);
      closed.addEventListener("abort", () => card.close());
    };
    app.desk.whenUnattended(show, closed);
  }

  /** A command that was sent from the chat answers with notifications. */
  function notice(text: string): void {
    if (!dispatch.commanded) return;
    const safe = settings.redact(unstyled(text));
    void outbox.say(esc(clip(safe, 3500)) || "…");
  }

  host.screen.relay({ dialog, custom, notice }, app.signal);
}
