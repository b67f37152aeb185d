// Marked's lexer on a budget, since some of its rules take quadratic time and all of them recurse.
import { Lexer, type MarkedToken, type Token, Tokenizer, type Tokens } from "marked";
import { BLOCK_OPENER, blockFormula, type Formula, MAX_BLOCK } from "./render-formula.ts";
import { mend } from "./render-mend.ts";
import { restore, shield } from "./render-shield.ts";

const MAX_SIZE = 262_144;
const MAX_DEPTH = 24;
// In characters scanned: a floor, and so many for each character of the input.
const BUDGET = 4_000_000;
const BUDGET_EACH = 30;

const MAY_HAVE_BLOCK_FORMULA = /\$\$|\\\[|\\begin\{/;
const MAY_HAVE_UNDERLINE = /\n[ \t>]*(?:=+|-+)[ \t]*(?:\n|$)/;
const FORMULA_LINE = new RegExp(`^${BLOCK_OPENER}`);
const FORMULA_OR_BLANK_LINE = new RegExp(`\\n(?=\\n|${BLOCK_OPENER})`, "g");

/** Every token that a `Reader` makes. */
export type Known = MarkedToken | Formula;

/** Text that is well-formed and has one kind of line end, as everything here expects. */
export function clean(text: string): string {
  return text.toWellFormed().replace(/\r\n?/g, "\n").replaceAll("\0", "\ufffd");
}

/**
 * What `use` makes of the blocks of a clean text, or undefined if the text is too big, too deep or too costly to read.
 * `partial` says that its last block is still being written.
 */
export function readMarkdown<T>(
  source: string,
  use: (tokens: Token[], reader: Reader) => T,
  partial = false,
): T | undefined {
  if (source.length > MAX_SIZE) return undefined;
  try {
    const reader = new Reader(source.length);
    return use(reader.read(source, partial), reader);
  } catch {
    // A fault in marked ends here too, since the answer must arrive all the same.
    return undefined;
  }
}

/** Thrown for input that is better shown as plain text. */
class TooComplex extends Error {}

export class Reader extends Lexer {
  /** The targets of the links found, to tell which definitions are unused. */
  readonly targets = new Set<string>();
  mayHaveUnderline = true;
  #left: number;
  #depth = 0;

  constructor(size: number) {
    super({ gfm: true, tokenizer: new Rules() });
    this.#left = BUDGET + BUDGET_EACH * size;
  }

  read(source: string, partial: boolean): Token[] {
    if (MAY_HAVE_BLOCK_FORMULA.test(source)) this.#watchForFormulas();
    this.mayHaveUnderline = MAY_HAVE_UNDERLINE.test(source);
    this.blockTokens(source, this.tokens);
    // A reference such as `[__init__.py]` is looked up while it is shielded.
    const { links } = this.tokens;
    for (const [label, link] of Object.entries(links)) links[shield(label)] ??= link;
    const last = this.inlineQueue.findLast(({ src }) => src);
    for (const block of this.inlineQueue) {
      const growing = partial && block === last && endsWith(source, block.src);
      for (const token of this.spans(block.src, growing)) block.tokens.push(token);
    }
    return this.tokens;
  }

  /** The inline tokens of one block or cell. */
  spans(source: string, partial = false): Token[] {
    // An `<a>` tag left open would switch off bare links in every later block.
    this.state.inLink = false;
    this.spend(rereading(source));
    const shielded = shield(source, partial);
    const tokens = this.inlineTokens(partial ? mend(shielded) : shielded);
    return shielded === source ? tokens : restore(tokens);
  }

  /** Has marked take a block formula whole, so that none of its lines is read as a bullet or an underline. */
  #watchForFormulas(): void {
    this.options.extensions = {
      renderers: {},
      childTokens: {},
      block: [(src) => this.#blockFormula(src)],
      startBlock: [(src) => this.formulaAhead(src)],
    };
  }

  #blockFormula(src: string): Formula | undefined {
    if (!FORMULA_LINE.test(src)) return undefined;
    const formula = blockFormula(src);
    if (!formula) this.spend(Math.min(src.length, MAX_BLOCK));
    return formula;
  }

  /** Where a block formula interrupts the paragraph that `src` starts with, if one does. */
  formulaAhead(src: string): number | undefined {
    if (!this.options.extensions) return undefined;
    const lines = new RegExp(FORMULA_OR_BLANK_LINE);
    let found = lines.exec(src);
    while (found?.[1] && !this.#blockFormula(src.slice(lines.lastIndex))) found = lines.exec(src);
    this.spend(found?.index ?? src.length);
    return found?.[1] ? lines.lastIndex : undefined;
  }

  spend(characters: number): void {
    this.#left -= characters;
    if (this.#left < 0) throw new TooComplex();
  }

  override blockTokens<T extends Token[]>(src: string, tokens?: T, clipped?: boolean): T {
    return this.#nested(src, () => super.blockTokens(src, tokens, clipped) as T);
  }

  override inlineTokens(src: string, tokens?: Token[]): Token[] {
    const found = this.#nested(src, () => super.inlineTokens(src, tokens));
    for (const token of found) if ("href" in token) this.targets.add(token.href);
    return found;
  }

  #nested<T>(src: string, lex: () => T): T {
    this.spend(src.length);
    if (++this.#depth > MAX_DEPTH) throw new TooComplex();
    const result = lex();
    this.#depth--;
    return result;
  }
}

/** Whether a block's text is the last thing in the source. Its last line or cell is compared, as markers are gone. */
function endsWith(source: string, block: string): boolean {
  const lastPiece = block.split(/[\n|]/).at(-1) ?? "";
  return source.trimEnd().endsWith(lastPiece.trim());
}

/** Marked's rules, with their costs counted and a few of them changed for chat. */
class Rules extends Tokenizer {
  /** An opener that found no closer has searched all the rest of its paragraph, and pays for that. */
  #pay<T>(token: T, src: string, opener: RegExp, price = 1): T {
    if (!token && opener.test(src)) (this.lexer as Reader).spend(price * src.length);
    return token;
  }

  // The patterns of the next three rules compile to 450 KB, so each is tried only where it could match.
  override blockquote(src: string): Tokens.Blockquote | undefined {
    return /^ {0,3}>/.test(src) ? super.blockquote(src) : undefined;
  }

  override html(src: string): Tokens.HTML | undefined {
    return /^ {0,3}</.test(src) ? super.html(src) : undefined;
  }

  override lheading(src: string): Tokens.Heading | undefined {
    if (!(this.lexer as Reader).mayHaveUnderline) return undefined;
    // In a list item marked would search for an underline again from every line of a paragraph.
    if (this.lexer.state.lastToken?.type === "text") return undefined;
    // A lone `=` inside a formula underlines nothing.
    return super.lheading(src.slice(0, (this.lexer as Reader).formulaAhead(src)));
  }

  override fences(src: string): Tokens.Code | undefined {
    const token = super.fences(src);
    if (token?.lang !== "math" || !token.text.trim()) return token;
    const formula: Formula = { type: "formula", raw: token.raw, tex: token.text };
    // Marked only passes the token on.
    return formula as unknown as Tokens.Code;
  }

  // Marked drops a second definition of a label. As a paragraph it stays visible.
  override def(src: string): Tokens.Def | undefined {
    const token = super.def(src);
    return token && this.lexer.tokens.links[token.tag] ? undefined : token;
  }

  override emStrong(src: string, masked: string, before = ""): Tokens.Em | Tokens.Strong | undefined {
    const mayOpen = src[0] === "*" || (src[0] === "_" && !/[a-z\d]/i.test(before));
    if (!mayOpen) return undefined;
    return this.#pay(super.emStrong(src, masked, before), src, /^(?:\*+[^\s*]|_+[^\s_])/, 8);
  }

  // A single tilde is "about", a range or the home folder far more often than a strike.
  override del(src: string, masked: string, before?: string): Tokens.Del | undefined {
    if (!src.startsWith("~~")) return undefined;
    return this.#pay(super.del(src, masked, before), src, /^~~[^\s~]/, 8);
  }

  override link(src: string): Tokens.Link | Tokens.Image | undefined {
    return this.#pay(super.link(src), src, /^!?\[(?![\w ]{0,40}\][^([])/);
  }

  override tag(src: string): Tokens.Tag | undefined {
    return this.#pay(super.tag(src), src, /^<[a-z!?]/i);
  }

  override codespan(src: string): Tokens.Codespan | undefined {
    return this.#pay(super.codespan(src), src, /^`/);
  }
}

/** The cost of what is scanned many times where no budget can stop it, such as inside one of marked's patterns. */
function rereading(src: string): number {
  // After an escaped backtick, the rest of its run searches for a closer.
  let cost = (src.split("\\``").length - 1) * src.length;
  // A run of marks is read again from each of them.
  for (const [run] of src.matchAll(/[*_~]{20,}/g)) cost += run.length ** 2;
  // A bare link is read again for each stray bracket or stop in it.
  for (const [url] of src.matchAll(/(?::\/\/|www\.)[^\s<]{200,}/g)) {
    cost += url.length * url.split(/\(|[?!.,:;*_'"~)]{2}|&\w+;/).length;
  }
  return cost;
}
