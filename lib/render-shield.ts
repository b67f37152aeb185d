// Keeps the `marked` library from taking the characters of paths, globs, names and formulas for Markdown.
// Before a paragraph is lexed, each such character is swapped for a placeholder that counts as a letter.
// Afterwards it is swapped back. Placeholders are lone surrogates, which well-formed text never has.
import type { Token } from "marked";
import { type Delimiter, delimiter, pair } from "./render-emphasis.ts";
import { type Formula, inlineFormula, unfinishedFormula } from "./render-formula.ts";

const FIRST_STAND_IN = 0xdc00;
const FORMULA_EDGE = "\udc80";
/** Goes between emphasis and punctuation, so that the emphasis touches a letter. It shows nothing. */
const FILLER = "\udc81";
const STAND_INS = /[\udc00-\udc81]/gu;

// Most paragraphs have only stars that plainly open or close a word, and need no closer look.
const PLAIN_OPENER = String.raw`(?<!\S)\*+(?!(?:kw)?args)[a-zA-Z\d]+(?:\s|\*+(?![^\s,:;]))`;
const PLAIN_CLOSER = String.raw`(?<=[a-zA-Z\d])\*+[.,:;]?(?!\S)`;
const ODD_STARS = String.raw`(?<!\*)(?!${PLAIN_OPENER}|${PLAIN_CLOSER})\*`;
const DOUBTFUL = new RegExp(String.raw`[\\$_]|~~|!\[|[a-zA-Z\d]\[|(?=\*)${ODD_STARS}`);

const ESCAPE = /\\[!-/:-@[-`{-~]/g;
const WORD_END = /[\s`\u3000-\u3002\uff0c\uff1a\uff1b]/;
const SIGNS_OF_A_PATH = [
  /(?<![a-z\d])[a-z]:\\(?!\\)/i, // D:\
  /(?<![\w.\\~!?)])(?:\.\.?|~|\\\\[\w.$-]+)\\(?!\\)/, // .\ or ~\ or \\server\
  /(?:%\w{1,40}%|\$env:\w{1,40}|node_modules|¯)\\(?!\\)/,
  /\w\\(?:\.[a-z]|\*\.\w|\*\*\\|__[a-z])/i, // src\.env or src\*.ts or src\__init__.py
];

/** Text to put in place of the characters from `at` to `end`. */
interface Edit {
  at: number;
  end: number;
  text: string;
}

/** A paragraph's source with stand-ins. If it is `partial`, a formula that is still being written is left out. */
export function shield(source: string, partial = false): string {
  if (!DOUBTFUL.test(source)) return source;
  const edits = new Scanner(source, partial).scan();
  let out = "";
  let done = 0;
  for (const { at, end, text } of edits.sort((a, b) => a.at - b.at || a.end - b.end)) {
    out += source.slice(done, at) + text;
    done = end;
  }
  return out + source.slice(done);
}

/** The tokens of shielded text, with their own characters again and a token for each formula. */
export function restore(tokens: Token[]): Token[] {
  return tokens.flatMap((token): Token[] => {
    if (token.type === "text") return token.raw.split(FORMULAS).map(textOrFormula);
    token.raw = reveal(token.raw);
    if ("text" in token) token.text = reveal(token.text);
    if ("href" in token) token.href = reveal(token.href);
    if ("title" in token && token.title) token.title = reveal(token.title);
    if ("tokens" in token && token.tokens) token.tokens = restore(token.tokens);
    return [token];
  });
}

const FORMULAS = /\udc80([^\udc80]*)\udc80/u;

/** Splitting at `FORMULAS` puts the formulas at the odd places. */
function textOrFormula(piece: string, place: number): Token {
  const raw = reveal(piece);
  if (place % 2 === 0) return { type: "text", raw, text: raw };
  const size = /^\$[^$]/.test(raw) ? 1 : 2;
  return { type: "formula", raw, tex: raw.slice(size, -size).trim() } satisfies Formula;
}

function hide(text: string): string {
  return text.replace(/[\t\n -/:-@[-`{-~]/g, (sign) => String.fromCharCode(FIRST_STAND_IN + sign.charCodeAt(0)));
}

function reveal(text: string): string {
  return text.replace(STAND_INS, (standIn) => {
    const code = standIn.charCodeAt(0) - FIRST_STAND_IN;
    return code < 128 ? String.fromCharCode(code) : "";
  });
}

class Scanner {
  readonly #text: string;
  readonly #partial: boolean;
  readonly #edits: Edit[] = [];
  readonly #runs: Delimiter[] = [];
  #codeEnds: Map<number, number> | undefined;
  /** The last word with a backslash. */
  #word = { end: 0, path: false };
  /** Where the last escape ends, and where the last link's target does. */
  #escapeEnd = 0;
  #targetEnd = 0;

  constructor(text: string, partial: boolean) {
    this.#text = text;
    this.#partial = partial;
  }

  scan(): Edit[] {
    // Underscores between two letters are never emphasis, so `snake_case` costs nothing.
    const signs = /`+|\\|\$+|\*+|(?<![a-zA-Z\d_])_+|(?<!_)_+(?![a-zA-Z\d_])|~~+|\]\(|(?<=[a-zA-Z\d])\[/g;
    for (let found = signs.exec(this.#text); found; found = signs.exec(this.#text)) {
      signs.lastIndex = this.#step(found.index, found[0]) ?? signs.lastIndex;
    }
    this.#emphasis();
    return this.#edits;
  }

  /** Deals with the sign at `at`, and returns where to go on if that is not just after it. */
  #step(at: number, sign: string): number | undefined {
    const inTarget = at < this.#targetEnd;
    if (sign === "\\") return (inTarget ? undefined : this.#formula(at)) ?? this.#backslash(at);
    if (sign[0] === "`") return this.#code(at);
    if (inTarget) return undefined;
    if (sign[0] === "$") return this.#formula(at);
    if (sign === "](") this.#target(at + 2);
    else if (sign === "[") this.#index(at);
    else this.#runs.push(delimiter(this.#text, at, sign.length, this.#escapeEnd));
    return undefined;
  }

  #hide(at: number, length = 1): void {
    if (length) this.#edits.push({ at, end: at + length, text: hide(this.#text.slice(at, at + length)) });
  }

  #code(at: number): number | undefined {
    this.#codeEnds ??= codeEnds(this.#text);
    return this.#codeEnds.get(at) ?? (this.#partial ? this.#text.length : undefined);
  }

  #formula(at: number): number | undefined {
    const text = this.#text;
    if (text[at] === "\\" && text[at + 1] !== "(" && text[at + 1] !== "[") return undefined;
    const formula = inlineFormula(text, at);
    if (formula) {
      const end = at + formula.raw.length;
      this.#edits.push({ at, end, text: FORMULA_EDGE + hide(formula.raw) + FORMULA_EDGE });
      return end;
    }
    const inWord = /[\w:]/.test(text.charAt(at - 1));
    if (!this.#partial || inWord || !unfinishedFormula(text, at)) return undefined;
    this.#edits.push({ at, end: text.length, text: "" });
    return text.length;
  }

  #backslash(at: number): number | undefined {
    if (at >= this.#word.end) this.#word = this.#wordAt(at);
    if (this.#word.path) this.#hide(at);
    else if (this.#text.slice(at, at + 2).match(ESCAPE)) {
      this.#escapeEnd = at + 2;
      return at + 2;
    }
    return undefined;
  }

  /** Where the word around `at` ends, and whether its backslashes are literal, as in a path or a pattern. */
  #wordAt(at: number): { end: number; path: boolean } {
    const text = this.#text;
    const previous = this.#word;
    let start = at;
    let end = at;
    while (start > previous.end && !WORD_END.test(text.charAt(start - 1))) start--;
    while (end < text.length && !WORD_END.test(text.charAt(end))) end++;
    const word = text.slice(start, end);
    // A backslash before a letter or a digit is no Markdown escape, so this word's backslashes are literal.
    const unescaped = /\\[\p{L}\d]/u.test(word.replace(ESCAPE, " "));
    // The rest of `C:\My Old Files\_a`.
    const gap = previous.path && start < at ? text.slice(previous.end - 1, start) : "";
    const continues = /^[^.,;:\\](?: [A-Z\d(][^\s.,;:]*){0,3} $/.test(gap);
    return { end, path: unescaped || continues || SIGNS_OF_A_PATH.some((sign) => sign.test(word)) };
  }

  #target(at: number): void {
    const rest = this.#text.slice(at, at + 300);
    const spaced = /^[^\s()<"]+(?: [^\s()"]+)+\)/.exec(rest)?.[0];
    const picture = spaced && /\.(?:png|jpe?g|gif|webp|svg)\)$/i.test(spaced);
    // Markdown allows no space in a target, but a picture's file may have one.
    if (picture) for (const space of spaced.matchAll(/ /g)) this.#hide(at + space.index);
    const target = picture ? spaced : /^[^\s()]*\)/.exec(rest)?.[0];
    this.#targetEnd = at + (target?.length ?? 0);
  }

  // `handlers[name](event)` is a call, not a link.
  #index(at: number): void {
    if (/^\[[\w"'+-]+\]\([\w, ]*\)/.test(this.#text.slice(at, at + 100))) this.#hide(at);
  }

  #emphasis(): void {
    const text = this.#text;
    const open = pair(this.#runs, text);
    for (const run of this.#runs) {
      const { at, length, opened, closed } = run;
      const end = at + length;
      const waiting = this.#partial && run.kind === "mark" && open.includes(run);
      // The last sign of a preview may be the first half of a closer.
      const halfCloser = this.#partial && end === text.length && open.some((other) => closedBy(other, run));
      // A preview closes what is open, but a word that starts with an underscore is more often a name.
      const name = waiting && run.sign === "_" && !opened && /^\w+\W/.test(text.slice(end, end + 100));
      const spare = length - opened - closed;
      if ((run.kind !== "mark" && !halfCloser) || name) this.#hide(opened ? end - spare : at, spare);
      if (run.cramped === "closer" && closed) this.#edits.push({ at, end: at, text: FILLER });
      if (run.cramped === "opener" && (opened || waiting)) this.#edits.push({ at: end, end, text: FILLER });
    }
  }
}

function closedBy(opener: Delimiter, run: Delimiter): boolean {
  return opener !== run && opener.kind === "mark" && opener.sign === run.sign;
}

/** For each run of backticks, the end of the next run of the same length. */
function codeEnds(text: string): Map<number, number> {
  const ends = new Map<number, number>();
  const lastOfLength = new Map<number, number>();
  for (const { 0: ticks, index } of text.matchAll(/`+/g)) {
    const opener = lastOfLength.get(ticks.length);
    if (opener !== undefined) ends.set(opener, index + ticks.length);
    lastOfLength.set(ticks.length, index);
  }
  return ends;
}
