// The pieces that screens are made of.
import type { InlineKeyboardButton } from "@grammyjs/types";
import { type Buttons, button, type View } from "./telegram-buttons.ts";
import { HOME_BUTTON } from "./ui-button-data.ts";

const PAGE_LENGTH = 8;
/** The characters that a phone shows of a button that has a row to itself. */
export const LABEL_LENGTH = 36;

export function view(html: string, buttons: Buttons = []): View {
  return { html, buttons };
}

/** A screen of the menu, with the way back to its home on top. */
export function menuView(html: string, buttons: Buttons = []): View {
  return { html, buttons: [[button("‹ Back", HOME_BUTTON)], ...buttons] };
}

/** A label, with a tick if it is the one in force. */
export function ticked(label: string, current: boolean): string {
  return current ? `✓ ${label}` : label;
}

export function inRows(buttons: InlineKeyboardButton[], width: number): Buttons {
  const rows = Math.ceil(buttons.length / width);
  return Array.from({ length: rows }, (_, row) => buttons.slice(row * width, (row + 1) * width));
}

/** Two buttons to a row where both labels fit, and else one. */
export function inPairs(buttons: InlineKeyboardButton[]): Buttons {
  const isShort = ({ text }: InlineKeyboardButton): boolean => text.length <= LABEL_LENGTH / 2;
  const rows: Buttons = [];
  for (const one of buttons) {
    const last = rows.at(-1);
    if (last?.length === 1 && [...last, one].every(isShort)) last.push(one);
    else rows.push([one]);
  }
  return rows;
}

/** One page of a list, and the row that turns it. */
export function paged<T>(
  all: readonly T[],
  wanted: number,
  toPage: (label: string, page: number) => InlineKeyboardButton,
): { items: T[]; first: number; nav: Buttons } {
  const pages = Math.ceil(all.length / PAGE_LENGTH);
  const page = Math.max(0, Math.min(wanted || 0, pages - 1));
  const to = (label: string, step: number): InlineKeyboardButton => toPage(label, (page + step + pages) % pages);
  const nav = pages > 1 ? [[to("‹", -1), to(`${page + 1}/${pages}`, 0), to("›", 1)]] : [];
  return { items: all.slice(page * PAGE_LENGTH, (page + 1) * PAGE_LENGTH), first: page * PAGE_LENGTH, nav };
}

/** The first `most` lines of a list, and then a line that counts the rest. */
export function firstLines(lines: string[], most: number): string[] {
  return lines.length > most ? [...lines.slice(0, most), `and ${lines.length - most} more`] : lines;
}
