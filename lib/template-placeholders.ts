// Splits a template's command line into words, and fills the placeholders in a word.

export interface Scope {
  values: Map<string, string>;
  /** Set under `repeat`. */
  counters?: Record<"index" | "prev" | "next" | "repeat", number>;
}

const WORD = /(?:[^ \t\r\n'"\\]|\\.|'[^']*'|"(?:[^"\\]|\\.)*")+|(['"\\])/gs;
const QUOTED = /\\(.)|'([^']*)'|"((?:[^"\\]|\\.)*)"/gs;
const BRACES = /\{([^{}]*)\}/g;
const NAMED = /^([A-Za-z_][\w-]*)(?:=(.*))?$/s;
const COUNTED = /^(_*)((?=.*[a-z])(?:index|prev|next|repeat|[\d ()+*/%-])+)$/;

/** Quotes and backslashes work as in a shell, and nothing else is special, not even `$'…'`. */
export function split(line: string): string[] {
  return [...line.matchAll(WORD)].flatMap(([word, stray]) => {
    if (stray) throw new Error(stray === "\\" ? "the command ends in a backslash" : `a ${stray} quote is never closed`);
    if (/^(?:\\\n)+$/.test(word)) return [];
    return word.replace(QUOTED, (_, escaped?: string, single?: string, double?: string) => {
      return escaped?.replace("\n", "") ?? single ?? double?.replace(/\\(?:\n|(["\\$`]))/g, "$1") ?? "";
    });
  });
}

export function uses(word: string, name: string): boolean {
  return [...word.matchAll(BRACES)].some(([, inner = ""]) => NAMED.exec(inner)?.[1] === name);
}

/** One pass, so that braces inside a value stay as they are. */
export function fill(word: string, { values, counters }: Scope): string {
  return word.replace(BRACES, (whole, inner: string) => {
    const [, pad = "", sum] = COUNTED.exec(inner) ?? [];
    if (counters && sum) {
      const value = calculate(sum, counters);
      if (!Number.isSafeInteger(value)) throw new Error(`cannot work out ${whole}`);
      return (value < 0 ? "-" : "") + `${Math.abs(value)}`.padStart(pad.length + 1, "0");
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
    if (take("(")) return sum() + (take(")") ? 0 : Number.NaN);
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
