// Splits a template's command line into words, and fills the placeholders in a word.

/** A list can only come from `defaults`. */
export type Value = string | string[];

export interface Scope {
  values: Map<string, Value>;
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
/** A name, and perhaps an item of it, as in `list[index]`, or its length. */
const SUBJECT = /(?<name>[A-Za-z_][\w-]*)(?:\[(?<item>[^\]]+)\]|(?<length>\.length))?/.source;
/** A declared type has no effect. */
const TYPE = /(?::(?:string|path|int|number|bool|array|enum\([^)]*\)))?/.source;
/** The inside of `{name}`, `{name=fallback}` or `{name??ifFalse}`. */
const NAMED = new RegExp(`^${SUBJECT}${TYPE}(?:=(?<fallback>.*)|\\?\\?(?<ifFalse>.*))?$`, "s");
/** The inside of `{name?yes:no}` or `{!name?yes:no}`. */
const CHOICE = new RegExp(`^(?<not>!)?${SUBJECT}${TYPE}\\?(?!\\?)(?<yes>[^:]*):(?<no>.*)$`, "s");
/** The inside of `{index+1}` or `{__index}`: arithmetic on counters. Each underscore pads the result by one digit. */
const COUNTED = /^(?=.*[a-z])(_*)((?:index|prev|next|repeat|[\d ()+*/%-])+)$/;
/** Each bracket or sign of a sum takes a frame of the stack. */
const MAX_SUM_TOKENS = 1000;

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

function placeholders(word: string): string[] {
  return [...word.matchAll(BRACES)].map(([, inner = ""]) => inner);
}

/** Whether the word has a placeholder that gives this name's value. */
export function uses(word: string, name: string): boolean {
  return placeholders(word).some((inner) => NAMED.exec(inner)?.groups?.name === name);
}

function isTrue(value: Value | undefined): boolean {
  if (Array.isArray(value)) return value.length > 0;
  return !/^(?:|0|false|no)$/i.test(value?.trim() ?? "");
}

/** The value of a placeholder's subject, if it has one. */
function lookUp({ name = "", item, length }: Record<string, string | undefined>, scope: Scope): Value | undefined {
  const value = scope.values.get(name);
  if (!item && !length) return value;
  if (!Array.isArray(value)) return undefined;
  return item ? value[calculate(item, scope.counters ?? {})] : String(value.length);
}

/**
 * Fills a word's placeholders in one pass, so that braces inside a value stay as they are.
 * A placeholder with no value becomes `missing`, or without that, throws.
 */
export function fill(word: string, scope: Scope, missing?: string): string {
  return word.replace(BRACES, (whole, inner: string) => {
    const [, pad = "", sum] = COUNTED.exec(inner) ?? [];
    if (scope.counters && sum) {
      const value = calculate(sum, scope.counters);
      if (!Number.isSafeInteger(value)) throw new Error(`cannot work out ${whole}`);
      const sign = value < 0 ? "-" : "";
      return sign + String(Math.abs(value)).padStart(pad.length + 1, "0");
    }
    const parts = (NAMED.exec(inner) ?? CHOICE.exec(inner))?.groups;
    if (!parts) return whole;
    const { name = "", item, length, fallback, ifFalse, not, yes, no = "" } = parts;
    const found = lookUp(parts, scope);
    if (yes !== undefined) return isTrue(found) === !not ? yes : no;
    if (ifFalse !== undefined && !isTrue(found)) return ifFalse;
    const value = found ?? fallback ?? missing;
    if (value !== undefined) return Array.isArray(value) ? JSON.stringify(value) : value;
    // A script for awk or Node can hold `{a[1]}` or `${a.length}` of its own.
    if ((item || length) && !Array.isArray(scope.values.get(name))) return whole;
    throw new Error(`no value for {${item ? `${name}[${item}]` : name}}`);
  });
}

/** Fills a command's words. One that a choice leaves empty is dropped. */
export function fillCommand(words: string[], scope: Scope): string[] {
  return words.flatMap((word) => {
    const filled = fill(word, scope);
    return filled === "" && placeholders(word).some((inner) => CHOICE.test(inner)) ? [] : filled;
  });
}

/** Whether a `when` holds: a boolean, a name or a placeholder, perhaps after `!`. A missing value is false. */
export function holds(when: boolean | string, scope: Scope): boolean {
  const [, marks = "", condition = ""] = /^([!\s]*)(.*)$/s.exec(String(when).trimEnd()) ?? [];
  const negations = marks.split("!").length - 1;
  return isMet(condition, scope) === (negations % 2 === 0);
}

function isMet(condition: string, scope: Scope): boolean {
  if (condition.includes("{")) return isTrue(fill(condition, scope, "").replace(/^\[\]$/, ""));
  const subject = NAMED.exec(condition)?.groups;
  return subject && condition !== "true" ? isTrue(lookUp(subject, scope)) : isTrue(condition);
}

/** Integer arithmetic; not finite when the sum is malformed, too long, or divides by zero. */
function calculate(source: string, counters: Record<string, number>): number {
  const tokens: string[] = source.match(/[a-z]+|\d+|\S/g) ?? [];
  if (tokens.length > MAX_SUM_TOKENS) return Number.NaN;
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
