// What features add to the home screen, to the settings screen, and to the notices of waiting prompts.

import { isDeepStrictEqual } from "node:util";
import type { InlineKeyboardButton } from "@grammyjs/types";
import type { Prompt } from "./route-inbox.ts";
import { Schema, type Values } from "./settings-schema.ts";

/** The settings screen keeps the rows of each group together, in this order. */
export const SETTING_GROUPS = ["Runs", "Answers", "Voice", "Being away", "Safety", "More"] as const;
export type SettingGroup = (typeof SETTING_GROUPS)[number];

/** A row of the settings screen: one key of `telegram.json`, and the values that a tap can give it. */
export interface SettingRow {
  key: keyof Values;
  /** The path that a tap writes to, when the value is nested inside the key's object. */
  path?: string;
  label: string;
  /** A line on what it does. */
  about: string;
  /** Without one, the row comes last. */
  group?: SettingGroup;
  /** The values, by their labels. */
  values: Record<string, unknown>;
  /** The label of the current value, for a row where it cannot be found by comparing with `values`. */
  current?(): string;
}

/** The row for a setting that is a switch or has a list of values. */
export function settingRow(key: keyof Values, label: string, group?: SettingGroup): SettingRow {
  const schema = Schema.properties[key] as { description?: string; enum?: string[] };
  const values = schema.enum ? Object.fromEntries(schema.enum.map((name) => [name, name])) : { on: true, off: false };
  return { key, label, about: schema.description ?? "", group, values };
}

export function labelOf({ values }: SettingRow, value: unknown): string {
  return Object.keys(values).find((label) => isDeepStrictEqual(values[label], value)) ?? "custom";
}

/** A button on the home screen. Two stand side by side, unless one is `wide`. */
export interface HomeEntry {
  order: number;
  button: InlineKeyboardButton;
  wide?: boolean;
}

export class Menu {
  /** Each is asked whenever the home screen is drawn. */
  readonly homeEntries: (() => HomeEntry | HomeEntry[])[] = [];
  /** Further lines of the home screen, as HTML by their labels. A line without a value is left out. */
  readonly statusLines: (() => Record<string, string | undefined>)[] = [];
  /** Further buttons at the top of the settings screen. */
  readonly settingsEntries: (() => InlineKeyboardButton[])[] = [];
  /** Further buttons under the notice of a prompt that has to wait. */
  readonly waitingPromptEntries: ((prompt: Prompt) => InlineKeyboardButton[])[] = [];
  readonly settingRows: SettingRow[] = [];
}
