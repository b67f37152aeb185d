// What the model is told about the chat and the time. It also colours the model's own buttons when they are tapped.
import { REQUEST_BUTTON, withStyle } from "./telegram-buttons.ts";
import type { App } from "./ui-app.ts";

const BRIEF = "Messages that start with [telegram] come from the user's phone, so keep those answers brief and narrow.";
const BUTTONS =
  'A top-level line <!-- telegram_button label="Label" prompt="Prompt" --> adds a button that sends you that prompt.';
const VOICE = "A top-level line <!-- telegram_voice: Spoken words --> adds a voice note.";

function colourTappedButtons({ intake, outbox }: App): void {
  intake.on("input", ({ tap }) => {
    if (!tap?.data?.startsWith(REQUEST_BUTTON) || !tap.message || !("reply_markup" in tap.message)) return;
    const style = outbox.buttons.files.get(tap.data.slice(REQUEST_BUTTON.length))?.selectedStyle;
    const rows = tap.message.reply_markup?.inline_keyboard ?? [];
    const tapped = rows.flat().find((one) => "callback_data" in one && one.callback_data === tap.data);
    if (!style || !tapped || tapped.style === style) return;
    const coloured = rows.map((row) => row.map((one) => (one === tapped ? withStyle(style, one) : one)));
    outbox.change(tap.message.message_id, undefined, coloured);
  });
}

/** Ends prompts with the time, as often as the settings ask. */
function tellTime({ host, settings, queue, signal }: App): void {
  /** When this session's model last read the time. */
  let toldAt = 0;
  queue.preparer.postscripts.time = () => {
    const { mode, intervalMs } = settings.timeInjection;
    const isDue = mode === "always" || (mode === "interval" && Math.abs(Date.now() - toldAt) >= intervalMs);
    if (!isDue) return undefined;
    const { timeZone } = settings;
    // Swedish dates are written as 2026-03-01 14:05:09.
    return `[time] ${new Date(Date.now()).toLocaleString("sv-SE", { timeZone })} ${timeZone}`;
  };
  host.run.on(
    "user",
    (text) => {
      if (text.includes("\n\n[time] ")) toldAt = Date.now();
    },
    signal,
  );
  host.on(
    "enter",
    () => {
      toldAt = 0;
    },
    signal,
  );
}

export function guidance(app: App): void {
  const { host, handlers } = app;
  tellTime(app);
  colourTappedButtons(app);
  app.actions.define("button.inert", () => {});
  host.tools.guide(() => `${BRIEF}\n${BUTTONS}`);
  host.tools.guide(() => (handlers.canSpeak ? VOICE : undefined));
}
