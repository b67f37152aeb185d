// The notice under each prompt that has to wait. It goes away when the prompt starts.

import type { InlineKeyboardButton } from "@grammyjs/types";
import { agoTag } from "./base-dates.ts";
import { esc, excerpt } from "./base-text.ts";
import { batched } from "./base-time.ts";
import type { Prompt } from "./route-inbox.ts";
import { type Buttons, withStyle } from "./telegram-buttons.ts";
import { EditableMessage } from "./telegram-editable.ts";
import { describe } from "./telegram-request.ts";
import type { QueueItem } from "./turn-queue.ts";
import type { Action } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";

/** Only this many notices are redrawn when the reason for waiting changes, or each hold would flood the chat. */
const MAX_REDRAWN_NOTICES = 5;

export type QueueChange = "drop" | "steer" | "next" | "run";

export function promptButtons(
  prompt: Prompt,
  button: (label: string, change: QueueChange) => InlineKeyboardButton,
): Buttons {
  const drop = withStyle("danger", button("Drop", "drop"));
  if (prompt.state === "parked") return [[button("Run", "run"), drop]];
  if (prompt.steer) return [[drop]];
  return [[button("Steer now", "steer"), button("Next", "next"), drop]];
}

export function showNotices(app: App, changePrompt: Action<[change: QueueChange, id: string]>): void {
  const { queue, dispatch, outbox } = app;
  /** `look` is the state that a notice shows. It omits the place in the queue, or each move would edit every notice. */
  const shown = new Map<QueueItem, { card: EditableMessage; look: string; why: string }>();

  /** What the queue is held for, if the owner should know. */
  function reasons(): string {
    const told = queue.holds.filter(({ kind }) => kind === "wait" || kind === "stop");
    return told.map(({ reason }) => reason).join(", and for ");
  }

  function text(prompt: Prompt, place: number, why: string): string {
    if (prompt.state === "parked") {
      const about = esc(excerpt(describe(prompt), 300));
      return `⏸ Sent ${agoTag(prompt.sent)}, while Pi was away. Run it now?\n<blockquote>${about}</blockquote>`;
    }
    const lines = [
      prompt.steer ? "↪️ Steering: Pi reads this at its next step." : `⏳ Waiting: number ${place} in line.`,
    ];
    if (why) lines.push(`The queue waits for ${esc(why)}.`);
    if (app.questions.waiting) lines.push("❓ A question is open. To answer it, tap a button there or reply to it.");
    return lines.join("\n");
  }

  function draw(item: QueueItem, place: number): void {
    const { prompt } = item;
    const look = `${prompt.state} ${prompt.lane} ${prompt.rank} ${prompt.steer}`;
    const old = shown.get(item);
    const why = prompt.state === "parked" ? "" : reasons();
    if (old?.look === look && (old.why === why || place > MAX_REDRAWN_NOTICES)) return;
    const html = text(prompt, place, why);
    const buttons = promptButtons(prompt, (label, change) => changePrompt.button(label, change, prompt.id));
    const waitsItsTurn = prompt.state === "waiting" && !prompt.steer;
    const further = waitsItsTurn ? app.menu.waitingPromptEntries.flatMap((entries) => entries(prompt)) : [];
    if (further.length > 0) buttons.push(further);
    if (old) {
      Object.assign(old, { look, why });
      return old.card.show(html, buttons);
    }
    // A prompt from a schedule or a script (`mark`) can be held without the owner knowing, so the first such notice
    // rings.
    const firstMarked = queue.items.find((one) => one.prompt.mark) === item;
    const silent = !(firstMarked && queue.heldBy("stop"));
    const card = new EditableMessage(outbox, "notices", [
      { kind: "text", html, buttons, replyTo: prompt.replyTo, silent },
    ]);
    shown.set(item, { card, look, why });
    void card.sent.then((notice) => queue.get(prompt.id) && queue.note(prompt, { notice }));
  }

  function refresh(): void {
    const items = new Set(queue.items);
    for (const [item, { card }] of shown) {
      if (items.has(item)) continue;
      card.close();
      shown.delete(item);
    }
    let place = 0;
    for (const item of items) {
      const parked = item.prompt.state === "parked";
      if (!parked) place++;
      const waits = parked || place > 1 || dispatch.occupied;
      if (waits && item.stage.name !== "gathering") draw(item, place);
    }
  }

  dispatch.on(
    "change",
    batched(10, () => app.log.guard(refresh), app.signal),
  );
}
