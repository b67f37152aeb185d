// An answer as one of Telegram's rich messages, which show tables and formulas natively.
//
// The blocks are built from our own tokens. Telegram's Markdown would let a model make buttons and fetch pictures.
import type { InputRichBlock, InputRichBlockListItem, RichBlockTableCell, RichText } from "@grammyjs/types";
import type { Token, Tokens } from "marked";
import { type Mark, type StyledText, textOf, VISIBLE } from "./render-chunks.ts";
import { fenceInfo, styledText, untab } from "./render-inline.ts";
import { clean, type Known, type Reader, readMarkdown } from "./render-lex.ts";
import { cells } from "./render-table.ts";

// Telegram allows 32,768 code points and 500 blocks. The rest is room for a one-line label.
const MAX_TEXT = 32_500;
const MAX_BLOCKS = 499;
// Telegram cuts a string at about 35,000 bytes, and reports no error.
const MAX_STRING_BYTES = 34_000;
const MAX_DEPTH = 16;
const MAX_COLUMNS = 20;

const STYLES = { b: "bold", i: "italic", s: "strikethrough", code: "code" } as const;
/** The blocks that Unicode keeps for right-to-left scripts: Hebrew, Arabic, Thaana, N'Ko, Adlam and their like. */
const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\u{10800}-\u{10fff}\u{1e800}-\u{1efff}]/u;

export type Block = InputRichBlock<never>;

/** The `rich_message` of a request. Telegram's own detection is off, or it would link file names and paths. */
export interface RichMessage {
  blocks: Block[];
  skip_entity_detection: true;
  is_rtl?: true;
}

/**
 * The answer as a rich message. Undefined means that the ordinary form should go: the answer has neither a table nor a
 * formula, or it breaks one of Telegram's limits. `redact` gets each string once escapes and references are resolved,
 * which is when a secret written as `key\_123` first shows.
 */
export function renderRich(markdown: string, redact = (text: string): string => text): RichMessage | undefined {
  return readMarkdown(clean(markdown), (tokens, reader): RichMessage | undefined => {
    const builder = new Builder(reader, redact);
    const blocks = builder.blocks(tokens, 1);
    if (!builder.hasRichContent || !builder.fits) return undefined;
    const message: RichMessage = { blocks, skip_entity_detection: true };
    if (isMostlyRightToLeft(builder.prose)) message.is_rtl = true;
    return message;
  });
}

function isMostlyRightToLeft(text: string): boolean {
  const letters = text.replace(/https?:\/\/\S+/g, "").match(/\p{L}/gu) ?? [];
  return letters.filter((letter) => RIGHT_TO_LEFT.test(letter)).length > letters.length / 2;
}

/** Each `depth` is that of the thing being built. List items and table rows count as levels, in case they do for Telegram. */
class Builder {
  /** The answer has a table or a formula. */
  hasRichContent = false;
  /** Telegram would take all that is built so far, and cut none of it. */
  fits = true;
  /** The text so far without code and formulas, which run left to right in any language. */
  prose = "";
  readonly #reader: Reader;
  readonly #redact: (text: string) => string;
  #length = 0;
  #blocks = 0;

  constructor(reader: Reader, redact: (text: string) => string) {
    this.#reader = reader;
    this.#redact = redact;
  }

  blocks(tokens: Token[], depth: number): Block[] {
    const blocks = (tokens as Known[]).flatMap((token) => (this.fits ? this.#block(token, depth) : []));
    this.#count(blocks.length, depth);
    return blocks;
  }

  #block(token: Known, depth: number): Block[] {
    switch (token.type) {
      case "paragraph":
      case "text":
        return this.#paragraph(styledText(token.tokens ?? [], []), depth);
      case "heading":
        return this.#heading(token, depth);
      case "code":
        return this.#code(token, depth);
      case "formula":
        // Telegram could not draw half a formula.
        return token.unfinished ? this.#pre(token.tex || token.raw, "latex") : [this.#formula(token.tex)];
      case "blockquote": {
        const blocks = this.blocks(token.tokens, depth + 1);
        return blocks.length ? [{ type: "blockquote", blocks }] : [];
      }
      case "list":
        return [this.#list(token, depth)];
      case "table":
        return [this.#table(token, depth)];
      case "hr":
        return [{ type: "divider" }];
      case "def":
        return this.#reader.targets.has(token.href) ? [] : this.#plain(token.raw.trim(), depth);
      case "html":
        return this.#plain(token.raw.trimEnd(), depth);
      default:
        return [];
    }
  }

  #paragraph(runs: StyledText[], depth: number): Block[] {
    return VISIBLE.test(textOf(runs)) ? [{ type: "paragraph", text: this.#text(runs, depth) }] : [];
  }

  #plain(text: string, depth: number): Block[] {
    return this.#paragraph([{ text, marks: [] }], depth);
  }

  #heading(token: Tokens.Heading, depth: number): Block[] {
    const runs = styledText(token.tokens, []);
    const size = token.depth as 1 | 2 | 3 | 4 | 5 | 6;
    return VISIBLE.test(textOf(runs)) ? [{ type: "heading", size, text: this.#text(runs, depth) }] : [];
  }

  #code(token: Tokens.Code, depth: number): Block[] {
    const { language, caption } = fenceInfo(token);
    return [...this.#plain(caption, depth), ...this.#pre(token.text, language)];
  }

  #pre(code: string, language: string): Block[] {
    if (!VISIBLE.test(code)) return [];
    const text = this.#string(code.trimEnd());
    return [language ? { type: "pre", text, language: this.#string(language) } : { type: "pre", text }];
  }

  #formula(tex: string): { type: "mathematical_expression"; expression: string } {
    this.hasRichContent = true;
    if (!VISIBLE.test(tex)) this.fits = false;
    return { type: "mathematical_expression", expression: this.#string(tex) };
  }

  #list(list: Tokens.List, depth: number): Block {
    this.#count(list.items.length, depth + 1);
    const items = list.items.map((token, i) => {
      const item: InputRichBlockListItem<never> = { blocks: this.blocks(token.tokens, depth + 2) };
      // Telegram refuses an empty item, and leaving it out would hide that the answer has one.
      if (item.blocks.every(({ type }) => type === "divider")) this.fits = false;
      if (token.task) item.has_checkbox = true;
      if (token.checked) item.is_checked = true;
      if (list.ordered) {
        item.type = "1";
        item.value = Number(list.start) + i;
      }
      return item;
    });
    return { type: "list", items };
  }

  #table(token: Tokens.Table, depth: number): Block {
    this.hasRichContent = true;
    this.#count(token.rows.length + 1, depth + 1);
    if (token.header.length > MAX_COLUMNS) this.fits = false;
    const rows = cells(token, this.#reader).map((row) => row.map((tokens) => styledText(tokens, [])));
    if (!VISIBLE.test(textOf(rows.flat(2)))) this.fits = false;
    const built = rows.map((row, line) =>
      row.map((runs, column) => {
        // An empty cell has text too, since one without is not drawn.
        const text = this.#text(runs, depth + 1);
        const cell: RichBlockTableCell = { text, align: token.align[column] ?? "left", valign: "top" };
        if (line === 0) cell.is_header = true;
        return cell;
      }),
    );
    return { type: "table", cells: built, is_bordered: true };
  }

  /** The runs as the text of a block at `depth`. */
  #text(runs: StyledText[], depth: number): RichText {
    const pieces = runs.map(({ text, marks, tex }) => {
      if (!tex && !marks.some(({ tag }) => tag === "code")) this.prose += `${text} `;
      // Code style is how an ordinary message shows a formula's source.
      const styles = tex ? marks.filter(({ tag }) => tag !== "code") : marks;
      const innermost = tex ? this.#formula(tex) : this.#string(text);
      if (depth + styles.length + (tex ? 1 : 0) > MAX_DEPTH) this.fits = false;
      return styles.reduceRight<RichText>((inner, mark) => this.#style(inner, mark), innermost);
    });
    return pieces.length > 1 ? pieces : (pieces[0] ?? "");
  }

  #style(text: RichText, { tag, url }: Mark): RichText {
    // A masked address leads nowhere, and Telegram may refuse it.
    if (url) return this.#redact(url) === url ? { type: "url", text, url } : text;
    return { type: STYLES[tag as keyof typeof STYLES], text };
  }

  #string(source: string): string {
    const text = untab(this.#redact(source));
    this.#length += [...text].length;
    if (this.#length > MAX_TEXT || Buffer.byteLength(text) > MAX_STRING_BYTES) this.fits = false;
    return text;
  }

  #count(blocks: number, depth: number): void {
    this.#blocks += blocks;
    if (this.#blocks > MAX_BLOCKS || (blocks && depth > MAX_DEPTH)) this.fits = false;
  }
}
