// The Model and Thinking screens.

import { getSupportedThinkingLevels, type Model, type Api as ModelApi } from "@mariozechner/pi-ai";
import { clip, code, esc, excerpt } from "./base-text.ts";
import { modelName } from "./pi-session.ts";
import type { View } from "./telegram-buttons.ts";
import type { App } from "./ui-app.ts";
import { unquoted } from "./ui-arguments.ts";
import type { CommandCall } from "./ui-commands.ts";
import { LABEL_LENGTH, menuView, paged, ticked } from "./ui-views.ts";

type AnyModel = Model<ModelApi>;

/** Long ids differ at their ends, so the middle is cut. */
function shortened(name: string): string {
  return name.length > LABEL_LENGTH - 2 ? `${clip(name, 11)}${name.slice(-23)}` : name;
}

export function model(app: App): void {
  const { host, menu, actions } = app;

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
    if (!set) throw new Error(`Pi has no key for ${picked.provider}. Sign in with /login`);
    host.session.switchModel();
  }

  function hint(found: number, pages: boolean, filter: string): string {
    if (found > 0) return pages && !filter ? `\nTo search: ${code("/model words")}` : "";
    if (filter) return `\nNo model matches “${esc(excerpt(filter))}”.`;
    return "\nNo model has credentials. Sign in with /login.";
  }

  function models(page = 0, filter = ""): View {
    const all = matching(filter);
    const current = modelName(host.ctx.model);
    const { items, nav } = paged(all, page, (label, to) => openModels.button(label, to, filter));
    const severalProviders = new Set(all.map(({ provider }) => provider)).size > 1;
    // After a pick the whole list is shown, where a filtered page's number would mean nothing.
    const pageAfter = filter ? 0 : page;
    const rows = items.map((one) => {
      const name = modelName(one);
      const label = ticked(shortened(severalProviders ? name : one.id), name === current);
      return [setModel.button(label, name, pageAfter)];
    });
    const text = `<b>Model:</b> ${code(clip(current, 200))}${hint(all.length, nav.length > 0, filter)}`;
    return menuView(text, [...rows, ...nav]);
  }

  async function switchTo({ args: typed }: CommandCall): Promise<View | string> {
    const args = unquoted(typed);
    const found = args ? matching(args) : [];
    const wanted = args.toLowerCase();
    const exact = found.filter((one) => [one.id, modelName(one)].some((name) => name.toLowerCase() === wanted));
    const [only, other] = exact.length > 0 ? exact : found;
    if (!only || other) return models(0, args);
    await pick(only);
    return `Switched to ${code(modelName(only))}.`;
  }

  function levels(): ReturnType<typeof getSupportedThinkingLevels> {
    return host.ctx.model ? getSupportedThinkingLevels(host.ctx.model) : [];
  }

  /** The Thinking screen. It first sets the level `wanted`, if the model has it. */
  function thinking(wanted?: string): View {
    const known = levels().find((level) => level === wanted);
    if (known) host.pi.setThinkingLevel(known as ReturnType<typeof host.pi.getThinkingLevel>);
    const current = host.pi.getThinkingLevel();
    const rows = levels().map((level) => [setThinking.button(ticked(level, level === current), level)]);
    const only = rows.length > 1 ? "" : "\nThis model has no other level.";
    return menuView(`<b>Thinking:</b> ${current}${only}`, rows);
  }

  const openModels = actions.define("model.open", (_, page?: number, filter?: string) => models(page, filter));
  const setModel = actions.define("model.set", async (_, name: string, page: number): Promise<View> => {
    await pick(host.models().find((one) => modelName(one) === name));
    return models(page);
  });
  const openThinking = actions.define("thinking.open", () => thinking());
  const setThinking = actions.define("thinking.set", (_, level: string) => thinking(level));

  menu.homeEntries.push(() => [
    { order: 1, button: openModels.button("Model") },
    { order: 2, button: openThinking.button("Thinking") },
  ]);
  app.commands.add(
    {
      name: "model",
      group: "Everyday",
      order: 5,
      help: "Switch the model",
      takesArgs: true,
      run: (call) => app.dispatch.inOrderOfArrival(() => switchTo(call)),
    },
    {
      name: "thinking",
      group: "Model and cost",
      order: 1,
      help: "Set the thinking level",
      takesArgs: /^\S+$/,
      run: ({ args }) => thinking(unquoted(args).toLowerCase()),
    },
  );
}
