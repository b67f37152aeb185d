// Takes only the end of a long, half-written answer, so that a preview need not render all of it.
import { type Fence, fenceAt, lineEnd } from "./render-fence.ts";

// Well over what a preview shows, so that a rough start is cut off after rendering.
const WINDOW = 6000;

/** The last few thousand characters, as Markdown that reads as it does in the whole. */
export function ending(markdown: string): { source: string; clipped: boolean } {
  const clipped = markdown.length > WINDOW;
  const source = clipped ? reopen(markdown, markdown.length - WINDOW) : markdown;
  // A last line of only marks may yet become a fence, a bullet, a rule or a table's second line.
  const last = source.lastIndexOf("\n") + 1;
  const undecided = /^[\s>*_+=#~`|:-]*(?:\[[ xX]?\]? ?)?$/.test(source.slice(last));
  const decided = undecided ? source.slice(0, last) : source;
  // A fence with no code yet would show its language as text.
  const emptyFence = /(?<![^\n])(?:[ >]|[-*+] |\d+[.)] )*(?:```+|~~~+)[^`~\s][^`\n]*\n*$/;
  return { source: decided.replace(emptyFence, ""), clipped };
}

/** The start of the last block that can be rendered without the text before it. 0 when there is none. */
export function lastBreak(markdown: string): number {
  // A word, a heading, bold text or a fence at the margin ends any list, quote or table above it.
  const starts = [...markdown.matchAll(/\n\n(?=[\p{L}#]|\*\*\S|```)/gu)].map(({ index }) => index + 2);
  // Each try scans the text, so a long block of code gets only a few.
  return starts.slice(-3).findLast((at) => !isOpenAt(markdown, at)) ?? 0;
}

/** Whether code, a formula or HTML may still be open here. Those can hold blank lines. */
function isOpenAt(markdown: string, at: number): boolean {
  const before = markdown.slice(0, at);
  const times = (sign: string): number => before.split(sign).length - 1;
  const inFormula = times("$$") % 2 === 1 || times("\\[") > times("\\]") || times("\\begin") > times("\\end");
  return inFormula || /^ *<[!?a-z]/im.test(before) || fenceAround(markdown, at) !== undefined;
}

/** The text from a break soon after `earliest`, led by the opening of the fence, code or table that it starts in. */
function reopen(markdown: string, earliest: number): string {
  const near = markdown.slice(earliest, earliest + 1500);
  const found = [/\n\n(?=\S)/, /\n(?=\S)/, /\n/, / /].map((place) => place.exec(near)).find(Boolean);
  const from = earliest + (found ? found.index + found[0].length : 0);
  const line = markdown.lastIndexOf("\n", from - 1) + 1;
  const midLine = line < from;
  let rest = markdown.slice(from).replace(/^[\udc00-\udfff]/, "");
  const fence = fenceAround(markdown, from);
  if (fence) {
    const prefix = midLine ? fence.prefix.replace(/[^>\t]/g, " ") : "";
    rest = `${fence.opener.slice(0, 200)}\n${prefix}${rest}`;
  } else if (midLine) {
    const ticks = markdown.slice(line, from).split("`").length - 1;
    if (ticks % 2) rest = `\`${rest}`;
  } else if (/^.*\|/.test(rest)) rest = tableHead(markdown, from) + rest;
  // Without the list item above it, indented text would be read as code.
  const indent = rest.search(/[^ ]/);
  return indent > 0 ? rest.replace(new RegExp(`^ {1,${indent}}`, "gm"), "") : rest;
}

function fenceAround(markdown: string, at: number): Fence | undefined {
  const ticks = /```|~~~/g;
  for (let found = ticks.exec(markdown); found && found.index < at; found = ticks.exec(markdown)) {
    const fence = fenceAt(markdown, found.index);
    if (fence && fence.end > at) return fence;
    ticks.lastIndex = fence?.end ?? lineEnd(markdown, found.index);
  }
  return undefined;
}

/** The first two lines of the table that the line at `at` is in, as far as they lie before it. */
function tableHead(markdown: string, at: number): string {
  const block = markdown.lastIndexOf("\n\n", at - 1) + 1;
  const rule = /\n(?=[^\n]*\|)[ >|:]*-[ |:-]*\n/g;
  rule.lastIndex = block;
  const found = rule.exec(markdown);
  if (!found || found.index >= at) return "";
  const head = markdown.slice(markdown.lastIndexOf("\n", found.index - 1) + 1, Math.min(at, rule.lastIndex));
  return head.length < WINDOW ? head : "";
}
