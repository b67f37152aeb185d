// Draws sections, ours and companions' alike, as one message that is edited in place.
import type { InlineKeyboardButton } from "@grammyjs/types";
import { reason } from "./base-log.ts";
import { type Registered, type Section, type SectionContext, sections, type View } from "./base-registry.ts";
import { esc } from "./base-text.ts";
import type { ButtonStore } from "./telegram-buttons.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { type Buttons, button } from "./telegram-parts.ts";
import type { Ref } from "./telegram-updates.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import type { Tap, Taps } from "./ui-commands.ts";

export const HOME = "menu:back";
export const SETTINGS = "settings:list";
const PAGE = 8;
const GONE = "That section has been removed. Open /start again.";

/** Where a view goes: into a message that was tapped, or in reply to a command. */
export type Place = Tap | { replyTo: Ref };

export function view(text: string, rows: Buttons = []): View {
  return { text, replyMarkup: { inline_keyboard: rows } };
}

/** One page of a list, and the row that turns it. */
export function paged<T>(
  all: T[],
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
export function companions(order: (section: Section) => number | undefined): Registered[] {
  return [...sections().entries.values()]
    .filter(({ removed }) => !removed)
    .sort(({ section: a }, { section: b }) => (order(a) ?? 0) - (order(b) ?? 0) || a.id.localeCompare(b.id));
}

export class Menu {
  private readonly own: Registered[] = [];

  constructor(
    private readonly outbox: Outbox,
    private readonly dispatch: Dispatch,
    private readonly store: ButtonStore,
  ) {}

  add(section: Section): void {
    this.own.push({ section, token: section.id });
  }

  get taps(): Taps {
    return {
      "menu:open:": (tap) => this.open(tap.rest, tap),
      [SETTINGS]: (tap) => this.open("settings", tap),
      "settings:open:": (tap) => this.open(tap.rest, tap, true),
      "section:": (tap) => this.callback(tap),
    };
  }

  /** Resolves to what went wrong, if anything did. */
  open(token: string, place: Place, settings = false): Promise<string | undefined> {
    return this.attempt(token, async (entry) => {
      const ctx = this.context(entry, place, settings);
      const drawn = await (settings ? entry.section.settings?.open(ctx) : entry.section.render(ctx));
      if (!drawn) throw new Error("it returned no view");
      await ctx.edit(drawn);
      return undefined;
    });
  }

  /** Acts as if a button of this section had been tapped. */
  act(token: string, place: Place, action: string, payload = ""): Promise<string | undefined> {
    return this.attempt(token, async (entry) => {
      const { section } = entry;
      const ctx = (settings: boolean): SectionContext & { action: string; payload: string } => ({
        ...this.context(entry, place, settings),
        action,
        payload,
      });
      if (section.handleCallback && (await section.handleCallback(ctx(false))) !== "pass") return;
      await section.settings?.handleCallback?.(ctx(true));
      return undefined;
    });
  }

  draw({ text, parseMode, replyMarkup }: View, place: Place, back?: string): void {
    const rows = replyMarkup?.inline_keyboard ?? [];
    const hasBack = rows
      .flat()
      .some(
        (b) =>
          "callback_data" in b && (b.callback_data === back || b.callback_data === HOME || /^\W*back$/i.test(b.text)),
      );
    const buttons = back && !hasBack ? [[button("‹ Back", back)], ...rows] : rows;
    const where = "message" in place ? { edit: place.message.id, replyTo: { ...place.message, id: 0 } } : place;
    if (typeof text !== "string" || !text.trim()) throw new Error("its view has no text");
    void this.outbox.say(parseMode === "plain" ? esc(text) : text, { ...where, buttons });
  }

  private callback(tap: Tap): Promise<string | undefined> {
    const [token = "", head = "", ...tail] = tap.rest.split(":");
    if (!head.startsWith("#")) return this.act(token, tap, head, tail.join(":"));
    const kept = this.store.files.get(head.slice(1))?.payload;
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

  private context({ section, token }: Registered, place: Place, settings: boolean): SectionContext {
    const tap = "message" in place ? place : undefined;
    const topic = { ...("message" in place ? place.message : place.replyTo), id: 0 };
    return {
      sectionId: section.id,
      chatId: this.outbox.chat.id,
      messageId: tap?.message.id,
      answerCallback: async (text) => tap?.answer(text),
      edit: async (next) => this.draw(next, place, settings ? SETTINGS : HOME),
      open: async (next) => this.draw(next, { replyTo: topic }),
      enqueuePrompt: async (text) => this.dispatch.submit({ messages: [], text: String(text), replyTo: tap?.message }),
      deleteMessage: async () => tap && this.outbox.delete(tap.message.id),
      callbackData: (action, payload) => {
        const data = `section:${token}:${action}${payload ? `:${payload}` : ""}`;
        if (Buffer.byteLength(data) <= 64 && !/^#|:/.test(action)) return data;
        return `section:${token}:#${this.store.keep(JSON.stringify([action, payload ?? ""]))}`;
      },
    };
  }
}
