// Finds code fences in Markdown without lexing it.

export interface Fence {
  /** The opening line. */
  opener: string;
  /** What stands before the fence on that line: indentation, quote marks, a bullet. */
  prefix: string;
  /** It is inside a quote or a list. */
  nested: boolean;
  /** Where its closing line ends. */
  end: number;
}

export function lineEnd(text: string, from: number): number {
  const end = text.indexOf("\n", from);
  return end < 0 ? text.length : end;
}

/** The fence opened by the line that has its first "```" or "~~~" at `at`, if that line opens one. */
export function fenceAt(text: string, at: number): Fence | undefined {
  const line = text.lastIndexOf("\n", at) + 1;
  const start = lineEnd(text, at);
  const prefix = text.slice(line, at);
  const onlyMarkers = prefix.length <= 80 && /^(?:[ \t>]|[-*+] |\d+[.)] )*$/.test(prefix);
  if (!onlyMarkers) return undefined;
  const ticks = /^(?:`+(?=[^`]*$)|~+)/.exec(text.slice(at, Math.min(start, at + 1000)))?.[0];
  if (!ticks) return undefined;
  const nested = /\S/.test(prefix) || (prefix !== "" && followsItem(text, line));
  const indentedCode = !nested && /\t| {4}/.test(prefix);
  if (indentedCode) return undefined;
  const closer = closerOf(ticks, prefix, nested);
  closer.lastIndex = start;
  const end = closer.test(text) ? closer.lastIndex : text.length;
  return { opener: text.slice(line, start), prefix, nested, end };
}

/** Matches the line that closes a fence. A `nested` fence also ends with the quote or the list item that holds it. */
function closerOf(ticks: string, prefix: string, nested: boolean): RegExp {
  const margin = prefix.includes(">") ? "[ \\t>]" : "[ \\t]";
  const indent = nested ? `${margin}{0,${prefix.length + 3}}` : " {0,3}";
  const ends = [`${indent}${ticks[0]}{${ticks.length},}[ \\t\\r]*(?=\\n|$)`];
  if (/^ *>/.test(prefix)) ends.unshift("(?! *>)");
  else if (nested) ends.unshift("(?=\\S)");
  return new RegExp(`\\n(?:${ends.join("|")})`, "g");
}

/** Whether the last line with text before `line` is a list item, or indented as if in one. */
function followsItem(text: string, line: number): boolean {
  const before = text.slice(0, line).trimEnd();
  return /^(?: *(?:[-*+]|\d+[.)])\s| {2}|\t)/.test(before.slice(before.lastIndexOf("\n") + 1));
}
