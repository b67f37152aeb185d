// The Settings screen. A tap saves one key, and it takes effect at once.

import { reason } from "./base-log.ts";
import type { CallbackContext, SectionContext, View } from "./base-registry.ts";
import { splitOnce } from "./base-text.ts";
import { type Buttons, button } from "./telegram-buttons.ts";
import type { App } from "./ui-app.ts";
import { type Choice, choice, guests, labelOf, OPEN_SETTINGS, SETTINGS, ticked, view } from "./ui-menu.ts";

/** The rows for the core's own settings. Features add theirs to `menu.choices`. */
const CORE: Choice[] = [
  choice("whenBusy", "When busy"),
  choice("progress", "Progress"),
  choice("preview", "Preview"),
  choice("footer", "Footer"),
  choice("proactivePush", "Push terminal answers"),
  choice("redact", "Mask keys"),
];

function guestRows(): Buttons {
  return guests(({ settings }) => settings?.order).flatMap((entry) => {
    const { settings, id } = entry.section;
    if (!settings) return [];
    let { label } = settings;
    try {
      label = settings.getLabel?.() || label;
    } catch (error) {
      entry.lastError = reason(error);
    }
    return [[button(String(label || id), OPEN_SETTINGS + entry.token)]];
  });
}

export function settingsScreen(app: App): void {
  const { settings, menu } = app;
  const all = (): Choice[] => [...CORE, ...menu.choices];

  /** The label of the value in force. */
  function current(row: Choice): string {
    return row.current?.() ?? labelOf(row, settings.now[row.key]);
  }

  function overview(ctx: SectionContext): View {
    const rows = all().map((row) => [button(`${row.label}: ${current(row)}`, ctx.callbackData("key", row.key))]);
    return view("<b>Settings</b>", [...guestRows(), ...rows]);
  }

  function options(ctx: SectionContext, row: Choice): View {
    const now = current(row);
    const lines = [`<b>${row.label}:</b> ${now}`, `${row.about}.`];
    if (!Object.hasOwn(row.values, now)) lines.push("⚠️ A tap replaces what you wrote in the settings file.");
    const rows = Object.keys(row.values).map((name) => [
      button(ticked(name, name === now), ctx.callbackData("set", `${row.key}:${name}`)),
    ]);
    return view(lines.join("\n"), [[button("‹ Back", SETTINGS)], ...rows]);
  }

  async function tapped(ctx: CallbackContext): Promise<View> {
    const [key, name] = splitOnce(ctx.payload, ":");
    const row = all().find((one) => one.key === key);
    if (row && ctx.action === "key") return options(ctx, row);
    if (row && Object.hasOwn(row.values, name)) {
      settings.save({ [row.path ?? row.key]: row.values[name] });
      await ctx.answerCallback("Saved.");
    }
    return overview(ctx);
  }

  menu.add({ id: "settings", label: "Settings", render: overview, tapped });
  app.taps.add(SETTINGS, (tap) => menu.open("settings", tap));
  app.commands.add({
    name: "settings",
    help: "Change the settings",
    run: ({ replyTo }) => menu.open("settings", { replyTo }),
  });
}
