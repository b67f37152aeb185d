// The Settings screen. A tap saves one key, and it takes effect at once.
import { isDeepStrictEqual } from "node:util";
import { reason } from "./base-log.ts";
import type { SectionContext, View } from "./base-registry.ts";
import { PRESETS, rulesInForce } from "./feature-approvals-rules.ts";
import type { Settings } from "./settings-file.ts";
import { Schema, type Values } from "./settings-schema.ts";
import { type Buttons, button } from "./telegram-parts.ts";
import type { Controls } from "./ui-commands.ts";
import { companions, type Menu, SETTINGS, view } from "./ui-menu.ts";

const SWITCH = { on: true, off: false };
const named = (values: string[]): Record<string, string> => Object.fromEntries(values.map((value) => [value, value]));

/** Each key's label, and its values by their labels. */
const CHOICES = {
  whenBusy: ["When busy", named(Schema.properties.whenBusy.enum)],
  progress: ["Progress", named(Schema.properties.progress.enum)],
  preview: ["Preview", named(Schema.properties.preview.enum)],
  footer: ["Footer", SWITCH],
  proactivePush: ["Push terminal answers", SWITCH],
  redact: ["Mask keys", SWITCH],
  approvals: ["Approvals", { off: PRESETS.off, "risky commands": PRESETS.risky, "every change": PRESETS.changes }],
} satisfies { [K in keyof Values]?: [string, Record<string, unknown>] };

type Key = keyof typeof CHOICES;

function guestRows(): Buttons {
  return companions(({ settings }) => settings?.order).flatMap((entry) => {
    const { settings, id } = entry.section;
    if (!settings) return [];
    let label = settings.label;
    try {
      label = settings.getLabel?.() || label;
    } catch (error) {
      entry.lastError = reason(error);
    }
    return [[button(String(label || id), `settings:open:${entry.token}`)]];
  });
}

export function settingsControls(menu: Menu, settings: Settings): Controls {
  function current(key: Key): string {
    if (key === "approvals" && settings.brokenRule) return "broken";
    const value = key === "approvals" ? rulesInForce(settings.now.approvals.rules) : settings.now[key];
    return Object.entries(CHOICES[key][1]).find(([, choice]) => isDeepStrictEqual(choice, value))?.[0] ?? "custom";
  }

  function list(ctx: SectionContext): View {
    const rows = (Object.keys(CHOICES) as Key[]).map((key) => [
      button(`${CHOICES[key][0]}: ${current(key)}`, ctx.callbackData("key", key)),
    ]);
    return view("<b>Settings</b>", [...guestRows(), ...rows]);
  }

  function choose(ctx: SectionContext, key: Key): View {
    const [label, values] = CHOICES[key];
    const now = current(key);
    const { description } = Schema.properties[key] as { description?: string };
    const warning =
      now === "custom" || now === "broken" ? "\n⚠️ A tap replaces what you wrote in the settings file." : "";
    const rows = Object.keys(values).map((name) => [
      button(name === now ? `✓ ${name}` : name, ctx.callbackData("set", `${key}:${name}`)),
    ]);
    return view(`<b>${label}:</b> ${now}\n${description}.${warning}`, [[button("‹ Back", SETTINGS)], ...rows]);
  }

  menu.add({
    id: "settings",
    label: "Settings",
    render: list,
    async handleCallback(ctx) {
      const [name = "", choice = ""] = ctx.payload.split(":");
      const key = Object.hasOwn(CHOICES, name) ? (name as Key) : undefined;
      const value = key && (CHOICES[key][1] as Record<string, unknown>)[choice];
      if (key && value !== undefined) {
        settings.save({ [key === "approvals" ? "approvals.rules" : key]: value });
        await ctx.answerCallback("Saved.");
      }
      await ctx.edit(key && ctx.action === "key" ? choose(ctx, key) : list(ctx));
      return "handled" as const;
    },
  });

  return {
    commands: [
      { name: "settings", help: "Change the settings", run: ({ replyTo }) => menu.open("settings", { replyTo }) },
    ],
  };
}
