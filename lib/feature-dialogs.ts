// Other extensions' dialogs and screens, in the chat as well as at the terminal.
import { newId } from "./base-files.ts";
import { after, onAbort, sleep } from "./base-time.ts";
import type { ChatScreen } from "./feature-dialogs-screen.ts";
import { unstyled } from "./pi-offscreen.ts";
import type { RemoteComponent } from "./pi-remote.ts";
import type { Dialog, Reply } from "./pi-screen.ts";
import { repliedTo } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";
import { questionText } from "./ui-ask.ts";

const ACCEPT_DRAFT = "Use it as it is";
/** The first Esc may only leave an inner step of a screen. */
const ESCAPES_TO_CLOSE = 5;
const ESCAPE_GAP_MS = 60;

/** A dialog's options, and the text that goes under its title. */
function contentOf(dialog: Dialog): { options: string[]; more?: string } {
  if (dialog.kind === "select") return { options: dialog.options };
  if (dialog.kind === "confirm") return { options: ["Yes", "No"], more: dialog.message };
  const hasDraft = dialog.kind === "editor" && dialog.hint?.trim();
  return { options: hasDraft ? [ACCEPT_DRAFT, "Cancel"] : [], more: dialog.hint };
}

/** Closes a screen as Esc would. One that ignores Esc is dismissed, with no result. */
async function closeScreen(remote: RemoteComponent): Promise<void> {
  const { closed } = remote.display;
  for (let presses = 0; presses < ESCAPES_TO_CLOSE && !closed.aborted; presses++) {
    remote.press("\x1b").catch(() => {});
    await sleep(ESCAPE_GAP_MS, closed);
  }
  if (!closed.aborted) remote.display.dismiss();
}

export function dialogs(app: App): void {
  const { host, dispatch, settings } = app;
  const screens = new Map<string, ChatScreen>();
  let stopped: typeof dispatch.turn;
  dispatch.on("stop", () => {
    stopped = dispatch.turn;
  });
  /** A stopped run may go on to its next question, which would keep it from ending. */
  const isStopping = (): boolean => stopped !== undefined && stopped === dispatch.running && !host.run.stuck;

  async function dialog(opened: Dialog): Promise<Reply> {
    // Without the pause, an extension that asks until it gets an answer would freeze Pi.
    if (isStopping()) return sleep(ESCAPE_GAP_MS).then(() => undefined);
    const { options, more } = contentOf(opened);
    const labels = options.map(unstyled);
    const takesText = opened.kind === "editor" || opened.kind === "input";
    const wanted = opened.kind === "editor" ? "the whole new text" : "your answer";
    let atTerminal: Reply;
    const result = await app.questions.ask({
      ...questionText(settings, unstyled([opened.title, more].filter(Boolean).join("\n\n"))),
      options: labels,
      typed: takesText ? `Reply to this message with ${wanted}.` : undefined,
      terminalFirst: true,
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
    if (takesText) return result.text ?? (result.picked[0] === ACCEPT_DRAFT ? opened.hint : undefined);
    return options[labels.indexOf(result.picked[0] ?? "")];
  }

  function custom(remote: RemoteComponent): void {
    const { closed, modal, offscreen } = remote.display;
    // Pi mounts the screen only after this call.
    if (modal && isStopping()) return void after(0, () => app.log.guard(() => closeScreen(remote)));
    const show = async (): Promise<void> => {
      const { ChatScreen } = await import("./feature-dialogs-screen.ts");
      if (closed.aborted || app.signal.aborted) return;
      const id = newId();
      const screen = new ChatScreen(app, remote, (label, key) => press.button(label, id, key));
      screens.set(id, screen);
      closed.addEventListener("abort", () => {
        screens.delete(id);
        app.questions.markClosed(screen.message);
      });
    };
    app.presence.whenUnattended(() => app.endings.afterAnswer(() => app.log.guard(show), closed), closed);

    // A screen without a terminal is closed when the console disconnects, since nobody could close it after that.
    if (offscreen)
      onAbort(
        [closed],
        onAbort([app.signal], () => app.log.guard(() => closeScreen(remote))),
      );
    if (!modal) return;
    // The screen is listed as a background task, so that a stop finds something running.
    const task = app.tasks.begin();
    onAbort([closed], () => task.abort());
    dispatch.on("stop", () => closeScreen(remote), closed);
  }

  const press = app.actions.define("screen.press", async (_, id: string, key: string) => {
    const pressed = await screens.get(id)?.tap(key);
    return pressed ? undefined : "That screen has closed.";
  });

  app.intake.claim("reply", ({ message }) => {
    const target = repliedTo(message)?.message_id;
    if (!target || !message?.text) return false;
    const screen = [...screens.values()].find((one) => one.message === target);
    return screen?.type(message, message.text) ?? false;
  });

  const wantsOffscreen = (): boolean => app.presence.attendedFromChat || app.presence.away;
  host.screen.relay({ dialog, custom, wantsOffscreen }, app.signal);
}
