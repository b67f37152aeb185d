// A terminal component's lines as plain text for a phone. Text that only colour highlights is put between « and ».
import { stripEscapes } from "./base-escapes.ts";
import { clip } from "./base-text.ts";
import { ESCAPE_PAYLOAD, narrowed, PHONE_WIDTH, UNWRAPPED_WIDTH } from "./pi-offscreen.ts";

/** A component is drawn at the first of these widths that loses none of its words. */
const WIDTHS = [PHONE_WIDTH, 60, 80];
const MAX_LENGTH = 3600;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour code
const COLOUR = /\x1b\[([\d;:]*)m/;
const SETTING = /[34]8;5;\d+|[34]8;2(?:;\d+){3}|[\d:]+/g;
const POINTER = /^[\s│]*[>→❯▶›]/;
const WORDS = /\p{L}+/gu;
const WORD = /[\p{L}\p{N}]/u;

interface Span {
  text: string;
  colour?: string;
  background?: string;
  inverse?: boolean;
}

function spansOf(line: string): Span[] {
  const spans: Span[] = [];
  let style: Omit<Span, "text"> = {};
  // The new host's input fields emit a cursor mark, which its terminal UI shows in inverse video. This does the same.
  const withCursor = line.replaceAll("\x1b_pi:fc\x07", "\x1b[7m").replaceAll("\x1b_pi:/fc\x07", "\x1b[27m");
  const pieces = withCursor.replace(ESCAPE_PAYLOAD, "").split(COLOUR);
  for (const [i, piece] of pieces.entries()) {
    if (i % 2 === 0) {
      spans.push({ ...style, text: stripEscapes(piece).replace(/\p{Cc}/gu, " ") });
      continue;
    }
    // A theme that does not know the terminal's colours highlights with the default background, set and then reset.
    const opensDefault = piece === "49" && !style.background && pieces.includes("49", i + 1);
    if (opensDefault) {
      style.background = piece;
      continue;
    }
    for (const code of piece.match(SETTING) ?? ["0"]) {
      if (Number(code) === 0) style = {};
      else if (code === "7" || code === "27") style.inverse = code === "7";
      else if (/^[39]\d/.test(code)) style.colour = code === "39" ? undefined : code;
      else if (/^(4|10)\d/.test(code)) style.background = code === "49" ? undefined : code;
    }
  }
  return spans;
}

function textOf(spans: Span[]): string {
  return spans.map(({ text }) => text).join("");
}

/** The lines with their highlights marked. A colour that most lines have, or that is `quiet`, is no highlight. */
function marked(rows: Span[][], quiet: (string | undefined)[]): string[] {
  const worded = rows.map((row) => row.filter(({ text }) => WORD.test(text))).filter((row) => row.length > 0);
  const standsOut = (span: Span, key: "colour" | "background"): boolean => {
    if (!span[key] || quiet.includes(span[key])) return false;
    const sharing = worded.filter((row) => row.some((other) => other[key] === span[key]));
    return sharing.length <= Math.max(1, worded.length / 2);
  };
  return rows.map((row) => {
    const pointed = POINTER.test(textOf(row));
    const mark = (span: Span): string => {
      const { text, inverse } = span;
      if (inverse && text === " ") return "▏";
      const coloured = WORD.test(text) && (standsOut(span, "background") || (!pointed && standsOut(span, "colour")));
      return inverse || coloured ? text.replace(/\S(.*\S)?/, "«$&»") : text;
    };
    return row.map(mark).join("").replaceAll("»«", "");
  });
}

/** Whether a narrow drawing has every word of the wide one, though perhaps broken over two lines. */
function keepsAll(narrow: Span[][], wideText: string): boolean {
  const letters = (narrow.map(textOf).join("").match(WORDS) ?? []).join("");
  return (wideText.match(WORDS) ?? []).every((word) => letters.includes(word));
}

/** A phone folds a wide line, which a frame's sides and long padding would only make harder to read. */
function unframed(line: string): string {
  const inner = line.replace(/^[│┃║]|[│┃║] *$/g, "").trimEnd();
  return narrowed(inner.replace(/(?<=\S) {4,}/g, "   ")).replace(/([─━═])\1{12,}/g, (_, rule) =>
    rule.repeat(WORD.test(inner) ? 3 : 12),
  );
}

/** `quiet` has the codes with which the theme colours ordinary text. */
export function picture(
  render: (width: number) => string[],
  quiet: string[],
  redact: (text: string) => string,
): string {
  const wide = render(UNWRAPPED_WIDTH).map(spansOf);
  const wideText = wide.map(textOf).join("\n");
  // A secret that is wrapped over two lines would not be masked, so a screen with a secret is drawn unwrapped.
  const widths = redact(wideText) === wideText ? WIDTHS : [];
  const width = widths.find((one) => keepsAll(render(one).map(spansOf), wideText));
  const rows = width ? render(width).map(spansOf) : wide;
  const tidy = width === PHONE_WIDTH ? narrowed : unframed;

  const plain = rows.map(textOf);
  const quietColours = quiet.map((code) => COLOUR.exec(code)?.[1]);
  const withMarks = marked(rows, quietColours);
  const masked = redact(plain.join("\n")).split("\n");
  // A mark inside a secret would hide it from the masking, so a line with a secret goes without marks.
  const lines = masked.map((line, i) => tidy((line === plain[i] && withMarks[i]) || line).trimEnd());

  const pointer = lines.findIndex((line) => POINTER.test(line));
  const choice = pointer >= 0 ? pointer : lines.findLastIndex((line) => line.includes("«"));
  const tooTall = lines.join("\n").length > MAX_LENGTH && choice > 20;
  const shown = tooTall ? ["…", ...lines.slice(choice - 20)] : lines;
  return clip(
    shown
      .join("\n")
      .replace(/^\n+|(?<=\n\n)\n+/g, "")
      .trimEnd(),
    MAX_LENGTH,
  );
}
