// The Queue screen, and the buttons that it shares with the notices.

import type { SectionContext, View } from "./base-registry.ts";
import { count, excerpt } from "./base-text.ts";
import { promptButtons } from "./feature-queue-notices.ts";
import { renderPlain } from "./render-markdown.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { button } from "./telegram-parts.ts";
import type { Uploads } from "./telegram-uploads.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import { describe } from "./turn-prompt.ts";
import type { Item, Queue } from "./turn-queue.ts";
import type { Controls } from "./ui-commands.ts";
import { type Menu, paged, view } from "./ui-menu.ts";

const GONE = "That prompt is not waiting any more.";

export function queueControls(
  menu: Menu,
  queue: Queue,
  dispatch: Dispatch,
  outbox: Outbox,
  uploads: Uploads,
): Controls {
  /** Each returns its pop-up. */
  const actions: Record<string, (item: Item) => string> = {
    drop(item) {
      queue.drop([item]);
      return "Dropped.";
    },
    steer(item) {
      if (!dispatch.turn) return go(item, { lane: "control", rank: -Date.now() }, "It runs now.");
      return go(item, { steer: true }, "Pi reads it at its next step.");
    },
    next: (item) => go(item, { lane: "control", rank: -Date.now() }, "It runs next."),
    run: (item) => go(item, {}, "Queued."),
  };

  function go(item: Item, changes: Partial<Item["prompt"]>, said: string): string {
    queue.update(item, { ...changes, state: "waiting" });
    dispatch.release();
    return said;
  }

  function act(action: string, id: string): string {
    const item = queue.get(id);
    return (item && actions[action]?.(item)) ?? GONE;
  }

  function list(ctx: SectionContext, page = 0): View {
    if (queue.items.length === 0) return view("<b>Queue:</b> nothing is waiting.");
    const { items, first, nav } = paged(queue.items, page, (to) => ctx.callbackData("page", String(to)));
    const rows = items.map(({ prompt }, i) => [
      button(`${first + i + 1}. ${excerpt(describe(prompt), 40)}`, ctx.callbackData("show", prompt.id)),
    ]);
    // The button holds the newest prompt's time, so that an old tap spares what came later.
    const clear = button(
      "Clear all",
      ctx.callbackData("clear", String(Math.max(...queue.items.map(({ prompt }) => prompt.at)))),
    );
    const held = dispatch.held ? " It is held; /next goes on." : "";
    return view(`<b>Queue:</b> ${count(queue.items.length, "prompt")} waiting.${held}`, [...rows, ...nav, [clear]]);
  }

  function show(ctx: SectionContext, { prompt }: Item): View {
    const text = describe(prompt);
    const [start = "…", more] = renderPlain(text);
    if (more) void outbox.post("notes", [uploads.write("prompt.txt", text)]);
    return view(more ? start : `<b>Waiting:</b>\n${start}`, [
      [button("‹ Back", ctx.callbackData("page"))],
      ...promptButtons(prompt, (action) => ctx.callbackData(action, prompt.id)),
    ]);
  }

  menu.add({
    id: "queue",
    label: "Queue",
    render: (ctx) => list(ctx),
    async handleCallback(ctx) {
      const { action, payload } = ctx;
      const item = queue.get(payload);
      if (action === "clear") queue.drop(queue.items.filter(({ prompt }) => prompt.at <= Number(payload)));
      else if (action !== "page" && !(item && action === "show")) await ctx.answerCallback(act(action, payload));
      await ctx.edit(item && action === "show" ? show(ctx, item) : list(ctx, action === "page" ? Number(payload) : 0));
      return "handled" as const;
    },
  });

  return {
    commands: [
      { name: "queue", help: "Show the waiting prompts", run: ({ replyTo }) => menu.open("queue", { replyTo }) },
    ],
    taps: Object.fromEntries(
      Object.keys(actions).map((action) => [`queue:${action}:`, ({ rest }) => act(action, rest)]),
    ),
  };
}
