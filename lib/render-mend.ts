// Finishes the markup of a paragraph that is still being written, so that a preview shows none of it.

const MAX_OPEN = 8;
// A table's first line is a paragraph until its second has come.
const TABLE_HEAD = /(?:^|\n)\|.*$/;
// The first character of an escape, a strike or a picture, and the bracket of an unfinished `<https://…>`.
const HALF_SIGN = /(?<!\\)\\$|(?<!~)~$|(?<!\S)!$|<(?=https?:[^\s>]*$)|(?<!\S)<(?:ht{0,2}|https?)?$/;
// An escape, a run of marks, or either end of a link's label. The group is the bracket that ends a link's target.
const SIGNS = /\\.|`+|\*+|_+|~~+|!?\[|\](?:\((?:[^()]|\([^()]*(?:\)|$))*(\))?|\[[^\]]*$|$)?/g;
const NO_LINK = -1;

/** The inline source of the last block, with open code and emphasis closed and an unfinished link as its label. */
export function mend(source: string): string {
  const text = source.replace(TABLE_HEAD, "").replace(HALF_SIGN, "");
  const signs = new RegExp(SIGNS);
  const out: string[] = [];
  /** The emphasis and the labels that are not closed yet, by their places in `out`. */
  const open: { mark: string; at: number }[] = [];
  const labels: number[] = [];
  let done = 0;
  for (let found = signs.exec(text); found; found = signs.exec(text)) {
    let [piece] = found;
    const before = text[found.index - 1] ?? " ";
    const after = text[signs.lastIndex] ?? "";
    out.push(text.slice(done, found.index));
    if (piece[0] === "`") {
      const span = codeSpan(text, piece, signs.lastIndex);
      piece = span.source;
      signs.lastIndex = span.end;
    } else if (piece === "[" || piece === "![") {
      // As in `list[0]`.
      const index = piece === "[" && /[\w\]]/.test(before);
      labels.push(index ? NO_LINK : out.length);
    } else if (piece[0] === "]") {
      const label = labels.pop() ?? NO_LINK;
      const unfinished = !after && !found[1];
      if (label !== NO_LINK && unfinished) piece = out[label] = "";
    } else if (piece[0] !== "\\") {
      const inName = piece[0] === "_" && /\w/.test(after);
      const closes = /\S/.test(before) && open.at(-1)?.mark[0] === piece[0] && !inName;
      // Marks at the very end may be incomplete, so they are dropped. Anything left open is closed below.
      if (!after) piece = "";
      else if (closes) close(open, piece);
      else if (open.length < MAX_OPEN && opens(piece, before, after)) open.push({ mark: piece, at: out.length });
    }
    out.push(piece);
    done = signs.lastIndex;
  }
  out.push(text.slice(done));
  for (const label of labels) if (label !== NO_LINK) out[label] = "";
  let closers = "";
  for (const { mark, at } of open.reverse()) {
    const hasText = closers || out.some((piece, i) => i > at && piece.trim());
    if (hasText) closers += mark;
    else out[at] = "";
  }
  return out.join("").trimEnd() + closers;
}

/** The code that `ticks` open just before `from`, closed if it was not, and where it ends in the text. */
function codeSpan(text: string, ticks: string, from: number): { source: string; end: number } {
  const closer = new RegExp(`(?<!\`)${ticks}(?!\`)`, "g");
  closer.lastIndex = from;
  if (closer.test(text)) return { source: ticks + text.slice(from, closer.lastIndex), end: closer.lastIndex };
  const code = trimEnd(text.slice(from), "` ");
  return { source: code && ticks + code + ticks, end: text.length };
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
  if (piece === "*") return !/[\w.]/.test(before) && !/[./,)]/.test(after);
  return piece[0] !== "_" || !/[\p{L}\p{N}]/u.test(before);
}

function trimEnd(text: string, characters: string): string {
  let end = text.length;
  while (end > 0 && characters.includes(text.charAt(end - 1))) end--;
  return text.slice(0, end);
}
