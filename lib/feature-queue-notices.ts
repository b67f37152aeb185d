// The silent notice under each prompt that has to wait. It goes away when the prompt starts.

import { ago, esc, excerpt } from "./base-text.ts";
import type { Inbox, Prompt } from "./route-inbox.ts";
import { Card, type Outbox } from "./telegram-outbox.ts";
import { type Buttons, button } from "./telegram-parts.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import { describe } from "./turn-prompt.ts";
import type { Item, Queue } from "./turn-queue.ts";

/** `data` makes a button's data from its action. */
export function promptButtons(prompt: Prompt, data: (action: string) => string): Buttons {
  const drop = button("Drop", data("drop"));
  if (prompt.state === "parked") return [[button("Run", data("run")), drop]];
  return prompt.steer ? [[drop]] : [[button("Steer now", data("steer")), button("Next", data("next")), drop]];
}

export class Notices {
  /** A notice is drawn again when its prompt changes, but not each time the queue moves up: that would flood the chat. */
  private readonly shown = new Map<Item, { card: Card; look: string }>();

  constructor(
    private readonly queue: Queue,
    private readonly dispatch: Dispatch,
    private readonly inbox: Inbox,
    private readonly outbox: Outbox,
  ) {}

  refresh(): void {
    const items = new Set(this.queue.items);
    for (const [item, { card }] of this.shown) {
      if (items.has(item)) continue;
      card.close();
      this.shown.delete(item);
    }
    let place = 0;
    for (const item of items) {
      const parked = item.prompt.state === "parked";
      if (!parked) place++;
      if (item.stage.name !== "gathering" && (parked || place > 1 || this.dispatch.occupied)) this.draw(item, place);
    }
  }

  private draw(item: Item, place: number): void {
    const { prompt } = item;
    const look = `${prompt.state} ${prompt.lane} ${prompt.rank} ${prompt.steer}`;
    const old = this.shown.get(item);
    if (old?.look === look) return;
    let html = `⏳ Waiting: number ${place} in line.`;
    if (prompt.steer) html = "↪️ Steering: Pi reads this at its next step.";
    if (this.dispatch.questions > 0)
      html += "\n❓ A question is open. To answer it, tap a button there or reply to it.";
    if (prompt.state === "parked")
      html = `⏸ Sent ${ago(prompt.sent)}, while Pi was away. Run it now?\n<blockquote>${esc(excerpt(describe(prompt), 300))}</blockquote>`;
    const buttons = promptButtons(prompt, (action) => `queue:${action}:${prompt.id}`);
    const card =
      old?.card ??
      new Card(this.outbox, "notices", [{ kind: "text", html, buttons, replyTo: prompt.replyTo, silent: true }]);
    this.shown.set(item, { card, look });
    if (old) return card.show(html, buttons);
    // Its id is stored so that the next process can clear it away.
    void card.sent.then((notice) => this.queue.get(prompt.id) && this.inbox.save(Object.assign(prompt, { notice })));
  }
}
