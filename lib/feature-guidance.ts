// What the model is told about the chat, and how the buttons that it makes answer a tap.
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

export function guidance(app: App): void {
  const { host, handlers } = app;
  colourTappedButtons(app);
  app.actions.define("button.inert", () => {});
  host.tools.guide(() => `${BRIEF}\n${BUTTONS}`);
  host.tools.guide(() => (handlers.canSpeak ? VOICE : undefined));
}
