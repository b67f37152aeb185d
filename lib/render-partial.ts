// Makes both ends of a piece of half-written Markdown whole, so that neither shows broken markup.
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
  return { source: decided.replace(/(?<![^\n])(?:[ >]|[-*+] |\d+[.)] )*(?:```+|~~~+)[^`~\s][^`\n]*\n*$/, ""), clipped };
}

function reopen(markdown: string, earliest: number): string {
  const near = markdown.slice(earliest, earliest + 1500);
  const found = [/\n\n(?=\S)/, /\n(?=\S)/, /\n/, / /].map((place) => place.exec(near)).find(Boolean);
  const from = earliest + (found ? found.index + found[0].length : 0);
  const line = markdown.lastIndexOf("\n", from - 1) + 1;
  let rest = markdown.slice(from).replace(/^[\udc00-\udfff]/, "");
  const fence = fenceAround(markdown, from);
  if (fence) {
    const prefix = line < from ? fence.prefix.replace(/[^>\t]/g, " ") : "";
    rest = `${fence.opener.slice(0, 200)}\n${prefix}${rest}`;
  } else if (line < from) {
    if (markdown.slice(line, from).split("`").length % 2 === 0) rest = `\`${rest}`;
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

/** The inline source of the last block, with open code and emphasis closed and an unfinished link as its label. */
export function mend(source: string): string {
  // A table's first line is a paragraph until its second has come.
  const text = source
    .replace(/(?:^|\n)\|.*$/, "")
    .replace(/(?<!\\)\\$|(?<!~)~$|(?<!\S)!$|<(?=https?:[^\s>]*$)|(?<!\S)<(?:ht{0,2}|https?)?$/, "");
  const marks = /\\.|`+|\*+|_+|~~+|!?\[|\](?:\((?:[^()]|\([^()]*(?:\)|$))*(\))?|\[[^\]]*$|$)?/g;
  const out: string[] = [];
  const open: { mark: string; at: number }[] = [];
  const links: number[] = [];
  let done = 0;
  for (let found = marks.exec(text); found; found = marks.exec(text)) {
    let [piece] = found;
    const before = text[found.index - 1] ?? " ";
    const after = text[marks.lastIndex] ?? "";
    out.push(text.slice(done, found.index));
    if (piece[0] === "`") {
      const closer = new RegExp(`(?<!\`)${piece}(?!\`)`, "g");
      closer.lastIndex = marks.lastIndex;
      const closed = closer.test(text);
      const code = closed ? text.slice(marks.lastIndex, closer.lastIndex) : trimEnd(text.slice(marks.lastIndex), "` ");
      marks.lastIndex = closed ? closer.lastIndex : text.length;
      piece = closed ? piece + code : code && piece + code + piece;
    } else if (piece.endsWith("[") && piece[0] !== "]" && piece[0] !== "\\") {
      // `list[0]` is no link.
      links.push(piece === "[" && /[\w\]]/.test(before) ? -1 : out.length);
    } else if (piece[0] === "]") {
      const label = links.pop() ?? -1;
      if (label >= 0 && !after && !found[1]) piece = out[label] = "";
    } else if (piece[0] !== "\\") {
      if (!after) piece = "";
      else if (/\S/.test(before) && open.at(-1)?.mark[0] === piece[0] && !(piece[0] === "_" && /\w/.test(after))) {
        close(open, piece);
      } else if (open.length < 8 && opens(piece, before, after)) open.push({ mark: piece, at: out.length });
    }
    out.push(piece);
    done = marks.lastIndex;
  }
  out.push(text.slice(done));
  for (const label of links) if (label >= 0) out[label] = "";
  let closers = "";
  for (const { mark, at } of open.reverse()) {
    if (closers || out.some((piece, i) => i > at && piece.trim())) closers += mark;
    else out[at] = "";
  }
  return out.join("").trimEnd() + closers;
}

/** Takes `piece` off the open marks, of which it may close several, or part of one. */
function close(open: { mark: string }[], piece: string): void {
  let left = piece.length;
  for (let last = open.at(-1); left > 0 && last && last.mark[0] === piece[0]; last = open.at(-1)) {
    const size = last.mark.length;
    last.mark = last.mark.slice(left);
    if (!last.mark) open.pop();
    left -= size;
  }
}

// `2*3`, `*.ts` and `snake_case` open nothing.
function opens(piece: string, before: string, after: string): boolean {
  if (/\s/.test(after) || piece.length > 3) return false;
  if (piece === "*") return !/[\w/.]/.test(before) && !/[./,)]/.test(after);
  return piece[0] !== "_" || !/[\p{L}\p{N}]/u.test(before);
}

function trimEnd(text: string, characters: string): string {
  let end = text.length;
  while (end > 0 && characters.includes(text.charAt(end - 1))) end--;
  return text.slice(0, end);
}
