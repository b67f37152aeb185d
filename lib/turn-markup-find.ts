// Finds the comments and fences with which a reply asks for a voice note or a button, and takes them out of its text.
import { fenceAt } from "./render-fence.ts";

export interface Found {
  kind: "voice" | "button";
  /** All that stands between the name and `-->`, or inside the fence. */
  content: string;
  /** For a fence: where it stood in the text that is left. */
  at?: number;
}

/** Where a comment stands: at column 0 of the top level, elsewhere in prose, or in code. */
type Place = "top" | "prose" | "code";
/** A piece of the source to take out. Without `found`, it was never closed. */
type Cut = { start: number; end: number; found?: Found };

const NAMES = ["telegram_voice", "telegram_buttons"];
/** An end that could be the opening of a comment or a fence, with the first letters of one of those names. */
const MAY_BEGIN_MARKUP = /[<`~][\s!-]*(?:t[a-z]*\s*)?$/;
/** What may follow a comment's name in each place. In code, the older forms without cells are examples, and stay. */
const FORMS: Record<Place, RegExp> = {
  top: /[\s:{[]|--|-?$/y,
  prose: /[\s:]*(?:[{[]|\w+=)/y,
  code: /[\s:]*(?:[{[]|value=)/y,
};
const JSON_VALUE = /"\s*:\s*"(?:\\.|[^"\\\n])*(?:"(?=\s*(?:[,}]|$))|\\?$)/.source;
const ATTRIBUTE_VALUE = /="(?:\\.|[^"\\\n])*"(?=\s*(?:\w+=|-->|\w*$|--?$))/.source;
const COMPACT_CELL = /\{(?!\s*")[^{}\n]*\}(?=[\s,\]]*(?:[{[]|-->|-{0,2}$))/.source;

function matchAt(sticky: RegExp, source: string, at: number): RegExpExecArray | null {
  sticky.lastIndex = at;
  return sticky.exec(source);
}

function skip(sticky: RegExp, source: string, at: number): number {
  return at + (matchAt(sticky, source, at)?.[0].length ?? 0);
}

/** Whether the text ends, from `at` on, in what could grow into one of our comments, as `<!-- tele` could. */
function beginsComment(source: string, at: number): boolean {
  const found = matchAt(/<(?:!-?)?$|<!--\s*(?:(\w+)([\s:]+\w*)?)?$/y, source, at);
  const [, name = "", more] = found ?? [];
  return (
    found !== null && (more ? /^telegram_(voice|buttons?)$/.test(name) : NAMES.some((one) => one.startsWith(name)))
  );
}

/** Where `-->` stands, or -1. An arrow inside a JSON string, an attribute's quotes or a compact cell does not count. */
function commentEnd(source: string, from: number): number {
  const next = new RegExp(`${JSON_VALUE}|${ATTRIBUTE_VALUE}|${COMPACT_CELL}|-->`, "g");
  next.lastIndex = from;
  for (let found = next.exec(source); found; found = next.exec(source)) if (found[0] === "-->") return found.index;
  return -1;
}

function commentAt(source: string, start: number, place: Place, isPartial: boolean): Cut | undefined {
  const rest = { start, end: source.length };
  const opening = matchAt(/<!--\s*telegram_(voice|button)(?:(?<=button)s)?\b/y, source, start);
  const from = start + (opening?.[0].length ?? 0);
  if (!opening || !matchAt(FORMS[place], source, from)) {
    const mayBreakOff = isPartial || (place === "top" && source[start + 1] === "!");
    return mayBreakOff && beginsComment(source, start) ? rest : undefined;
  }
  const end = commentEnd(source, from);
  // Cells have no paragraphs, so in a finished reply the text after an unclosed comment of cells is kept.
  const paragraph = end < 0 && !isPartial && matchAt(/\s*[{[].*?(?=\n\r?\n)/sy, source, from);
  if (end < 0) return paragraph ? { start, end: from + paragraph[0].length } : rest;
  return { start, end: end + 3, found: { kind: opening[1] as Found["kind"], content: source.slice(from, end) } };
}

/** The fence from `start` to `end`, if it holds buttons. The line that opens one is hidden while it is being written. */
function buttonFence(source: string, start: number, end: number, isPartial: boolean): Cut | undefined {
  const [opener = "", ...lines] = source.slice(start, end).split("\n");
  const language = opener.replace(/^ *(?:`+|~+)/, "").trim();
  if (isPartial && lines.length === 0 && "telegram_buttons".startsWith(language)) return { start, end };
  if (!/^telegram_buttons?$/.test(language)) return undefined;
  if (/^ *(?:```|~~~)/.test(lines.at(-1) ?? "")) lines.pop();
  return { start, end, found: { kind: "button", content: lines.join("\n"), at: start } };
}

function* cutsIn(source: string, isPartial: boolean): Generator<Cut> {
  const next = /<(?=!|$)|`+|~+|\n/g;
  /** Where the line begins. Once a comment at its start is gone, what follows that stands at column 0. */
  let lineStart = 0;
  let isFirstMarker = true;
  let fenceEnd = 0;
  /** The backticks that opened the code span that we are in. */
  let span = "";
  let mayClose = true;
  for (let found = next.exec(source); found; found = next.exec(source)) {
    const { 0: token, index: at } = found;
    let cut: Cut | undefined;
    if (token === "\n") {
      [lineStart, isFirstMarker, span] = [at + 1, true, ""];
    } else if (token === "<") {
      if (!mayClose) continue;
      const outsideCode = at === lineStart ? "top" : "prose";
      const place = at < fenceEnd || span ? "code" : outsideCode;
      cut = commentAt(source, at, place, isPartial);
      // In a finished reply, an unclosed comment in code is only an example. The text after it must not be cut.
      if (cut && !cut.found && place === "code" && !isPartial) [cut, mayClose] = [undefined, false];
    } else if (at >= fenceEnd) {
      const fence = isFirstMarker && token.length >= 3 ? fenceAt(source, at) : undefined;
      isFirstMarker = false;
      const mayOpenFence = isPartial && at === lineStart && token.length < 3 && next.lastIndex === source.length;
      if (mayOpenFence) cut = { start: at, end: source.length };
      if (fence && !fence.nested) cut = buttonFence(source, at - fence.prefix.length, fence.end, isPartial);
      if (fence) fenceEnd = fence.end;
      else if (token[0] === "`" && (!span || span === token)) span = span ? "" : token;
    }
    if (!cut) continue;
    yield cut;
    next.lastIndex = cut.end;
    if (cut.start === lineStart) lineStart = skip(/[ \t]*/y, source, cut.end);
  }
}

/** Splits `source` into our markup and the text around it. With `isPartial`, an end that may yet become markup goes too. */
export function findMarkup(source: string, isPartial: boolean): { text: string; found: Found[] } {
  const found: Found[] = [];
  if (!source.includes("telegram_") && !MAY_BEGIN_MARKUP.test(source.slice(-40))) return { text: source, found };
  // `text` is what has been kept of the source before the offset `done`, and `tail` is its last two characters.
  let text = "";
  let tail = "\n\n";
  let done = 0;
  for (const cut of cutsIn(source, isPartial)) {
    const kept = source.slice(done, cut.start);
    text += kept;
    tail = (tail + kept.slice(-2)).slice(-2);
    if (cut.found) found.push(cut.found.at === undefined ? cut.found : { ...cut.found, at: text.length });
    // Markup on a line of its own is removed with that line, and with one of the blank lines around it.
    done = cut.end;
    if (/\s$/.test(tail)) done = skip(/[ \t]*/y, source, done);
    if (tail.endsWith("\n")) done = skip(/\r?\n/y, source, done);
    if (tail === "\n\n") done = skip(/\n/y, source, done);
  }
  return { text: done === 0 ? source : (text + source.slice(done)).trimEnd(), found };
}
