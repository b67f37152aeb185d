// Text for the chat: Telegram's HTML, lengths that fit a phone, and numbers as people read them.
import { homedir } from "node:os";
import { sep } from "node:path";

/** The first half of a surrogate pair, at the end of a text. */
const HALF_CHARACTER = /[\ud800-\udbff]$/;

/** Text as HTML that shows exactly that text, in an attribute too. */
export function esc(text: string): string {
  if (!/[&<>"]/.test(text)) return text;
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll('"', "&quot;");
}

/** The reverse of `esc`. */
export function unesc(html: string): string {
  if (!html.includes("&")) return html;
  return html.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&quot;", '"').replaceAll("&amp;", "&");
}

/** Orders names by their characters' codes. `localeCompare` suits people's words, but its first use takes 2 MB. */
export function byCode(a: string, b: string): number {
  return Number(a > b) - Number(a < b);
}

export function code(text: string): string {
  return `<code>${esc(text)}</code>`;
}

/** At most `max` UTF-16 units, ending in an ellipsis when cut, and never in half a character. */
export function clip(text: string, max: number): string {
  if (text.length <= max) return text;
  const start = text.slice(0, max - 1).replace(HALF_CHARACTER, "");
  return `${start}…`;
}

/** The start of a text, on one line. */
export function excerpt(text: string, max = 60): string {
  const start = text.slice(0, max * 8);
  return clip(start.replace(/\s+/g, " ").trim(), max);
}

export function count(n: number, noun: string): string {
  return `${n} ${noun}${n === 1 ? "" : "s"}`;
}

export function size(bytes: number): string {
  if (bytes < 1024) return count(bytes, "byte");
  if (bytes < 1024 ** 2) return `${Math.round(bytes / 1024)} KB`;
  return `${Number((bytes / 1024 ** 2).toFixed(1))} MB`;
}

export function tokens(n: number): string {
  if (n < 1000) return String(n);
  if (n < 1e6) return `${Number((n / 1e3).toFixed(1))}k`;
  return `${Number((n / 1e6).toFixed(2))}M`;
}

export function cost(dollars: number): string {
  const digits = dollars > 0 && dollars < 0.1 ? 4 : 2;
  return `$${dollars.toFixed(digits)}`;
}

/** A path with the home folder as `~`. */
export function shortPath(path: string): string {
  const inHome = (path + sep).startsWith(homedir() + sep);
  return clip(inHome ? `~${path.slice(homedir().length)}` : path, 200);
}

/** The text before the first separator, and the text after it. */
export function splitOnce(text: string, separator: string): [string, string] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, ""] : [text.slice(0, at), text.slice(at + separator.length)];
}

/** Undoes a phone's curly and angled quotes. */
export function straightQuotes(text: string): string {
  return text.replace(/[‘’‚‛]/g, "'").replace(/[“”„‟«»]/g, '"');
}

/** A command line for a person to paste into a shell. */
export function shellLine(...words: string[]): string {
  const quoted = words.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`));
  return quoted.join(" ");
}
