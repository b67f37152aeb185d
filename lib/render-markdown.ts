// Markdown as Telegram HTML messages.
import type { Token, Tokens } from "marked";
import { lastRuns, type Mark, mark, type StyledText, split, tail } from "./render-chunks.ts";
import type { Formula } from "./render-formula.ts";
import { fenceInfo, guard, inline, styled, untab } from "./render-inline.ts";
import { clean, type Known, type Reader, readMarkdown } from "./render-lex.ts";
import { ending, lastBreak } from "./render-partial.ts";
import { table } from "./render-table.ts";
import { texToUnicode } from "./render-tex.ts";

const BULLETS = ["•", "◦", "▪"];
const MAX_MESSAGES = 5;
/** So much Markdown nearly always fills more messages than that. */
const ENOUGH = 40_000;

/** A finished answer as messages, each with room left for a one-line label. */
export function renderMarkdown(markdown: string): string[] {
  return split(render(clean(markdown)));
}

/** The same, or only the first message of an answer that is so `long` that it should go as a file. */
export function renderAnswer(markdown: string): { messages: string[]; long: boolean } {
  // The start of a huge answer mostly settles it, and Pi stands still while the rest is rendered.
  const cut = markdown.length > ENOUGH ? lastBreak(markdown.slice(0, ENOUGH)) : 0;
  const start = cut > 0 ? renderMarkdown(markdown.slice(0, cut)) : [];
  const messages = start.length > MAX_MESSAGES ? start : renderMarkdown(markdown);
  const long = messages.length > MAX_MESSAGES;
  return { messages: long ? messages.slice(0, 1) : messages, long };
}

/** Any text as messages that show it as it is. */
export function renderPlain(text: string): string[] {
  return split(plain(clean(text)));
}

/** The end of a half-written answer as one message, or "" while there is nothing to show. */
export function renderPreview(markdown: string): string {
  return new Preview().render(markdown);
}

/** The previews of one growing answer. Blocks that are finished are rendered only once. */
export class Preview {
  /** The finished blocks, and the end of their rendering. */
  private finished = "";
  private runs: StyledText[] = [];
  private clipped = false;

  render(markdown: string): string {
    // A retry starts the text afresh, and masking can change what came earlier.
    if (!markdown.startsWith(this.finished)) Object.assign(this, new Preview());
    const fresh = markdown.slice(this.finished.length);
    const cut = lastBreak(fresh);
    if (cut > 0) {
      const { runs, clipped } = this.followedBy(fresh.slice(0, cut));
      this.finished += fresh.slice(0, cut);
      this.runs = lastRuns(runs);
      this.clipped = clipped || this.runs.length < runs.length;
    }
    const { runs, clipped } = this.followedBy(fresh.slice(cut));
    return tail(runs, clipped);
  }

  private followedBy(markdown: string): { runs: StyledText[]; clipped: boolean } {
    const { source, clipped } = ending(markdown);
    const text = clean(source.replace(/[\ud800-\udbff]$/, ""));
    const inBlock = !/\n[ \t]*\n$/.test(text);
    const runs = render(text, inBlock);
    if (clipped) return { runs, clipped };
    const gap: StyledText[] = this.runs.length > 0 && runs.length > 0 ? [{ text: "\n\n", marks: [] }] : [];
    return { runs: [...this.runs, ...gap, ...runs], clipped: this.clipped };
  }
}

/** The lexer's patterns compile on their first two uses, which takes about 30 ms. This spares the first answers that. */
export function warmUp(): void {
  for (let use = 0; use < 2; use++) renderMarkdown("**Done** with `one`.\n\n- [two](https://example.com)");
}

function plain(text: string): StyledText[] {
  return text ? [{ text: untab(text), marks: [] }] : [];
}

/** `partial` says that the last block is still being written. */
function render(source: string, partial = false): StyledText[] {
  // A turn's first words should not wait for marked's patterns to compile.
  if (/^[A-Za-z][A-Za-z\d ,'?]*[.!:]?$/.test(source)) return plain(source);
  return readMarkdown(source, layOut, partial) ?? plain(source);
}

function layOut(tokens: Token[], reader: Reader): StyledText[] {
  const page = new Page(reader);
  page.blocks(tokens, { marks: [], indent: "", level: 0 }, "\n\n");
  return page.runs;
}

/** Where a block stands: in a quote or not, and how deep in lists. */
interface Place {
  marks: Mark[];
  indent: string;
  level: number;
}

class Page {
  readonly runs: StyledText[] = [];
  readonly #reader: Reader;
  /** What goes before the next block, if one comes that shows anything. */
  #gap: StyledText | undefined;
  /** The markers of list items that have no text yet. */
  #lead: StyledText | undefined;

  constructor(reader: Reader) {
    this.#reader = reader;
  }

  blocks(tokens: Token[], place: Place, between: string): void {
    for (const token of tokens as Known[]) {
      const before = this.runs.length;
      this.#block(token, place);
      if (this.runs.length === before) continue;
      // A message should not end between a heading and what follows it.
      this.#gap = { text: between, marks: place.marks, gap: token.type !== "heading" };
    }
  }

  #block(token: Known, place: Place): void {
    const { marks } = place;
    switch (token.type) {
      case "paragraph":
      case "text":
        this.#prose(inline(token.tokens ?? [], marks), place);
        break;
      case "heading":
        this.#prose(inline(token.tokens, styled(marks, "b")), place);
        break;
      case "code":
        this.#code(token, place);
        break;
      case "formula":
        this.#formula(token, place);
        break;
      case "blockquote":
        this.#flushMarkers();
        this.blocks(token.tokens, { ...place, marks: styled(marks, "blockquote"), indent: "" }, "\n\n");
        break;
      case "list":
        this.#list(token, place);
        break;
      case "table":
        this.#add(table(token, marks, this.#reader), true);
        break;
      case "hr":
        this.#prose([{ text: "──────────", marks }], place);
        break;
      case "def":
        if (!this.#reader.targets.has(token.href)) this.#prose(guard({ text: token.raw.trim(), marks }), place);
        break;
      case "html":
        this.#prose(guard({ text: token.raw.trimEnd(), marks }), place);
    }
  }

  #code(token: Tokens.Code, place: Place): void {
    const { language, caption } = fenceInfo(token);
    if (caption) {
      this.#prose(guard({ text: caption, marks: place.marks }), place);
      this.#gap = { text: "\n", marks: place.marks };
    }
    this.#pre(token.text, language, place);
  }

  #formula({ tex, unfinished }: Formula, place: Place): void {
    const text = unfinished ? undefined : texToUnicode(tex);
    if (text) this.#prose(guard({ text, marks: place.marks }), place);
    else this.#pre(tex, "latex", place);
  }

  #pre(code: string, language: string, place: Place): void {
    const text = untab(code.trimEnd());
    const pre: Mark = language
      ? { tag: "pre", open: `<pre><code class="language-${language}">`, close: "</code></pre>" }
      : mark("pre");
    if (text) this.#add([{ text, marks: [...place.marks, pre] }], true);
  }

  #list(list: Tokens.List, { marks, indent, level }: Place): void {
    const between = list.loose ? "\n\n" : "\n";
    list.items.forEach((item, i) => {
      const tick = item.checked ? "☑" : "☐";
      const box = item.task ? tick : "";
      const number = list.ordered ? `${Number(list.start) + i}.` : "";
      const marker = `${number} ${box}`.trim() || BULLETS[level % BULLETS.length];
      // An item that opens with a list shares its line with that list's first marker.
      const start = this.#lead?.text ?? indent;
      this.#lead = { text: `${start}${marker} `, marks };
      this.blocks(item.tokens, { marks, indent: `${indent}   `, level: level + 1 }, between);
      this.#flushMarkers();
      this.#gap = { text: between, marks, gap: true };
    });
  }

  #prose(runs: StyledText[], { marks, indent }: Place): void {
    if (!runs.length) return;
    const lines = runs.map((run) => ({ ...run, text: untab(run.text).replaceAll("\n", `\n${indent}`) }));
    if (indent && !this.#lead) lines.unshift({ text: indent, marks });
    this.#add(lines, false);
  }

  /** Writes the list markers that still wait for text, on a line of their own. */
  #flushMarkers(): void {
    this.#add([], true);
  }

  /** `apart` is for a block that cannot share its first line with a list marker. */
  #add(runs: StyledText[], apart: boolean): void {
    const lead = this.#lead;
    if (!runs.length && !lead) return;
    if (this.#gap) this.runs.push(this.#gap);
    this.#gap = this.#lead = undefined;
    if (lead && apart) {
      this.runs.push({ ...lead, text: lead.text.trimEnd() });
      this.#gap = { text: "\n", marks: lead.marks };
      this.#add(runs, apart);
      return;
    }
    if (lead) this.runs.push(lead);
    for (const run of runs) this.runs.push(run);
  }
}
