// The Model and Thinking screens.
import { type Api, getSupportedThinkingLevels, type Model } from "@mariozechner/pi-ai";
import type { SectionContext, View } from "./base-registry.ts";
import { clip, code, esc, excerpt } from "./base-text.ts";
import type { Host } from "./pi-host.ts";
import { modelName } from "./pi-session.ts";
import { button } from "./telegram-parts.ts";
import type { Controls } from "./ui-commands.ts";
import { type Menu, paged, view } from "./ui-menu.ts";

export function modelControls(menu: Menu, host: Host): Controls {
  const matching = (filter: string): Model<Api>[] => {
    const words = filter.toLowerCase().split(/\s+/);
    return host
      .models()
      .filter((model) => words.every((word) => `${modelName(model)} ${model.name}`.toLowerCase().includes(word)));
  };

  async function pick(model: Model<Api> | undefined): Promise<void> {
    if (!model) throw new Error("That model is not available now. Open /model again");
    if (modelName(model) === modelName(host.ctx.model)) return;
    if (!(await host.pi.setModel(model)))
      throw new Error(`Pi has no key for ${model.provider}. Log in at the terminal`);
    host.session.switchModel();
  }

  function models(ctx: SectionContext, page = 0, filter = ""): View {
    const all = matching(filter);
    const current = modelName(host.ctx.model);
    const { items, nav } = paged(all, page, (to) => ctx.callbackData("page", `${to}:${filter}`));
    const several = new Set(all.map(({ provider }) => provider)).size > 1;
    const rows = items.map((model) => {
      const name = several ? modelName(model) : model.id;
      // Long ids differ at their ends.
      const label = name.length > 44 ? `${clip(name, 16)}${name.slice(-28)}` : name;
      return [
        button(
          modelName(model) === current ? `✓ ${label}` : label,
          ctx.callbackData("set", `${filter ? 0 : page}:${modelName(model)}`),
        ),
      ];
    });
    let hint = nav.length > 0 && !filter ? `\nTo search: ${code("/model words")}` : "";
    if (all.length === 0)
      hint = filter
        ? `\nNo model matches “${esc(excerpt(filter))}”.`
        : "\nNo model has credentials. Log in at the terminal.";
    return view(`<b>Model:</b> ${code(clip(current, 200))}${hint}`, [...rows, ...nav]);
  }

  const levels = (): ReturnType<typeof getSupportedThinkingLevels> =>
    host.ctx.model ? getSupportedThinkingLevels(host.ctx.model) : [];

  function thinking(ctx: SectionContext): View {
    const current = host.pi.getThinkingLevel();
    const rows = levels().map((level) => [
      button(level === current ? `✓ ${level}` : level, ctx.callbackData("set", level)),
    ]);
    return view(`<b>Thinking:</b> ${current}${rows.length > 1 ? "" : "\nThis model has no other level."}`, rows);
  }

  menu.add({
    id: "model",
    label: "Model",
    render: (ctx) => models(ctx),
    async handleCallback(ctx) {
      const [page, ...rest] = ctx.payload.split(":");
      const text = rest.join(":");
      if (ctx.action === "set") await pick(host.models().find((model) => modelName(model) === text));
      await ctx.edit(models(ctx, Number(page), ctx.action === "set" ? "" : text));
      return "handled" as const;
    },
  });
  menu.add({
    id: "thinking",
    label: "Thinking",
    render: thinking,
    async handleCallback(ctx) {
      const level = levels().find((known) => known === ctx.payload);
      if (level) host.pi.setThinkingLevel(level as Parameters<Host["pi"]["setThinkingLevel"]>[0]);
      await ctx.edit(thinking(ctx));
      return "handled" as const;
    },
  });

  return {
    commands: [
      {
        name: "model",
        help: "Switch the model",
        async run({ args, replyTo }) {
          const found = args ? matching(args) : [];
          const exact = found.filter((model) =>
            [model.id, modelName(model)].some((name) => name.toLowerCase() === args.toLowerCase()),
          );
          const [only, other] = exact.length > 0 ? exact : found;
          if (!only || other) return menu.act("model", { replyTo }, "page", `0:${args}`);
          await pick(only);
          return `Switched to ${code(modelName(only))}.`;
        },
      },
      {
        name: "thinking",
        help: "Set the thinking level",
        run: ({ args, replyTo }) => menu.act("thinking", { replyTo }, "set", args.toLowerCase()),
      },
    ],
  };
}
