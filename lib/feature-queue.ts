// Managing the waiting prompts: the Queue screen, the buttons under each notice, and reactions.

import type { MessageReactionUpdated, ReactionType } from "@grammyjs/types";
import { count, excerpt } from "./base-text.ts";
import { promptButtons, type QueueChange, showNotices } from "./feature-queue-notices.ts";
import { renderPlain } from "./render-markdown.ts";
import type { Prompt } from "./route-inbox.ts";
import { type View, withStyle } from "./telegram-buttons.ts";
import { describe } from "./telegram-request.ts";
import type { QueueItem } from "./turn-queue.ts";
import type { App } from "./ui-app.ts";
import { menuView, paged, view } from "./ui-views.ts";

const GONE = "That prompt is not waiting any more.";
const PROMOTE = ["👍", "⚡", "❤", "🕊", "🔥"];
/** Telegram does not offer 🗑 as a reaction today, so the manual leaves it out. */
const DROP = ["👎", "👻", "💔", "💩", "🗑"];

function hasAny(reactions: ReactionType[], emoji: string[]): boolean {
  return reactions.some((one) => one.type === "emoji" && emoji.includes(one.emoji.replaceAll("\ufe0f", "")));
}

export function queueing(app: App): void {
  const { queue, dispatch, outbox, menu, actions } = app;

  /** Lets a prompt run, which also ends the hold after a stop. Returns `said`. */
  function go(item: QueueItem, fields: Partial<Prompt>, said: string): string {
    queue.update(item, { ...fields, state: "waiting" });
    queue.resume();
    return said;
  }

  const toFront = (): Partial<Prompt> => ({ lane: "control", rank: -Date.now() });

  /** Each returns the text of its pop-up. */
  const changes: Record<QueueChange, (item: QueueItem) => string> = {
    drop(item) {
      queue.drop([item]);
      return "Dropped.";
    },
    steer(item) {
      if (!dispatch.turn) return go(item, toFront(), "It runs now.");
      return go(item, { steer: true }, "Pi reads it at its next step.");
    },
    next: (item) => go(item, toFront(), "It runs next."),
    run: (item) => go(item, {}, "Queued."),
  };

  function apply(change: QueueChange, id: string): string {
    const item = queue.get(id);
    return (item && changes[change]?.(item)) ?? GONE;
  }

  function reacted({ message_id, old_reaction: before, new_reaction: now }: MessageReactionUpdated): void {
    const item = queue.holding(message_id) ?? queue.items.find(({ prompt }) => prompt.notice === message_id);
    if (!item) return;
    if (hasAny(now, DROP)) return queue.drop([item]);
    const promoted = hasAny(now, PROMOTE);
    if (promoted === hasAny(before, PROMOTE)) return;
    queue.update(item, { lane: promoted ? "priority" : "default", rank: undefined });
  }

  function overview(page = 0): View {
    if (queue.items.length === 0) return menuView("<b>Queue:</b> nothing is waiting.");
    const { items, first, nav } = paged(queue.items, page, open.button);
    const rows = items.map(({ prompt }, i) => {
      const label = `${first + i + 1}. ${excerpt(describe(prompt), 32)}`;
      return [openPrompt.button(label, prompt.id)];
    });
    // The button holds the newest prompt's time, so that a late tap does not drop newer prompts.
    const newest = Math.max(...queue.items.map(({ prompt }) => prompt.at));
    const clear = withStyle("danger", clearUpTo.button("Clear all", newest));
    const held = queue.heldBy("stop") ? " It is held; /next goes on." : "";
    return menuView(`<b>Queue:</b> ${count(queue.items.length, "prompt")} waiting.${held}`, [...rows, ...nav, [clear]]);
  }

  function show({ prompt }: QueueItem): View {
    const text = describe(prompt);
    const [start = "…", more] = renderPlain(text);
    if (more) void outbox.post("notes", [outbox.uploads.write("prompt.txt", text)]);
    return view(more ? start : `<b>Waiting:</b>\n${start}`, [
      [open.button("‹ Back")],
      ...promptButtons(prompt, (label, change) => changePrompt.button(label, change, prompt.id, true)),
    ]);
  }

  const open = actions.define("queue.open", (_, page?: number) => overview(page));
  const openPrompt = actions.define("queue.show", (tap, id: string): View => {
    const item = queue.get(id);
    if (!item) tap.answer(GONE);
    return item ? show(item) : overview();
  });
  const clearUpTo = actions.define("queue.clear", (_, newest: number): View => {
    queue.drop(queue.items.filter(({ prompt }) => prompt.at <= newest));
    return overview();
  });
  const changePrompt = actions.define(
    "queue.change",
    (tap, change: QueueChange, id: string, inMenu?: boolean): View | undefined => {
      tap.answer(apply(change, id));
      return inMenu ? overview() : undefined;
    },
  );

  menu.homeEntries.push(() => ({ order: 3, button: open.button("Queue") }));
  app.commands.add({
    name: "queue",
    group: "During a run",
    order: 6,
    help: "Show the waiting prompts",
    run: () => overview(),
  });
  app.intake.claim("input", (input) => {
    if (input.kind === "reaction") reacted(input.reaction);
    return input.kind === "reaction";
  });
  showNotices(app, changePrompt);
}
