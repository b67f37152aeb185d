// The buttons that a reply asks for, as Telegram's rows: under the text, or between the blocks of a rich message.
import type { InlineKeyboardButton, RichMessageButton } from "@grammyjs/types";
import { newId } from "./base-files.ts";
import { excerpt } from "./base-text.ts";
import type { Block, RichMessage } from "./render-rich.ts";
import type { ButtonStore } from "./telegram-buttons.ts";
import type { MarkupButton } from "./turn-markup.ts";

export const MAX_BUTTONS = 40;
/** Telegram shows no more in one row. */
const MAX_ROW = 8;

export interface ButtonRow {
  buttons: InlineKeyboardButton[];
  /** For a row from a `telegram_button` code fence: the fence's offset in the text. */
  at?: number;
}

export async function buttonRows(
  asked: MarkupButton[],
  store: ButtonStore,
  relabel: (label: string) => Promise<string>,
): Promise<ButtonRow[]> {
  const rows: ButtonRow[] = [];
  for (const { label, prompt, style = "primary", disabled, sameRow, at } of asked.slice(0, MAX_BUTTONS)) {
    const text = excerpt(await relabel(label), 64);
    const button = disabled ? { text, disabled: {} } : store.offer(text, { messages: [], text: prompt }, false, style);
    const last = rows.at(-1)?.buttons;
    if (sameRow && last && last.length < MAX_ROW) last.push(button);
    else rows.push({ buttons: [button], at });
  }
  return rows;
}

/** Renders the text with a random placeholder paragraph for each row, then replaces those with blocks of buttons. */
export function withButtonBlocks(
  text: string,
  rows: ButtonRow[],
  render: (markdown: string) => RichMessage | undefined,
): RichMessage | undefined {
  const byWord = new Map(rows.map((row) => [newId(), row]));
  const marked = [...byWord].reduceRight(
    (rest, [word, { at }]) => `${rest.slice(0, at)}\n\n${word}\n\n${rest.slice(at)}`,
    // The end of the text was trimmed after its fences were taken out.
    text.padEnd(rows.at(-1)?.at ?? 0, "\n"),
  );
  const rich = render(marked);
  const blocks = rich?.blocks.map((block): Block => {
    const row = block.type === "paragraph" && typeof block.text === "string" && byWord.get(block.text);
    return row ? { type: "buttons", buttons: row.buttons as RichMessageButton[] } : block;
  });
  const areAllPlaced = blocks?.filter(({ type }) => type === "buttons").length === rows.length;
  return rich && areAllPlaced ? { ...rich, blocks } : undefined;
}
