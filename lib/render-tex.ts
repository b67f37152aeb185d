// A TeX formula as a line of Unicode, where that says the same.
import { ACCENTS, FONTS, FUNCTIONS, LOWERED, OPERATORS, RAISED, SYMBOLS } from "./render-symbols.ts";

const MAX_LENGTH = 2000;
const MAX_DEPTH = 12;

const SPACE = /^(?:\s+|~|\\(?:[\s,;:]|q?quad))$/;
const LAYOUT = /^\\(?:!|displaystyle|textstyle|(?:no)?limits|[bB]igg?[lr]?)$/;
const TEXT = /^(?:text(?:rm|it|bf|tt|sf)?|mbox)$/;
const UPRIGHT = /^math(?:rm|it|sf|tt)$/;

/** A piece of a formula. A `loose` one, such as `a/b`, needs brackets when something touches it. */
interface Piece {
  text: string;
  kind?: "loose" | "name" | "script";
}

/** The formula as Unicode, or undefined if it has a matrix, an unknown command or anything else that a line cannot show. */
export function texToUnicode(tex: string): string | undefined {
  if (tex.length > MAX_LENGTH) return undefined;
  const parser = new Parser(tex);
  const text = parser.group();
  return parser.faithful && text ? text : undefined;
}

class Parser {
  faithful = true;
  /** The commands, spaces and characters not yet read, with the next one last. */
  readonly #rest: string[];
  #depth = 0;

  constructor(tex: string) {
    this.#rest = (tex.match(/\\[a-zA-Z]+|\\.|\s+|./gsu) ?? []).reverse();
  }

  /** Reads up to `closer`, or without one to the end. */
  group(closer?: string): string {
    const pieces: Piece[] = [];
    for (let token = this.#rest.pop(); token !== closer && this.faithful; token = this.#rest.pop()) {
      pieces.push(this.#piece(token));
    }
    // Beside a digit, a fraction may be a product or a mixed number.
    const shown = pieces.filter(({ text }) => text !== " ");
    const mixed = shown.some(({ text }, i) => /^\d+\/\d+$/.test(text) && /^\d$/.test(shown[i - 1]?.text ?? ""));
    if (mixed) this.#giveUp();
    return join(pieces.filter(({ text }) => text));
  }

  #giveUp(): Piece {
    this.faithful = false;
    return { text: "" };
  }

  #piece(token: string | undefined): Piece {
    if (token === undefined || this.#depth > MAX_DEPTH) return this.#giveUp();
    this.#depth++;
    const piece = this.#read(token);
    this.#depth--;
    return piece;
  }

  #read(token: string): Piece {
    if (SPACE.test(token)) return { text: " " };
    if (LAYOUT.test(token)) return { text: "" };
    if (token === "{") return nested(this.group("}"));
    if (token === "^") return this.#script(token, RAISED);
    if (token === "_") return this.#script(token, LOWERED);
    if (token === "}" || token === "&") return this.#giveUp();
    if (token === "\\\\") return this.#lineBreak();
    return token[0] === "\\" ? this.#command(token.slice(1)) : { text: token };
  }

  #script(sign: string, alphabet: Map<string, string>): Piece {
    // TeX takes only the first character in `2^10` and `n_samples`, which is rarely what the writer meant.
    const ahead = this.#rest.slice(-4).reverse().join("").trimStart();
    if (/^(?:\d\d|[a-z][a-z\d]{2}|[_^])/i.test(ahead)) return this.#giveUp();
    const text = this.#argument();
    const small = spell(text.replaceAll(" ", ""), alphabet);
    const large = [...text].length === 1 ? sign + text : `${sign}(${text})`;
    return { text: small ?? large, kind: "script" };
  }

  #lineBreak(): Piece {
    const inGroup = this.#depth > 1;
    const hasHeight = this.#rest.at(-1) === "[";
    return inGroup || hasHeight ? this.#giveUp() : { text: "\n" };
  }

  #command(name: string): Piece {
    const symbol = SYMBOLS.get(name);
    if (symbol) return { text: symbol };
    const operator = OPERATORS.get(name);
    if (operator) return { text: ` ${operator} ` };
    const accent = ACCENTS.get(name);
    if (accent) return this.#accent(accent);
    const font = FONTS.get(name);
    if (font) return this.#font(font);
    if (FUNCTIONS.has(name)) return { text: name, kind: "name" };
    if (TEXT.test(name)) return this.#text();
    if (UPRIGHT.test(name)) return nested(this.#argument());
    switch (name) {
      case "frac":
      case "dfrac":
      case "tfrac":
        return fraction(this.#argument(), this.#argument());
      case "sqrt":
        return this.#root();
      case "left":
      case "right":
        // A full stop stands for no bracket.
        return { text: this.#argument().replace(/^\.$/, "") };
      case "operatorname":
        return { text: this.#argument(), kind: "name" };
      case "pmod":
        return { text: ` (mod ${this.#argument()})` };
      case "boxed":
        return { text: this.#argument(), kind: "loose" };
      default:
        return this.#giveUp();
    }
  }

  #next(): string | undefined {
    const token = this.#rest.pop();
    return token?.trim() === "" ? this.#rest.pop() : token;
  }

  #argument(): string {
    return this.#piece(this.#next()).text.trim();
  }

  #accent(accent: string): Piece {
    const letter = this.#argument();
    return [...letter].length === 1 ? { text: letter + accent } : this.#giveUp();
  }

  #font(font: Map<string, string>): Piece {
    const text = spell(this.#argument(), font);
    return text ? { text } : this.#giveUp();
  }

  #text(): Piece {
    if (this.#next() !== "{") return this.#giveUp();
    let text = "";
    for (let token = this.#rest.pop(); token !== "}"; token = this.#rest.pop()) {
      if (token === undefined || /^(?:[{$]|\\[^%$&#_ ])/.test(token)) return this.#giveUp();
      text += token.replace("\\", "").replace(/\s+/, " ");
    }
    return { text };
  }

  #root(): Piece {
    let degree = "";
    if (this.#rest.at(-1) === "[") {
      this.#rest.pop();
      degree = this.group("]");
    }
    const raised = spell(degree, RAISED);
    if (raised === undefined) return this.#giveUp();
    const inside = this.#argument();
    const text = /^(?:[\d.]+|\p{L})$/u.test(inside) ? `${raised}√${inside}` : `${raised}√(${inside})`;
    // After `x`, the degree of a root would read as a power.
    return { text, kind: degree || !text.endsWith(")") ? "loose" : undefined };
  }
}

/** A group as one piece, which stays loose if it holds a fraction or a root. */
function nested(text: string): Piece {
  return /[/√]/.test(text) ? { text, kind: "loose" } : { text };
}

/** The text in another alphabet, if that has all its characters. */
function spell(text: string, alphabet: Map<string, string>): string | undefined {
  const characters = [...text].map((character) => alphabet.get(character));
  return characters.includes(undefined) ? undefined : characters.join("");
}

/** The text in brackets, unless it is one number, letter or differential with its small scripts. */
function bracket(text: string): string {
  const single = /^(?:[\d.]+|[d∂]?[\p{L}∞]\p{M}?)[\p{Lm}\p{No}]*$|^\([^()]*\)$/u.test(text);
  return single ? text : `(${text})`;
}

function fraction(above: string, below: string): Piece {
  const top = bracket(above);
  // Telegram takes a slash for the start of a command, unless it follows a letter or a digit.
  const slash = /[a-z\dα-ω]$/i.test(top) ? "/" : " / ";
  return { text: top + slash + bracket(below), kind: "loose" };
}

function join(pieces: Piece[]): string {
  let line = "";
  let previous: Piece | undefined;
  for (const [i, piece] of pieces.entries()) {
    const touched = piece.kind === "loose" && touches(line, piece, pieces.slice(i + 1, i + 4));
    const text = touched ? `(${piece.text})` : piece.text;
    if (previous && runTogether(previous, piece)) line += " ";
    line += text;
    previous = piece;
  }
  return line
    .replace(/ +/g, " ")
    .replace(/ ?\n ?/g, "\n")
    .replace(/(?<=[([⟨⌊⌈]) | (?=[)\]⟩⌋⌉,])/g, "")
    .trim();
}

/** Whether the line so far, or the pieces that follow, could be read as a part of a loose piece. */
function touches(line: string, piece: Piece, following: Piece[]): boolean {
  const next = following.find(({ text }) => text !== " ");
  const plainRoot = piece.text.startsWith("√") && !piece.text.includes("/");
  const left = !plainRoot && /[\p{L}\p{N}\p{M})\]/÷|!'] *$/u.test(line.slice(-4));
  const right = next?.kind === "script" || /^[^\s=<>+±∓,.;:)\]}-]/.test(next?.text ?? "");
  return left || right;
}

/** Whether two pieces need a space between them, as in `n log n` and `x_b y`. */
function runTogether(first: Piece, second: Piece): boolean {
  if (second.kind === "script") return false;
  if (second.kind === "name") return /[\p{L}\p{N})]$/u.test(first.text);
  const openEnded = first.kind === "name" || (first.kind === "script" && /^[_^]/.test(first.text));
  return openEnded && /^[\p{L}\p{N}]/u.test(second.text);
}
