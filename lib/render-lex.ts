// Marked's lexer on a budget, since some of its rules take quadratic time and all of them recurse.
import { Lexer, type Token, Tokenizer, type Tokens } from "marked";

const MAX_DEPTH = 24;
// In characters scanned: a floor, and so many for each character of the input.
const BUDGET = 4_000_000;
const BUDGET_EACH = 30;

/** Thrown for input that is better shown as plain text. */
class TooComplex extends Error {}

export class Reader extends Lexer {
  /** The targets of the links found, to tell which definitions are unused. */
  readonly targets = new Set<string>();
  #left: number;
  #depth = 0;

  constructor(size: number) {
    super({ gfm: true, tokenizer: new Rules() });
    this.#left = BUDGET + BUDGET_EACH * size;
  }

  /** The blocks of a text. `mend` rewrites the inline source of the last one before it is read. */
  read(source: string, mend?: (text: string) => string): Token[] {
    this.blockTokens(source, this.tokens);
    const last = this.inlineQueue.findLast(({ src }) => src);
    if (mend && last && source.trimEnd().endsWith(last.src.split(/[\n|]/).at(-1)?.trim() ?? "")) {
      last.src = mend(last.src);
    }
    for (const { src, tokens } of this.inlineQueue) {
      // An `<a>` tag left open would switch off bare links in every later block.
      this.state.inLink = false;
      this.spend(rereading(src));
      this.inlineTokens(src, tokens);
    }
    return this.tokens;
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

/** An opener that finds no closer has searched all the rest of its paragraph, and pays for that. */
class Rules extends Tokenizer {
  #pay<T>(token: T, src: string, opener: RegExp, price = 1): T {
    if (!token && opener.test(src)) (this.lexer as Reader).spend(price * src.length);
    return token;
  }

  // In a list item marked would search for an underline again from every line of a paragraph.
  override lheading(src: string): Tokens.Heading | undefined {
    return this.lexer.state.lastToken?.type === "text" ? undefined : super.lheading(src);
  }

  // Marked drops a second definition of a label. As a paragraph it stays visible.
  override def(src: string): Tokens.Def | undefined {
    const token = super.def(src);
    return token && this.lexer.tokens.links[token.tag] ? undefined : token;
  }

  override emStrong(src: string, masked: string, before = ""): Tokens.Em | Tokens.Strong | undefined {
    if (src[0] !== "*" && (src[0] !== "_" || /[a-z\d]/i.test(before))) return undefined;
    return this.#pay(super.emStrong(src, masked, before), src, /^(?:\*+[^\s*]|_+[^\s_])/, 8);
  }

  // A single tilde is "about", a range or the home folder far more often than a strike.
  override del(src: string, masked: string, before?: string): Tokens.Del | undefined {
    return src.startsWith("~~") ? this.#pay(super.del(src, masked, before), src, /^~~[^\s~]/, 8) : undefined;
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

/** What marked would scan twice or more inside single patterns, where it cannot be stopped. */
function rereading(src: string): number {
  // After an escaped backtick, the rest of its run searches for a closer.
  let cost = (src.split("\\``").length - 1) * src.length;
  // A run of marks is read again from each of them, and a bare link for each stray bracket or stop.
  for (const [run] of src.matchAll(/[*_~]{20,}/g)) cost += run.length ** 2;
  for (const [url] of src.matchAll(/(?::\/\/|www\.)[^\s<]{200,}/g)) {
    cost += url.length * url.split(/\(|[?!.,:;*_'"~)]{2}|&\w+;/).length;
  }
  return cost;
}
