// What the model is told about the chat.
import type { App } from "./ui-app.ts";

const BRIEF = "Messages that start with [telegram] come from the user's phone, so keep those answers brief and narrow.";
const BUTTONS =
  'A top-level line <!-- telegram_button label="Label" prompt="Prompt" --> adds a button that sends you that prompt.';
const VOICE = "A top-level line <!-- telegram_voice: Spoken words --> adds a voice note.";

export function guidance({ host, handlers }: App): void {
  host.tools.guide(() => `${BRIEF}\n${BUTTONS}`);
  host.tools.guide(() => (handlers.outbound("voice").length > 0 ? VOICE : undefined));
}
