// The Settings screen. A tap saves one key, and it takes effect at once.
import { reason } from "./base-log.ts";
import type { CallbackContext, SectionContext, SectionView } from "./base-registry.ts";
import { esc, splitOnce } from "./base-text.ts";
import { type Buttons, button } from "./telegram-buttons.ts";
import type { App } from "./ui-app.ts";
import { type Choice, choice, GROUPS, guests, labelOf, OPEN_SETTINGS, SETTINGS, ticked, view } from "./ui-menu.ts";

/** The rows for the core's own settings. Features add theirs to `menu.choices`. */
const CORE: Choice[] = [
  choice("whenBusy", "When busy", "Runs"),
  choice("progress", "Progress", "Runs"),
  choice("preview", "Preview", "Runs"),
  choice("footer", "Footer", "Answers"),
  choice("richMessages", "Rich messages", "Answers"),
  {
    ...choice("proactivePush", "Push terminal answers", "Being away"),
    values: { on: true, notice: undefined, off: false },
  },
  { ...choice("redact", "Mask keys", "Safety"), about: "Hide API keys and tokens in what the chat shows" },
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

  function overview(ctx: SectionContext): SectionView {
    const paragraphs = ["<b>Settings</b>"];
    const rows = guestRows();
    for (const heading of GROUPS) {
      const members = all().filter(({ group = "More" }) => group === heading);
      if (members.length === 0) continue;
      const lines = members.map(({ label, about }) => `• <i>${esc(label)}</i>: ${esc(about)}.`);
      paragraphs.push([`<b>${heading}</b>`, ...lines].join("\n"));
      for (const row of members) rows.push([button(`${row.label}: ${current(row)}`, ctx.callbackData("key", row.key))]);
    }
    return view(paragraphs.join("\n\n"), rows);
  }

  function options(ctx: SectionContext, row: Choice): SectionView {
    const now = current(row);
    const lines = [`<b>${row.label}:</b> ${now}`, `${esc(row.about)}.`];
    if (!Object.hasOwn(row.values, now)) lines.push("⚠️ A tap replaces what you wrote in the settings file.");
    const rows = Object.keys(row.values).map((name) => [
      button(ticked(name, name === now), ctx.callbackData("set", `${row.key}:${name}`)),
    ]);
    return view(lines.join("\n"), [[button("‹ Back", SETTINGS)], ...rows]);
  }

  async function tapped(ctx: CallbackContext): Promise<SectionView> {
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
