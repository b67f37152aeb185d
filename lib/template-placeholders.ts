// Splits a template's command line into words, and fills the placeholders in a word.

export interface Scope {
  values: Map<string, string>;
  /** Set under `repeat`. */
  counters?: Record<"index" | "prev" | "next" | "repeat", number>;
}

/** A word of bare, escaped and quoted pieces. The group catches a quote or a backslash that is left over. */
const WORD = /(?:[^ \t\r\n'"\\]|\\.|'[^']*'|"(?:[^"\\]|\\.)*")+|(['"\\])/gs;
/** A piece of a word: an escaped character, a text in single quotes, or one in double quotes. */
const QUOTED = /\\(.)|'([^']*)'|"((?:[^"\\]|\\.)*)"/gs;
/** Within double quotes, a backslash escapes only a line break and these four characters. */
const ESCAPE_IN_QUOTES = /\\(?:\n|(["\\$`]))/g;
const ONLY_CONTINUATIONS = /^(?:\\\n)+$/;
const BRACES = /\{([^{}]*)\}/g;
/** The inside of `{name}` or `{name=fallback}`. */
const NAMED = /^([A-Za-z_][\w-]*)(?:=(.*))?$/s;
/** The inside of `{index+1}` or `{__index}`: arithmetic on counters. Each underscore pads the result by one digit. */
const COUNTED = /^(_*)((?=.*[a-z])(?:index|prev|next|repeat|[\d ()+*/%-])+)$/;

/** Quotes and backslashes work as in a shell, and nothing else is special, not even `$'…'`. */
export function split(line: string): string[] {
  return [...line.matchAll(WORD)].flatMap(([word, stray]) => {
    if (stray === "\\") throw new Error("the command ends in a backslash");
    if (stray) throw new Error(`a ${stray} quote is never closed`);
    if (ONLY_CONTINUATIONS.test(word)) return [];
    return word.replace(QUOTED, (_, escaped?: string, single?: string, double = "") => {
      if (escaped !== undefined) return escaped.replace("\n", "");
      return single ?? double.replace(ESCAPE_IN_QUOTES, "$1");
    });
  });
}

/** Whether the word has a placeholder of this name. */
export function uses(word: string, name: string): boolean {
  return [...word.matchAll(BRACES)].some(([, inner = ""]) => NAMED.exec(inner)?.[1] === name);
}

/** Fills a word's placeholders in one pass, so that braces inside a value stay as they are. */
export function fill(word: string, { values, counters }: Scope): string {
  return word.replace(BRACES, (whole, inner: string) => {
    const [, pad = "", sum] = COUNTED.exec(inner) ?? [];
    if (counters && sum) {
      const value = calculate(sum, counters);
      if (!Number.isSafeInteger(value)) throw new Error(`cannot work out ${whole}`);
      const sign = value < 0 ? "-" : "";
      return sign + String(Math.abs(value)).padStart(pad.length + 1, "0");
    }
    const [, name, fallback] = NAMED.exec(inner) ?? [];
    if (!name) return whole;
    const value = values.get(name) ?? fallback;
    if (value === undefined) throw new Error(`no value for {${name}}`);
    return value;
  });
}

/** Integer arithmetic; not finite when the sum is malformed or divides by zero. */
function calculate(source: string, counters: Record<string, number>): number {
  const tokens: string[] = source.match(/[a-z]+|\d+|\S/g) ?? [];
  const take = (token: string): boolean => tokens[0] === token && tokens.shift() === token;
  const factor = (): number => {
    if (take("-")) return -factor();
    if (take("+")) return factor();
    if (take("(")) {
      const inner = sum();
      return take(")") ? inner : Number.NaN;
    }
    const token = tokens.shift();
    return counters[token ?? ""] ?? Number(token);
  };
  const product = (): number => {
    for (let value = factor(); ; ) {
      if (take("*")) value *= factor();
      else if (take("/")) value = Math.trunc(value / factor());
      else if (take("%")) value %= factor();
      else return value;
    }
  };
  const sum = (): number => {
    for (let value = product(); ; ) {
      if (take("+")) value += product();
      else if (take("-")) value -= product();
      else return value;
    }
  };
  const value = sum();
  return tokens.length === 0 ? value : Number.NaN;
}
