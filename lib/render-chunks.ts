// Styled text as Telegram HTML, cut into messages that keep every limit.
import { esc } from "./base-text.ts";

/** One entity. Neighbouring runs that hold the same object share it. */
export interface Mark {
  tag: "b" | "i" | "s" | "a" | "code" | "pre" | "blockquote";
  open: string;
  close: string;
  /** Where a link leads. */
  url?: string;
}

export interface StyledText {
  text: string;
  /** Outermost first. */
  marks: Mark[];
  /** The space between two blocks, which is the best place to cut. */
  gap?: boolean;
  /** The source of the formula that the text shows. */
  tex?: string;
}

// Lengths are in UTF-16 units. Telegram counts code points, of which there are never more.
const MESSAGE = { length: 4000, entities: 96 };
const PREVIEW = { length: 3198, entities: 85 };
// Telegram allows 32 KB of HTML and about 9 KB of entities. Text takes at most 24 KB, at six bytes for a `&quot;`,
// so this budget for tags keeps both limits.
const TAG_BYTES = 8000;
// A character that Telegram does not take for white space. It refuses a message without one.
export const VISIBLE = /[^\s\p{Cc}\u180e\u200b-\u200f\u202a-\u202e\u2060\u2800\u3164]/u;

let graphemes: Intl.Segmenter | undefined;

export function mark(tag: Mark["tag"]): Mark {
  return { tag, open: `<${tag}>`, close: `</${tag}>` };
}

export function linkMark(url: string): Mark {
  return { tag: "a", open: `<a href="${esc(url)}">`, close: "</a>", url };
}

export function textOf(runs: StyledText[]): string {
  return runs.map((run) => run.text).join("");
}

/** All the runs, as messages. */
export function split(runs: StyledText[]): string[] {
  const parts: string[] = [];
  const rest = runs.toReversed();
  while (rest.length) {
    const taken = take(rest, fit(rest, MESSAGE));
    if (rest.length) {
      const at = cut(taken, rest.at(-1) as StyledText);
      rest.push(...taken.reverse());
      parts.push(html(take(rest, at)));
    } else parts.push(html(taken));
  }
  return parts.filter(Boolean);
}

/** One message with as much of the end as fits. `clipped` says that the runs are themselves only an end. */
export function tail(runs: StyledText[], clipped: boolean): string {
  const text = textOf(runs);
  let from = text.length - fit(runs, PREVIEW);
  if (from === 0 && !clipped) return html(runs);
  if (from > 0) from = cleanStart(text, from);
  const shown = html(runs, from, text);
  if (!shown) return "";
  const opensWithBlock = /^<(pre|blockquote)/.test(shown);
  return opensWithBlock ? `…\n${shown}` : `…${shown}`;
}

/** Enough runs from the end to fill any preview. */
export function lastRuns(runs: StyledText[]): StyledText[] {
  let from = runs.length;
  for (let length = 0; from > 0 && length <= PREVIEW.length; ) length += runs[--from]?.text.length ?? 0;
  return runs.slice(from);
}

/** The start of the next line after `from` if one is near, else of the next word, else of the next grapheme. */
function cleanStart(text: string, from: number): number {
  const reach = Math.min(200, (text.length - from) >> 1);
  const near = text.slice(from, from + reach);
  const skip = near.indexOf("\n") + 1 || near.indexOf(" ") + 1;
  if (skip) return from + skip;
  return boundary(text, from)?.end ?? from;
}

/** How much text fits one message, counting from the last run backwards. */
function fit(runs: StyledText[], max: typeof MESSAGE): number {
  let length = 0;
  let entities = 0;
  let bytes = 0;
  for (let i = runs.length - 1; i >= 0 && length < max.length; i--) {
    const { text, marks } = runs[i] as StyledText;
    const opened = marks.slice(shared(runs[i + 1]?.marks ?? [], marks));
    for (const { open, close } of opened) bytes += 16 + Buffer.byteLength(open) + close.length;
    entities += opened.length;
    // The server ends a style before inline code and starts another after it.
    if (opened.at(-1)?.tag === "code") entities += marks.length - opened.length;
    if (entities > max.entities || bytes > TAG_BYTES) break;
    length += text.length;
  }
  return Math.min(length, max.length);
}

/** Takes `length` units of text off a stack whose top is the earliest run. */
function take(stack: StyledText[], length: number): StyledText[] {
  const taken: StyledText[] = [];
  for (let left = length; left > 0 && stack.length; ) {
    const run = stack.pop() as StyledText;
    const isCut = run.text.length > left;
    if (isCut) stack.push({ ...run, text: run.text.slice(left) });
    taken.push(isCut ? { ...run, text: run.text.slice(0, left) } : run);
    left -= run.text.length;
  }
  return taken;
}

/** Where to end a full message: at a block, else a line, else a word, else a grapheme, but not in its first third. */
function cut(runs: StyledText[], next: StyledText): number {
  const text = textOf(runs);
  if (next.gap) return text.length;
  let block = 0;
  let at = 0;
  for (const run of runs) {
    at += run.text.length;
    if (run.gap) block = at;
  }
  const late = (place: number): boolean => place > text.length / 3;
  const place = [block, text.lastIndexOf("\n") + 1, text.lastIndexOf(" ") + 1].find(late);
  if (place) return place;
  const whole = text + next.text.slice(0, 2);
  const lastCodePoint = text.isWellFormed() ? text.length : text.length - 1;
  return boundary(whole, text.length)?.start || lastCodePoint;
}

/** The grapheme that holds the unit at `at`. One of absurd length is taken a code point at a time. */
function boundary(text: string, at: number): { start: number; end: number } | undefined {
  graphemes ??= new Intl.Segmenter();
  const found = graphemes.segment(text).containing(at);
  if (found && found.segment.length < 100) return { start: found.index, end: found.index + found.segment.length };
  return /[\udc00-\udfff]/.test(text.charAt(at)) ? { start: at - 1, end: at + 1 } : undefined;
}

/** How many marks, from the outermost on, two runs have in common. */
function shared(a: Mark[], b: Mark[]): number {
  let count = 0;
  while (count < a.length && a[count] === b[count]) count++;
  return count;
}

/** The runs from the unit at `start` on as one message, without blank lines around it, or "" if nothing would show. */
function html(runs: StyledText[], start = 0, whole = textOf(runs)): string {
  const text = whole.slice(start);
  if (!VISIBLE.test(text)) return "";
  const from = start + text.lastIndexOf("\n", text.search(/\S/)) + 1;
  const to = start + text.trimEnd().length;
  let out = "";
  let open: Mark[] = [];
  for (let i = 0, at = 0; at < to; i++) {
    const run = runs[i] as StyledText;
    if (at >= from || at + run.text.length > from) {
      out += tagsBetween(open, run.marks) + esc(run.text.slice(Math.max(0, from - at), to - at));
      open = run.marks;
    }
    at += run.text.length;
  }
  return out + tagsBetween(open, []);
}

/** The tags that end the marks of one run, and begin those of the next. */
function tagsBetween(before: Mark[], next: Mark[]): string {
  const kept = shared(before, next);
  let tags = "";
  for (let i = before.length - 1; i >= kept; i--) tags += before[i]?.close;
  for (let i = kept; i < next.length; i++) tags += next[i]?.open;
  return tags;
}
