// Draws sections, ours and companions' alike, as one message that is edited in place.
import { isDeepStrictEqual } from "node:util";
import type { InlineKeyboardButton } from "@grammyjs/types";
import { reason } from "./base-log.ts";
import {
  type CallbackContext,
  type Registered,
  type Section,
  type SectionContext,
  type SectionView,
  sections,
} from "./base-registry.ts";
import { esc } from "./base-text.ts";
import { Schema, type Values } from "./settings-schema.ts";
import { type Buttons, button } from "./telegram-buttons.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { type MessageRef, topicOf } from "./telegram-updates.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import type { Tap, Taps } from "./ui-taps.ts";

// The data of buttons. Companions may use the first two, and the others are followed by a section's token.
export const HOME = "menu:back";
export const SETTINGS = "settings:list";
export const OPEN = "menu:open:";
export const OPEN_SETTINGS = "settings:open:";

const PAGE = 8;
const GONE = "That section has been removed. Open /start again.";

/** Where a view goes: into a message that was tapped, or in reply to a command. */
export type Spot = Tap | { replyTo: MessageRef };

export function view(text: string, rows: Buttons = []): SectionView {
  return { text, replyMarkup: { inline_keyboard: rows } };
}

/** A label, with a tick if it is the one in force. */
export function ticked(label: string, current: boolean): string {
  return current ? `✓ ${label}` : label;
}

export function inRows(buttons: InlineKeyboardButton[], width: number): Buttons {
  const rows = Math.ceil(buttons.length / width);
  return Array.from({ length: rows }, (_, row) => buttons.slice(row * width, (row + 1) * width));
}

/** One page of a list, and the row that turns it. */
export function paged<T>(
  all: readonly T[],
  wanted: number,
  data: (page: number) => string,
): { items: T[]; first: number; nav: Buttons } {
  const pages = Math.ceil(all.length / PAGE);
  const page = Math.max(0, Math.min(wanted || 0, pages - 1));
  const to = (label: string, step: number): InlineKeyboardButton => button(label, data((page + step + pages) % pages));
  const nav = pages > 1 ? [[to("‹", -1), to(`${page + 1}/${pages}`, 0), to("›", 1)]] : [];
  return { items: all.slice(page * PAGE, (page + 1) * PAGE), first: page * PAGE, nav };
}

/** Companions' sections, by `order` and then id. */
export function guests(order: (section: Section) => number | undefined): Registered[] {
  return [...sections().entries.values()]
    .filter(({ removed }) => !removed)
    .sort(({ section: a }, { section: b }) => (order(a) ?? 0) - (order(b) ?? 0) || a.id.localeCompare(b.id));
}

/** The headings of the settings screen, in their order. */
export const GROUPS = ["Runs", "Answers", "Voice", "Being away", "Safety", "More"] as const;
export type Group = (typeof GROUPS)[number];

/** A row of the settings screen: one key of `telegram.json`, and the values that a tap can give it. */
export interface Choice {
  key: keyof Values;
  /** Where a tap saves, if that is inside the key's object. */
  path?: string;
  label: string;
  /** A line on what it does. */
  about: string;
  /** Without one, the row goes under "More". */
  group?: Group;
  /** The values, by their labels. */
  values: Record<string, unknown>;
  /** The label of the value in force, where comparing the stored one would not tell it. */
  current?(): string;
}

/** The row for a setting that is a switch or has a list of values. */
export function choice(key: keyof Values, label: string, group?: Group): Choice {
  const schema = Schema.properties[key] as { description?: string; enum?: string[] };
  const values = schema.enum ? Object.fromEntries(schema.enum.map((name) => [name, name])) : { on: true, off: false };
  return { key, label, about: schema.description ?? "", group, values };
}

export function labelOf({ values }: Choice, value: unknown): string {
  return Object.keys(values).find((label) => isDeepStrictEqual(values[label], value)) ?? "custom";
}

/** A feature's screen. It is a section as companions write them, with one function for all of its buttons. */
export interface Page extends Pick<Section, "id" | "label" | "order" | "render"> {
  /** Resolves to what the screen shows next. */
  tapped(ctx: CallbackContext): SectionView | Promise<SectionView>;
}

export class Menu {
  /** Features add their rows of the settings screen here. */
  readonly choices: Choice[] = [];
  private readonly own: Registered[] = [];

  constructor(
    private readonly outbox: Outbox,
    private readonly dispatch: Dispatch,
    taps: Taps,
  ) {
    taps.add(OPEN, (tap) => this.open(tap.rest, tap));
    taps.add(OPEN_SETTINGS, (tap) => this.open(tap.rest, tap, true));
    taps.add("section:", (tap) => this.callback(tap));
  }

  /** The features' screens. The home screen has a button for each. */
  get sections(): Section[] {
    return this.own.map(({ section }) => section);
  }

  add({ tapped, ...page }: Page): void {
    const handleCallback = async (ctx: CallbackContext): Promise<"handled"> => {
      await ctx.edit(await tapped(ctx));
      return "handled";
    };
    this.own.push({ section: { ...page, handleCallback }, token: page.id });
  }

  /** Resolves to what went wrong, if anything did. */
  open(token: string, spot: Spot, settings = false): Promise<string | undefined> {
    return this.attempt(token, async (entry) => {
      const ctx = this.context(entry, spot, settings);
      const drawn = await (settings ? entry.section.settings?.open(ctx) : entry.section.render(ctx));
      if (!drawn) throw new Error("it returned no view");
      await ctx.edit(drawn);
      return undefined;
    });
  }

  /** Acts as if a button of this section had been tapped. */
  act(token: string, spot: Spot, action: string, payload = ""): Promise<string | undefined> {
    return this.attempt(token, async (entry) => {
      const { section } = entry;
      const ctx = (settings: boolean): CallbackContext => ({
        ...this.context(entry, spot, settings),
        action,
        payload,
      });
      if (section.handleCallback && (await section.handleCallback(ctx(false))) !== "pass") return;
      await section.settings?.handleCallback?.(ctx(true));
      return undefined;
    });
  }

  /** `back` is the data of a Back button, for a view that has none of its own. */
  draw({ text, parseMode, replyMarkup }: SectionView, spot: Spot, back?: string): void {
    const rows = replyMarkup?.inline_keyboard ?? [];
    const leadsBack = (one: InlineKeyboardButton): boolean =>
      "callback_data" in one && ([back, HOME].includes(one.callback_data) || /^\W*back$/i.test(one.text));
    const hasBack = rows.flat().some(leadsBack);
    const buttons = back && !hasBack ? [[button("‹ Back", back)], ...rows] : rows;
    const where = "message" in spot ? { edit: spot.message.id, replyTo: topicOf(spot.message) } : spot;
    if (typeof text !== "string" || !text.trim()) throw new Error("its view has no text");
    void this.outbox.say(parseMode === "plain" ? esc(text) : text, { ...where, buttons });
  }

  private callback(tap: Tap): Promise<string | undefined> {
    const [token = "", head = "", ...tail] = tap.rest.split(":");
    if (!head.startsWith("#")) return this.act(token, tap, head, tail.join(":"));
    const kept = this.outbox.buttons.kept(head.slice(1));
    if (!kept) return this.open(token, tap);
    const [action, payload] = JSON.parse(kept);
    return this.act(token, tap, action, payload);
  }

  private async attempt(token: string, work: (entry: Registered) => Promise<undefined>): Promise<string | undefined> {
    const entry = [...this.own, ...sections().entries.values()].find((other) => other.token === token);
    if (!entry || entry.removed) return GONE;
    try {
      await work(entry);
      entry.lastError = undefined;
      return undefined;
    } catch (error) {
      entry.lastError = reason(error);
      if (this.own.includes(entry)) throw error;
      return `${entry.section.label} failed: ${entry.lastError}`;
    }
  }

  private context({ section, token }: Registered, spot: Spot, settings: boolean): SectionContext {
    const tap = "message" in spot ? spot : undefined;
    const topic = { ...("message" in spot ? spot.message : spot.replyTo), id: 0 };
    return {
      sectionId: section.id,
      chatId: this.outbox.line.chatId,
      messageId: tap?.message.id,
      answerCallback: async (text) => tap?.answer(text),
      edit: async (next) => this.draw(next, spot, settings ? SETTINGS : HOME),
      open: async (next) => this.draw(next, { replyTo: topic }),
      enqueuePrompt: async (text) => this.dispatch.submit({ messages: [], text: String(text), replyTo: tap?.message }),
      deleteMessage: async () => tap && this.outbox.delete(tap.message.id),
      callbackData: (action, payload) => {
        const data = payload ? `section:${token}:${action}:${payload}` : `section:${token}:${action}`;
        const ambiguous = /^#|:/.test(action);
        if (Buffer.byteLength(data) <= 64 && !ambiguous) return data;
        // What a button cannot hold is stored, and the button has its id after a "#".
        return `section:${token}:#${this.outbox.buttons.keep(JSON.stringify([action, payload ?? ""]))}`;
      },
    };
  }
}
