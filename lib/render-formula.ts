// Finds TeX formulas in Markdown, and tells them from prices, shell variables and escaped brackets.
import { FUNCTIONS } from "./render-symbols.ts";

export interface Formula {
  type: "formula";
  /** The source with its delimiters. */
  raw: string;
  tex: string;
  /** Its closing delimiter never came. */
  unfinished?: boolean;
}

const MAX_INLINE = 1000;
export const MAX_BLOCK = 6000;

/** The start of a line that may open a block formula. */
export const BLOCK_OPENER = String.raw` {0,3}(\$\$|\\\[|\\begin\{[a-zA-Z]+\*?\})`;
const BLOCK = new RegExp(`^${BLOCK_OPENER}`);
const INLINE =
  /^(?:\$\$([^$`]+)\$\$|\$((?:[^$`\\\n]|\\.)+)\$|\\\(((?:[^`\\]|\\[^()])+)\\\)|\\\[((?:[^`\\]|\\[^[\]])+)\\\])/;
// A command, a power or an index in braces.
const TEX = /\\[a-zA-Z]{2}|\\[{|,]|[\w)}\]|]\^|_\{/;

/** The formula that starts at `at` in a paragraph, if one does. */
export function inlineFormula(text: string, at: number): Formula | undefined {
  const found = INLINE.exec(text.slice(at, at + MAX_INLINE));
  if (!found) return undefined;
  const [raw, double, single, round, square] = found;
  const tex = double ?? single ?? round ?? square ?? "";
  if (!tex.trim() || isProse(tex)) return undefined;
  const before = text.charAt(at - 1);
  const after = text.slice(at + raw.length, at + raw.length + 20);
  let meant: boolean;
  if (round) meant = meantInRound(tex, after);
  else if (square) meant = meantInSquare(tex);
  else meant = !/[\w$]/.test(before) && !startsValue(after) && meantInDollars(tex, Boolean(double));
  return meant ? { type: "formula", raw, tex: tex.trim() } : undefined;
}

/** Whether the text from `at` to its end is plainly the first part of a formula. */
export function unfinishedFormula(text: string, at: number): boolean {
  if (text.length - at > MAX_INLINE) return false;
  const [, opener, tex = ""] = /^(\$\$?|\\[([])((?:[^$`\n\\]|\\[^)\]])*)[\\$]?$/.exec(text.slice(at)) ?? [];
  if (!opener || isProse(tex)) return false;
  if (opener === "\\(") return true;
  return TEX.test(tex) && !words(tex).length;
}

/** The formula that fills the first lines of `source`, if one does. */
export function blockFormula(source: string): Formula | undefined {
  const [start, opener] = BLOCK.exec(source) ?? [];
  if (!start || !opener) return undefined;
  const environment = opener.startsWith("\\begin");
  const closer = opener.replace("begin", "end").replace("[", "]");
  const rest = source.slice(start.length, MAX_BLOCK);
  const ownLine = environment || /^[ \t]*(?:\n|$)/.test(rest);
  const end = rest.indexOf(closer);
  const unfinished = end < 0;
  const body = unfinished ? rest : rest.slice(0, end);
  const lineEnd = unfinished ? "" : /^[ \t]*(?:\n|$)/.exec(rest.slice(end + closer.length))?.[0];
  if (lineEnd === undefined) return undefined;
  if (unfinished && (!ownLine || source.length > MAX_BLOCK)) return undefined;

  // A stray delimiter must not swallow the paragraphs that follow it.
  const spansParagraphs = /\n[ \t]*\n/.test(body.trimEnd());
  if (spansParagraphs && (unfinished || !ownLine || !TEX.test(body))) return undefined;
  if (/```|~~~/.test(body) || (!environment && isProse(body))) return undefined;
  if (!ownLine && !inlineFormula(opener + body + closer, 0)) return undefined;

  const raw = unfinished ? source : start + body + closer + lineEnd;
  const tex = environment ? raw.trim() : body.replace(/^\s*\n/, "").trimEnd();
  return tex || unfinished ? { type: "formula", raw, tex, unfinished } : undefined;
}

/** A formula without its commands and the text in braces, where ordinary words are normal. */
function outline(tex: string): string {
  return tex.replace(/\\[a-zA-Z]+|\\.|\{[^{}]*(?:\}|$)/g, "#");
}

/** The words of three letters or more, other than names such as `log`. */
function words(tex: string): string[] {
  const found = outline(tex).match(/[a-zA-Z]{3,}|[\u0400-\u1fff\u3000-\ud7ff\uff00-\uffef]+/g) ?? [];
  return found.filter((word) => !FUNCTIONS.has(word) && word !== "mod");
}

function isProse(tex: string): boolean {
  const bare = outline(tex);
  const sentence = /(?<![a-z])[a-z]{3,} [a-z]{2,} [a-z]{3}/i.test(bare) && words(tex).length > 1;
  return sentence || bare.includes("$");
}

/** Whether a dollar sign with this text after it starts a price or a variable. The `th` of `$n$th` does not. */
function startsValue(after: string): boolean {
  return /^(?:[\w{($]|\.\d)/.test(after) && !/^th\b/.test(after);
}

function meantInDollars(tex: string, double: boolean): boolean {
  const opensWithSpace = /^\s/.test(tex);
  if (opensWithSpace !== /\s$/.test(tex)) return false;
  const shell = /^(?:[?!@#*]|\{\w+[:}]|[\w:]{3,}\\(?![a-z]{2,}[ {^_]))|"/.test(tex);
  const cutOff = /(?<![\\^_])[-+=/:;&(]$/.test(tex);
  const valueThenWords = /^(?:\d[\d.,]*|[A-Z_]{3}\S*)\s/.test(tex) && !tex.includes("=") && words(tex).length > 0;
  const holdsFormula = /(?<!\\)\\[([]/.test(tex);
  if (shell || cutOff || valueThenWords || holdsFormula) return false;
  if (TEX.test(tex)) return true;
  const balanced = tex.split(/[([]/).length === tex.split(/[)\]]/).length;
  if (!balanced) return false;
  if (opensWithSpace && !(double && /[=<>+]/.test(tex))) return false;
  // As in "$5 or 6$": a word that joins prices, or a number with no operator before it.
  const joinsPrices = /\s(?:or|to|vs|at|in|is|of|ou|à)\s|[\w.] \d|^[\d.,]+ \d/.test(tex);
  const assigns = double && tex.includes("=");
  return assigns || (!joinsPrices && !words(tex).length && /[\p{L}\d]/u.test(tex));
}

function meantInRound(tex: string, after: string): boolean {
  // As in sed's `s/\(a\)/\1/`.
  if (/^\S*\\\d/.test(after) || /\.\*|\][*+]/.test(tex)) return false;
  return TEX.test(tex) || /[=<>+]/.test(tex) || !words(tex).length;
}

// `\[1\]` and `\[draft\]` are escaped brackets.
function meantInSquare(tex: string): boolean {
  const padded = /^\s/.test(tex) && /\s$/.test(tex);
  return TEX.test(tex) || (padded && tex.includes("=")) || (/[=+]/.test(tex) && !words(tex).length);
}
