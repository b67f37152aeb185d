// Managing the waiting prompts: the Queue screen, the buttons under each notice, and reactions.
import type { MessageReactionUpdated, ReactionType } from "@grammyjs/types";
import type { CallbackContext, SectionContext, SectionView } from "./base-registry.ts";
import { count, excerpt } from "./base-text.ts";
import { promptButtons, showNotices } from "./feature-queue-notices.ts";
import { renderPlain } from "./render-markdown.ts";
import type { Prompt } from "./route-inbox.ts";
import { button } from "./telegram-buttons.ts";
import { describe } from "./telegram-request.ts";
import type { QueueItem } from "./turn-queue.ts";
import type { App } from "./ui-app.ts";
import { paged, view } from "./ui-menu.ts";

const GONE = "That prompt is not waiting any more.";
const PROMOTE = ["👍", "⚡", "❤", "🕊", "🔥"];
/** Telegram does not offer 🗑 as a reaction today, so the manual leaves it out. */
const DROP = ["👎", "👻", "💔", "💩", "🗑"];

function hasAny(reactions: ReactionType[], emoji: string[]): boolean {
  return reactions.some((one) => one.type === "emoji" && emoji.includes(one.emoji.replaceAll("\ufe0f", "")));
}

export function queueing(app: App): void {
  const { queue, dispatch, outbox, menu } = app;

  /** Lets a prompt run, which also ends the hold after a stop. Returns `said`. */
  function go(item: QueueItem, changes: Partial<Prompt>, said: string): string {
    queue.update(item, { ...changes, state: "waiting" });
    queue.resume();
    return said;
  }

  const toFront = (): Partial<Prompt> => ({ lane: "control", rank: -Date.now() });

  /** Each returns its pop-up. */
  const actions: Record<string, (item: QueueItem) => string> = {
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

  function act(action: string, id: string): string {
    const item = queue.get(id);
    return (item && actions[action]?.(item)) ?? GONE;
  }

  function reacted({ message_id, old_reaction: before, new_reaction: now }: MessageReactionUpdated): void {
    const item = queue.holding(message_id) ?? queue.items.find(({ prompt }) => prompt.notice === message_id);
    if (!item) return;
    if (hasAny(now, DROP)) return queue.drop([item]);
    const promoted = hasAny(now, PROMOTE);
    if (promoted === hasAny(before, PROMOTE)) return;
    queue.update(item, { lane: promoted ? "priority" : "default", rank: undefined });
  }

  function overview(ctx: SectionContext, page = 0): SectionView {
    if (queue.items.length === 0) return view("<b>Queue:</b> nothing is waiting.");
    const { items, first, nav } = paged(queue.items, page, (to) => ctx.callbackData("page", String(to)));
    const rows = items.map(({ prompt }, i) => {
      const label = `${first + i + 1}. ${excerpt(describe(prompt), 40)}`;
      return [button(label, ctx.callbackData("show", prompt.id))];
    });
    // The button holds the newest prompt's time, so that an old tap spares what came later.
    const newest = Math.max(...queue.items.map(({ prompt }) => prompt.at));
    const clear = button("Clear all", ctx.callbackData("clear", String(newest)), "danger");
    const held = queue.heldBy("stop") ? " It is held; /next goes on." : "";
    return view(`<b>Queue:</b> ${count(queue.items.length, "prompt")} waiting.${held}`, [...rows, ...nav, [clear]]);
  }

  function show(ctx: SectionContext, { prompt }: QueueItem): SectionView {
    const text = describe(prompt);
    const [start = "…", more] = renderPlain(text);
    if (more) void outbox.post("notes", [outbox.uploads.write("prompt.txt", text)]);
    return view(more ? start : `<b>Waiting:</b>\n${start}`, [
      [button("‹ Back", ctx.callbackData("page"))],
      ...promptButtons(prompt, (action) => ctx.callbackData(action, prompt.id)),
    ]);
  }

  async function tapped(ctx: CallbackContext): Promise<SectionView> {
    const { action, payload } = ctx;
    if (action === "page") return overview(ctx, Number(payload));
    const item = queue.get(payload);
    if (action === "show" && item) return show(ctx, item);
    if (action === "clear") queue.drop(queue.items.filter(({ prompt }) => prompt.at <= Number(payload)));
    else await ctx.answerCallback(act(action, payload));
    return overview(ctx);
  }

  menu.add({ id: "queue", label: "Queue", order: 3, render: overview, tapped });
  app.commands.add({
    name: "queue",
    help: "Show the waiting prompts",
    run: ({ replyTo }) => menu.open("queue", { replyTo }),
  });
  for (const action of Object.keys(actions)) app.taps.add(`queue:${action}:`, ({ rest }) => act(action, rest));
  app.intake.claim((input) => {
    if (input.kind === "reaction") reacted(input.reaction);
    return input.kind === "reaction";
  });
  showNotices(app);
}
