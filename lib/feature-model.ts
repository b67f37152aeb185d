// The Model and Thinking screens.
import { getSupportedThinkingLevels, type Model, type Api as ModelApi } from "@mariozechner/pi-ai";
import type { CallbackContext, SectionContext, SectionView } from "./base-registry.ts";
import { clip, code, esc, excerpt, splitOnce } from "./base-text.ts";
import { modelName } from "./pi-session.ts";
import { button } from "./telegram-buttons.ts";
import type { App } from "./ui-app.ts";
import { type CommandCall, unquoted } from "./ui-commands.ts";
import { paged, ticked, view } from "./ui-menu.ts";

const LONGEST_LABEL = 44;

type AnyModel = Model<ModelApi>;

/** Long ids differ at their ends, so the middle goes. */
function shortened(name: string): string {
  return name.length > LONGEST_LABEL ? `${clip(name, 16)}${name.slice(-28)}` : name;
}

export function model(app: App): void {
  const { host, menu } = app;

  function matching(filter: string): AnyModel[] {
    const words = filter.toLowerCase().split(/\s+/);
    return host.models().filter((one) => {
      const names = `${modelName(one)} ${one.name}`.toLowerCase();
      return words.every((word) => names.includes(word));
    });
  }

  async function pick(picked: AnyModel | undefined): Promise<void> {
    if (!picked) throw new Error("That model is not available now. Open /model again");
    if (modelName(picked) === modelName(host.ctx.model)) return;
    const set = await host.pi.setModel(picked);
    if (!set) throw new Error(`Pi has no key for ${picked.provider}. Log in at the terminal`);
    host.session.switchModel();
  }

  function hint(found: number, pages: boolean, filter: string): string {
    if (found > 0) return pages && !filter ? `\nTo search: ${code("/model words")}` : "";
    if (filter) return `\nNo model matches “${esc(excerpt(filter))}”.`;
    return "\nNo model has credentials. Log in at the terminal.";
  }

  function models(ctx: SectionContext, page = 0, filter = ""): SectionView {
    const all = matching(filter);
    const current = modelName(host.ctx.model);
    const { items, nav } = paged(all, page, (to) => ctx.callbackData("page", `${to}:${filter}`));
    const severalProviders = new Set(all.map(({ provider }) => provider)).size > 1;
    // After a pick the whole list is shown, where a filtered page's number would mean nothing.
    const pageAfter = filter ? 0 : page;
    const rows = items.map((one) => {
      const name = modelName(one);
      const label = ticked(shortened(severalProviders ? name : one.id), name === current);
      return [button(label, ctx.callbackData("set", `${pageAfter}:${name}`))];
    });
    const text = `<b>Model:</b> ${code(clip(current, 200))}${hint(all.length, nav.length > 0, filter)}`;
    return view(text, [...rows, ...nav]);
  }

  async function modelTapped(ctx: CallbackContext): Promise<SectionView> {
    const [page, rest] = splitOnce(ctx.payload, ":");
    if (ctx.action !== "set") return models(ctx, Number(page), rest);
    await pick(host.models().find((one) => modelName(one) === rest));
    return models(ctx, Number(page));
  }

  async function switchTo({ args: typed, replyTo }: CommandCall): Promise<string | undefined> {
    const args = unquoted(typed);
    const found = args ? matching(args) : [];
    const wanted = args.toLowerCase();
    const exact = found.filter((one) => [one.id, modelName(one)].some((name) => name.toLowerCase() === wanted));
    const [only, other] = exact.length > 0 ? exact : found;
    if (!only || other) return menu.act("model", { replyTo }, "page", `0:${args}`);
    await pick(only);
    return `Switched to ${code(modelName(only))}.`;
  }

  function levels(): ReturnType<typeof getSupportedThinkingLevels> {
    return host.ctx.model ? getSupportedThinkingLevels(host.ctx.model) : [];
  }

  function thinking(ctx: SectionContext): SectionView {
    const current = host.pi.getThinkingLevel();
    const rows = levels().map((level) => [button(ticked(level, level === current), ctx.callbackData("set", level))]);
    const only = rows.length > 1 ? "" : "\nThis model has no other level.";
    return view(`<b>Thinking:</b> ${current}${only}`, rows);
  }

  function thinkingTapped(ctx: CallbackContext): SectionView {
    const level = levels().find((known) => known === ctx.payload);
    if (level) host.pi.setThinkingLevel(level as ReturnType<typeof host.pi.getThinkingLevel>);
    return thinking(ctx);
  }

  menu.add({ id: "model", label: "Model", order: 1, render: models, tapped: modelTapped });
  menu.add({ id: "thinking", label: "Thinking", order: 2, render: thinking, tapped: thinkingTapped });
  app.commands.add(
    { name: "model", help: "Switch the model", run: switchTo },
    {
      name: "thinking",
      help: "Set the thinking level",
      run: ({ args, replyTo }) => menu.act("thinking", { replyTo }, "set", unquoted(args).toLowerCase()),
    },
  );
}
