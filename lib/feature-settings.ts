// The Settings screen. A tap saves one key, and it takes effect at once.

import { esc, excerpt } from "./base-text.ts";
import type { View } from "./telegram-buttons.ts";
import type { App } from "./ui-app.ts";
import { labelOf, SETTING_GROUPS, type SettingRow, settingRow } from "./ui-menu.ts";
import { inPairs, LABEL_LENGTH, menuView, ticked, view } from "./ui-views.ts";

/** The rows for the core's own settings. Features add theirs to `menu.settingRows`. */
const CORE: SettingRow[] = [
  settingRow("whenBusy", "When busy", "Runs"),
  settingRow("progress", "Progress", "Runs"),
  settingRow("preview", "Preview", "Runs"),
  settingRow("footer", "Footer", "Answers"),
  settingRow("richMessages", "Rich messages", "Answers"),
  {
    ...settingRow("proactivePush", "Push terminal answers", "Being away"),
    values: { on: true, notice: undefined, off: false },
  },
  { ...settingRow("redact", "Mask keys", "Safety"), about: "Hide API keys and tokens in what the chat shows" },
];

function pathOf({ path, key }: SettingRow): string {
  return path ?? key;
}

export function settingsScreen(app: App): void {
  const { settings, menu } = app;
  const all = (): SettingRow[] => [...CORE, ...menu.settingRows.toSorted((a, b) => a.label.localeCompare(b.label))];

  /** The label of the value in force. */
  function current(row: SettingRow): string {
    return row.current?.() ?? labelOf(row, settings.now[row.key]);
  }

  function overview(): View {
    const added = menu.settingsEntries.flatMap((entries) => entries()).map((entry) => [entry]);
    const own = SETTING_GROUPS.flatMap((wanted) => all().filter(({ group = "More" }) => group === wanted));
    const buttons = own.map((row) =>
      openRow.button(excerpt(`${row.label}: ${current(row)}`, LABEL_LENGTH), pathOf(row)),
    );
    return menuView("<b>Settings</b>\nTap one to see what it does, and to change it.", [...added, ...inPairs(buttons)]);
  }

  function options(row: SettingRow): View {
    const now = current(row);
    const lines = [`<b>${row.label}:</b> ${esc(now)}`, `${esc(row.about)}.`];
    if (!Object.hasOwn(row.values, now)) lines.push("⚠️ A tap replaces what you wrote in the settings file.");
    const rows = Object.keys(row.values).map((name) => [set.button(ticked(name, name === now), pathOf(row), name)]);
    return view(lines.join("\n"), [[open.button("‹ Back")], ...rows]);
  }

  /** A button of 0.2.0 names its row by the key, and not by the path. */
  function find(path: string): SettingRow | undefined {
    return all().find((row) => pathOf(row) === path) ?? all().find(({ key }) => key === path);
  }

  const open = app.actions.define("settings.open", overview);
  const openRow = app.actions.define("settings.key", (_, path: string): View => {
    const row = find(path);
    return row ? options(row) : overview();
  });
  const set = app.actions.define("settings.set", (tap, path: string, label: string): View => {
    const row = find(path);
    if (row && Object.hasOwn(row.values, label)) {
      settings.save({ [pathOf(row)]: row.values[label] });
      tap.answer("Saved.");
    }
    return overview();
  });

  menu.homeEntries.push(() => ({ order: 91, button: open.button("Settings") }));
  app.commands.add({ name: "settings", order: 1, help: "Change the settings", run: overview });
}
