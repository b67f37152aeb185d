// Other extensions' dialogs, screens and notifications, in the chat as well as at the terminal.
import { newId } from "./base-files.ts";
import { clip, esc, splitOnce } from "./base-text.ts";
import type { Mirror } from "./feature-dialogs-screen.ts";
import type { Remote } from "./pi-remote.ts";
import type { Dialog, Reply } from "./pi-screen.ts";
import { repliedTo } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";
import { wording } from "./ui-ask.ts";

/** The data of a keypad's button, before the screen's id and the key. */
const KEY = "menu:key:";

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
  const mirrors = new Map<string, Mirror>();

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

  function custom(closed: AbortSignal, remote: Remote): void {
    const show = async (): Promise<void> => {
      const { Mirror } = await import("./feature-dialogs-screen.ts");
      if (closed.aborted || app.signal.aborted) return;
      const id = newId();
      const mirror = new Mirror(app, remote, `${KEY}${id}:`);
      mirrors.set(id, mirror);
      closed.addEventListener("abort", () => {
        mirrors.delete(id);
        app.questions.markClosed(mirror.message);
      });
    };
    app.desk.whenUnattended(() => app.log.guard(show), closed);
  }

  /** A command that was sent from the chat answers with notifications. */
  function notice(text: string): void {
    if (!dispatch.commanded) return;
    const safe = settings.redact(unstyled(text));
    void outbox.say(esc(clip(safe, 3500)) || "…");
  }

  app.taps.add(KEY, ({ rest }) => {
    const [id, label] = splitOnce(rest, ":");
    return mirrors.get(id)?.tap(label) ?? "That screen has closed.";
  });

  app.intake.claim(({ message }) => {
    const target = repliedTo(message)?.message_id;
    if (!target || !message?.text) return false;
    const mirror = [...mirrors.values()].find((one) => one.message === target);
    return mirror?.type(message.text) ?? false;
  });

  host.screen.relay({ dialog, custom, notice }, app.signal);
}
