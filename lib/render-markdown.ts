// Markdown as Telegram HTML messages.
import { decodeHTMLStrict } from "entities/decode";
import type { MarkedToken, Token, Tokens } from "marked";
import { esc } from "./base-text.ts";
import { type Mark, mark, type Run, split, tail, textOf } from "./render-chunks.ts";
import { Reader } from "./render-lex.ts";
import { ending, mend } from "./render-partial.ts";
import { table } from "./render-table.ts";

const MAX_SIZE = 262_144;
const MAX_URL = 2000;
const BULLETS = ["•", "◦", "▪"];

// File types and property names that are also top-level domains.
const DOMAINS =
  `ac am as bz cc cl cr cx do gd gs id in is it la md mk ml mm mo ms nu pl pm ps py re rs sb sc sh so st sv
tf to app build cab call click data date email group host info java link map mov name new next now open page post
properties pub read run save search select services show store stream style target zip`.replace(/\s/g, "|");
// Letters of the scripts that put spaces between words, since elsewhere a name could not be told from its sentence.
const WORD = String.raw`\w\u00c0-\u052f`;
// What Telegram would turn into a command or a mention, and into a link.
const COMMAND = String.raw`(?<!<)[/@]\w(?:[\w./@-]*\w)?`;
const FILE = String.raw`[${WORD}./~-]*[${WORD}]\.(?:${DOMAINS})(?:\.\w+)*(?::\d+)*(?![\w@])`;
const TAPPABLE = new RegExp(`(?<![${WORD}./@~-])(?:${COMMAND}|${FILE})`, "gi");

/** A finished answer as messages, each with room left for a one-line label. */
export function renderMarkdown(markdown: string): string[] {
  return split(render(clean(markdown)));
}

/** Any text as messages that show it as it is. */
export function renderPlain(text: string): string[] {
  return split(plain(clean(text)));
}

/** The end of a half-written answer as one message, or "" while there is nothing to show. */
export function renderPreview(markdown: string): string {
  const { source, clipped } = ending(markdown);
  const text = clean(source.replace(/[\ud800-\udbff]$/, ""));
  return tail(render(text, /\n[ \t]*\n$/.test(text) ? undefined : mend), clipped);
}

function clean(text: string): string {
  return text.toWellFormed().replace(/\r\n?/g, "\n").replaceAll("\0", "\ufffd");
}

// CommonMark allows fewer digits in a reference than HTML does.
function decode(text: string): string {
  return text.replace(/&(?:#\d{1,7}|#x[\da-f]{1,6}|\w+);/gi, (reference) => decodeHTMLStrict(reference));
}

function plain(text: string): Run[] {
  return text ? [{ text: untab(text), marks: [] }] : [];
}

function render(source: string, mend?: (text: string) => string): Run[] {
  if (source.length > MAX_SIZE) return plain(source);
  // A turn's first words should not wait for marked's patterns to compile.
  if (/^[A-Za-z][A-Za-z\d ,'?]*[.!:]?$/.test(source)) return plain(source);
  try {
    const reader = new Reader(source.length);
    const page = new Page(reader);
    page.blocks(reader.read(source, mend), { marks: [], indent: "", level: 0 }, "\n\n");
    return page.runs;
  } catch {
    // Over the budget or the depth, or a fault in marked: the answer must arrive all the same.
    return plain(source);
  }
}

/** Where a block stands: in a quote or not, and how deep in lists. */
interface Place {
  marks: Mark[];
  indent: string;
  level: number;
}

class Page {
  readonly runs: Run[] = [];
  readonly #reader: Reader;
  /** What goes before the next block, if one comes that shows anything. */
  #gap: Run | undefined;
  /** The markers of list items that have no text yet. */
  #lead: Run | undefined;

  constructor(reader: Reader) {
    this.#reader = reader;
  }

  blocks(tokens: Token[], place: Place, between: string): void {
    for (const token of tokens as MarkedToken[]) {
      const before = this.runs.length;
      this.#block(token, place);
      // A heading stays with what follows it.
      if (this.runs.length > before) this.#gap = { text: between, marks: place.marks, gap: token.type !== "heading" };
    }
  }

  #block(token: MarkedToken, place: Place): void {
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
      case "blockquote":
        this.#add([], true);
        this.blocks(token.tokens, { ...place, marks: styled(marks, "blockquote"), indent: "" }, "\n\n");
        break;
      case "list":
        this.#list(token, place);
        break;
      case "table":
        this.#add(table(token, marks, this.#reader, inline), true);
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
    const info = decode(token.lang ?? "");
    const text = untab(token.text.trimEnd());
    const language = (text && /^[\w+#.-]{1,32}(?!\S)/.exec(info)?.[0]) ?? "";
    // The rest of the opening line is often a file's name.
    const caption = info.slice(language.length).trim();
    if (caption) {
      this.#prose(guard({ text: caption, marks: place.marks }), place);
      this.#gap = { text: "\n", marks: place.marks };
    }
    const pre: Mark = language
      ? { tag: "pre", open: `<pre><code class="language-${language}">`, close: "</code></pre>" }
      : mark("pre");
    if (text) this.#add([{ text, marks: [...place.marks, pre] }], true);
  }

  #list(list: Tokens.List, { marks, indent, level }: Place): void {
    const between = list.loose ? "\n\n" : "\n";
    list.items.forEach((item, i) => {
      const box = item.task ? (item.checked ? "☑" : "☐") : "";
      const number = list.ordered ? `${Number(list.start) + i}.` : "";
      const marker = `${number} ${box}`.trim() || BULLETS[level % BULLETS.length];
      this.#lead = { text: `${this.#lead?.text ?? indent}${marker} `, marks };
      this.blocks(item.tokens, { marks, indent: `${indent}   `, level: level + 1 }, between);
      this.#add([], true);
      this.#gap = { text: between, marks, gap: true };
    });
  }

  #prose(runs: Run[], { marks, indent }: Place): void {
    if (!runs.length) return;
    const lines = runs.map((run) => ({ ...run, text: untab(run.text).replaceAll("\n", `\n${indent}`) }));
    this.#add(indent && !this.#lead ? [{ text: indent, marks }, ...lines] : lines, false);
  }

  /** `apart` is for a block that cannot share its first line with a list marker. */
  #add(runs: Run[], apart: boolean): void {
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

function has(marks: Mark[], tag: Mark["tag"]): boolean {
  return marks.some((mark) => mark.tag === tag);
}

function styled(marks: Mark[], tag: Mark["tag"]): Mark[] {
  // Telegram keeps only one of a link and the code inside it, and the link matters more.
  return has(marks, tag) || (tag === "code" && has(marks, "a")) ? marks : [...marks, mark(tag)];
}

function inline(tokens: Token[], marks: Mark[]): Run[] {
  const runs: Run[] = [];
  spans(tokens, marks, runs);
  return runs.flatMap(guard);
}

/** Joins text of one style, so that `guard` sees whole names. */
function write(runs: Run[], text: string, marks: Mark[]): void {
  const last = runs.at(-1);
  if (last?.marks === marks) last.text += text;
  else if (text) runs.push({ text, marks });
}

function spans(tokens: Token[], marks: Mark[], runs: Run[]): void {
  (tokens as MarkedToken[]).forEach((token, i) => {
    switch (token.type) {
      case "strong":
        // `__init__.py` is a file.
        if (/^__\w+__$/.test(token.raw) && /^\.[a-z]/.test(tokens[i + 1]?.raw ?? "")) write(runs, token.raw, marks);
        else spans(token.tokens, styled(marks, "b"), runs);
        break;
      case "em":
      case "del":
        spans(token.tokens, styled(marks, token.type === "em" ? "i" : "s"), runs);
        break;
      case "codespan":
        write(runs, token.text, styled(marks, "code"));
        break;
      case "link":
      case "image":
        link(token, marks, runs);
        break;
      case "br":
        write(runs, "\n", marks);
        break;
      case "escape":
        write(runs, token.text, marks);
        break;
      case "text":
        // Marked has decoded half the references in `text`, and decoding those twice would be wrong.
        write(runs, decode(token.raw), marks);
        break;
      case "html":
        write(runs, token.raw, marks);
    }
  });
}

function link(token: Tokens.Link | Tokens.Image, marks: Mark[], runs: Run[]): void {
  const bare = "autolink" in token;
  const target = bare ? token.href : decode(token.href);
  const url = has(marks, "a") ? undefined : webAddress(target);
  const style = url ? [...marks, mark("a", ` href="${url}"`)] : marks;
  // Telegram links a mail address by itself, and code style would stop that.
  const mail = target.startsWith("mailto:");
  const address = mail ? target.slice(7) : target;
  const shown = url || mail ? style : styled(marks, "code");
  const label: Run[] = [];
  if (!bare) spans(token.tokens, style, label);
  const text = textOf(label).trim();
  if (bare) write(runs, token.text, shown);
  else if (!text) write(runs, address, shown);
  else {
    for (const run of label) write(runs, run.text, run.marks);
    if (!url && address && address !== text) {
      write(runs, " (", marks);
      write(runs, address, shown);
      write(runs, ")", marks);
    }
  }
  if (token.title) write(runs, ` (${decode(token.title)})`, marks);
}

/** The target as an attribute, if it is one that Telegram keeps. */
function webAddress(target: string): string | undefined {
  if (!/^https?:\/\//i.test(target) || !URL.canParse(target)) return undefined;
  const { href, hostname, port, username, password } = new URL(target);
  const kept = /^(?:[\w-]+\.)+[\w-]+$/.test(hostname) && port !== "0" && !username && !password;
  const local = /^(?:127|0)\.[\d.]+$|\.localhost$/.test(hostname);
  return kept && !local && esc(href).length <= MAX_URL ? esc(href) : undefined;
}

/** Puts file names, paths and `@names` in code style, where Telegram leaves them alone. */
function guard({ text, marks }: Run): Run[] {
  if (!/[./@]\w/.test(text) || has(marks, "code") || has(marks, "a")) return [{ text, marks }];
  const runs: Run[] = [];
  let done = 0;
  for (const { 0: name, index } of text.matchAll(TAPPABLE)) {
    write(runs, text.slice(done, index), marks);
    write(runs, name, styled(marks, "code"));
    done = index + name.length;
  }
  write(runs, text.slice(done), marks);
  return runs;
}

/** Tabs as spaces up to the next fourth column, since Telegram makes each a single space. */
function untab(text: string): string {
  if (!text.includes("\t")) return text;
  return text.replace(/[^\t\n]+\t?|\t/g, (cell) =>
    cell.endsWith("\t") ? cell.slice(0, -1) + " ".repeat(4 - ((cell.length - 1) % 4)) : cell,
  );
}
