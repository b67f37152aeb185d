// The voice notes and buttons that a reply asks for, in HTML comments or in a `telegram_button` fence.
import type { Style } from "./telegram-buttons.ts";
import { type Cell, readCells } from "./turn-markup-cells.ts";
import { type Found, findMarkup } from "./turn-markup-find.ts";

export interface Voice {
  text: string;
  lang?: string;
  rate?: string;
}

export interface MarkupButton {
  label: string;
  prompt: string;
  /** Its colour once it has been tapped. */
  style?: Style;
  disabled?: true;
  /** It shares a row with the button before it. */
  sameRow?: true;
  /** For a button from a fence: where that stood in the text. */
  at?: number;
}

export interface Markup {
  text: string;
  voices: Voice[];
  buttons: MarkupButton[];
}

const COMPACT_FIELDS = { voice: ["text", "lang", "rate"], button: ["label", "prompt", "selected_style", "disabled"] };

/** Takes the markup out of a finished reply. A comment that was never closed, or has a bad cell, asks for nothing. */
export function parseMarkup(markdown: string): Markup {
  const { text, found } = findMarkup(markdown, false);
  const voices = found
    .filter(({ kind }) => kind === "voice")
    .flatMap((one) => allOrNone(rowsOf(one).flat().map(voiceOf)));
  const buttons = found.filter(({ kind }) => kind === "button").flatMap(buttonsOf);
  return { text, voices, buttons };
}

/** A reply so far, without its markup and without an end that may yet become some. */
export function hideMarkup(partial: string): string {
  return findMarkup(partial, true).text;
}

function allOrNone<T>(items: (T | undefined)[]): T[] {
  return items.includes(undefined) ? [] : (items as T[]);
}

function rowsOf({ kind, content, at }: Found): Cell[][] {
  if (at !== undefined || /^\s*[{[]/.test(content)) return readCells(content, COMPACT_FIELDS[kind]) ?? [];
  const { values, body } = fields(content);
  // After a colon, the content counts as cells only if it parses as cells. "[WIP] Ship" is plain text.
  const cells = /^\s*:\s*[{[]/.test(content) && readCells(body, COMPACT_FIELDS[kind]);
  return cells || [[{ ...values, body }]];
}

/** The first of the values that is a text with something in it, trimmed. */
function firstText(...values: unknown[]): string | undefined {
  return values.map((value) => (typeof value === "string" ? value.trim() : "")).find(Boolean);
}

function voiceOf(cell: Cell): Voice | undefined {
  const [text, lang, rate] = [firstText(cell.text, cell.body, cell.value), firstText(cell.lang), firstText(cell.rate)];
  return text ? { text, ...(lang && { lang }), ...(rate && { rate }) } : undefined;
}

function buttonOf(cell: Cell): MarkupButton | undefined {
  const prompt = firstText(cell.prompt, cell.body, cell.value, cell.label);
  const style = firstText(cell.selected_style) as Style;
  const disabled = String(cell.disabled ?? "").trim();
  const isValid = /^(primary|success|danger|)$/.test(style ?? "") && /^(1|true|0|false|)$/.test(disabled);
  if (!prompt || !isValid) return undefined;
  const label = firstText(cell.label, cell.value) ?? prompt.replace(/\s+/g, " ");
  return { label, prompt, ...(style && { style }), ...(/1|true/.test(disabled) && { disabled: true }) };
}

function buttonsOf(found: Found): MarkupButton[] {
  const { at } = found;
  const placed = (cell: Cell, column: number): MarkupButton | undefined => {
    const button = buttonOf(cell);
    return button && { ...button, ...(column > 0 && { sameRow: true }), ...(at !== undefined && { at }) };
  };
  return allOrNone(rowsOf(found).flatMap((row) => row.map(placed)));
}

/** The attributes that follow a comment's name, and the text after them or after a colon. */
function fields(content: string): { values: Record<string, string | undefined>; body: string } {
  /** `key="value"`, `key='value'` or `key=value`. A bare value ends before a space, or a colon and a space. */
  const attribute =
    /(?:[ \t]+|\s+(?=(?:label|prompt|value|text|lang|rate)="))(\w+)=(?:"((?:\\.|[^"\\])*)"|'([^']*)'|(\S*?)(?=:?(?:\s|$)))/y;
  const values: Record<string, string> = {};
  let done = 0;
  for (let found = attribute.exec(content); found; found = attribute.exec(content)) {
    const [, key = "", double, single, bare = ""] = found;
    const unescaped = double?.replace(/\\(["\\])/g, "$1");
    values[key] = (unescaped ?? single ?? bare).trim();
    done = attribute.lastIndex;
  }
  const body = content.slice(done).replace(/^[ \t]*:/, "");
  return { values, body: body.trim() };
}
