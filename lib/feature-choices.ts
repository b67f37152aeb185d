// When an answer ends by asking the owner to pick among options, each of them gets a button.
import { excerpt } from "./base-text.ts";
import { offeredOptions } from "./feature-choices-reader.ts";
import { parseMarkup } from "./turn-markup.ts";
import type { App } from "./ui-app.ts";
import { LABEL_LENGTH } from "./ui-views.ts";

export function choices({ endings, outbox, settings }: App): void {
  endings.use("add", (answer, turn, ending) => {
    if (ending.end !== "done" || turn.cut || offeredOptions(answer.text).length === 0) return;
    // An answer with buttons of the model's own gets none from here.
    const { text, buttons } = parseMarkup(settings.redact(answer.text));
    const rows = (buttons.length > 0 ? [] : offeredOptions(text)).map(({ mark, words }) => [
      outbox.buttons.offer(excerpt(`${mark}. ${words}`, LABEL_LENGTH), { messages: [], text: words }),
    ]);
    answer.buttons = [...rows, ...(answer.buttons ?? [])];
  });
}
