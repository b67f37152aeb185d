// A checker for `rich_message`, which TDLib cannot parse offline. It follows the Bot API's reference, and the limits
// that others have reported. Only `blocks` are understood, and of those only the kinds without media.

const MAX_TEXT = 32_768;
const MAX_STRING_BYTES = 35_000;
const MAX_BLOCKS = 500;
const MAX_DEPTH = 16;
const MAX_COLUMNS = 20;

const STYLES = "bold italic underline strikethrough spoiler subscript superscript marked code".split(" ");

/** The message's plain text, or Telegram's refusal thrown. What Telegram would cut or change in silence throws too. */
export function parseRich(message: unknown): string {
  const rich: any = typeof message === "string" ? fromJson(message) : message;
  if (!isObject(rich)) throw new Error("can't parse rich message: an object is expected");
  if (rich.blocks === undefined) {
    const source = rich.markdown ?? rich.html;
    throw new Error(source ? "the local server reads only blocks, not markdown or html" : "rich message is empty");
  }
  flags(rich, "skip_entity_detection", "is_rtl");
  return new Checker().filled(rich.blocks, 1);
}

function fromJson(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    throw new Error("can't parse rich message JSON object");
  }
}

const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

function need(holds: unknown, field: string): void {
  if (!holds) throw new Error(`can't parse rich message: field "${field}" is missing or wrong`);
}

function list(value, field: string): any[] {
  need(Array.isArray(value), field);
  return value;
}

function flags(object, ...fields: string[]): void {
  for (const field of fields) need(["undefined", "boolean"].includes(typeof object[field]), field);
}

function choice(object, field: string, allowed: unknown[]): void {
  need(object[field] === undefined || allowed.includes(object[field]), field);
}

class Checker {
  #length = 0;
  #blocks = 0;

  /** Blocks that must show something: those of a message, a list item or details. */
  filled(blocks, depth: number): string {
    const text = this.#all(blocks, depth);
    if (!text.trim()) throw new Error("RICH_MESSAGE_EMPTY");
    return text;
  }

  #all(blocks, depth: number): string {
    return list(blocks, "blocks")
      .map((block) => this.#block(block, depth))
      .join("\n");
  }

  #count(): void {
    if (++this.#blocks > MAX_BLOCKS) throw new Error("RICH_MESSAGE_BLOCKS_TOO_MANY");
  }

  #block(block, depth: number): string {
    need(isObject(block) && block.type, "type");
    this.#count();
    if (depth > MAX_DEPTH) throw new Error("RICH_MESSAGE_DEPTH_INVALID");
    switch (block.type) {
      case "paragraph":
      case "expandable_blockquote":
        return this.#text(block.text, depth);
      case "pre":
        need(["undefined", "string"].includes(typeof block.language), "language");
        return this.#text(block.text, depth);
      case "heading":
        need([1, 2, 3, 4, 5, 6].includes(block.size), "size");
        return this.#required(block.text, depth);
      case "footer":
        return this.#required(block.text, depth);
      case "buttons":
        need(list(block.buttons, "buttons").length >= 1 && block.buttons.length <= 8, "buttons");
        for (const one of block.buttons) need(one.callback_data || one.url || one.disabled, "buttons");
        return block.buttons.map(({ text }) => `[${this.#required(text, depth)}]`).join(" ");
      case "divider":
        return "";
      case "mathematical_expression":
        return this.#string(block.expression, "expression");
      case "blockquote":
        return this.#all(block.blocks, depth + 1);
      case "details":
        flags(block, "is_open");
        return `${this.#text(block.summary, depth)}\n${this.filled(block.blocks, depth + 1)}`;
      case "list":
        return list(block.items, "items")
          .map((item) => this.#item(item, depth))
          .join("\n");
      case "table":
        return this.#table(block, depth);
      default:
        throw new Error(`can't parse rich message: unsupported block type "${block.type}"`);
    }
  }

  #item(item, depth: number): string {
    need(isObject(item), "items");
    this.#count();
    flags(item, "has_checkbox", "is_checked");
    choice(item, "type", ["1", "a", "A", "i", "I"]);
    need(item.value === undefined || Number.isInteger(item.value), "value");
    return this.filled(item.blocks, depth + 1);
  }

  #table(table, depth: number): string {
    flags(table, "is_bordered", "is_striped", "is_compact");
    const lines = list(table.cells, "cells").map((row) => {
      this.#count();
      const texts = list(row, "cells").map((cell) => this.#cell(cell, depth));
      const columns = row.reduce((sum, cell) => sum + (cell.colspan ?? 1), 0);
      if (columns > MAX_COLUMNS) throw new Error("RICH_MESSAGE_TABLE_COLS_TOO_MANY");
      return texts.join("\t");
    });
    if (table.caption !== undefined) lines.unshift(this.#text(table.caption, depth));
    return lines.join("\n");
  }

  #cell(cell, depth: number): string {
    need(isObject(cell), "cells");
    flags(cell, "is_header");
    choice(cell, "align", ["left", "center", "right"]);
    choice(cell, "valign", ["top", "middle", "bottom"]);
    for (const span of ["colspan", "rowspan"]) need(Number.isInteger(cell[span] ?? 1), span);
    return cell.text === undefined ? "" : this.#text(cell.text, depth);
  }

  #required(text, depth: number): string {
    const shown = this.#text(text, depth);
    if (!shown.trim()) throw new Error("RICH_MESSAGE_CONTENT_REQUIRED");
    return shown;
  }

  /** `depth` is that of the block or the style that holds the text. */
  #text(text, depth: number): string {
    if (Array.isArray(text)) return text.map((piece) => this.#text(piece, depth)).join("");
    if (!isObject(text)) return this.#string(text, "text");
    if (depth + 1 > MAX_DEPTH) throw new Error("RICH_MESSAGE_DEPTH_INVALID");
    if (text.type === "mathematical_expression") return this.#string(text.expression, "expression");
    if (text.type === "url") {
      need(typeof text.url === "string", "url");
      if (!/^(?:https?|tg):\/\/\S+$/i.test(text.url) || !URL.canParse(text.url))
        throw new Error("RICH_MESSAGE_URL_INVALID");
    } else if (text.type === "date_time") {
      need(Number.isInteger(text.unix_time) && text.unix_time < 2 ** 31, "unix_time");
      need(/^(?:r|w?[dD]?[tT]?)$/.test(text.date_time_format), "date_time_format");
    } else if (!STYLES.includes(text.type)) {
      throw new Error(`can't parse rich message: unsupported text type "${text.type}"`);
    }
    return this.#text(text.text, depth + 1);
  }

  #string(text, field: string): string {
    need(typeof text === "string", field);
    if (!text.isWellFormed()) throw new Error("strings must be encoded in UTF-8");
    if (Buffer.byteLength(text) > MAX_STRING_BYTES) throw new Error("a string over 35,000 bytes would be cut");
    if (text.includes("\t")) throw new Error("a tab would become one space");
    this.#length += [...text].length;
    if (this.#length > MAX_TEXT) throw new Error("RICH_MESSAGE_TEXT_TOO_LONG");
    return text;
  }
}
