// A terminal component's lines as plain text for a phone. What only colour marked stands between « and ».
import { stripVTControlCharacters } from "node:util";
import { clip } from "./base-text.ts";

const PHONE = 38;
/** Wide enough that a component neither cuts nor wraps a sentence or a secret. */
const WIDE = 500;
const LONGEST = 3600;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour code
const COLOUR = /\x1b\[([\d;:]*)m/;
// biome-ignore lint/suspicious/noControlCharactersInRegex: links, pictures and Pi's cursor mark
const PAYLOAD = /\x1b[\]_P][^\x07\x1b]*(?:\x07|\x1b\\)/g;
const SETTING = /[34]8;5;\d+|[34]8;2(?:;\d+){3}|[\d:]+/g;
const POINTER = /^[\s│]*[>→❯▶›]/;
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
  const pieces = line.replace(PAYLOAD, "").split(COLOUR);
  for (const [i, piece] of pieces.entries()) {
    if (i % 2 === 0) {
      spans.push({ ...style, text: stripVTControlCharacters(piece).replace(/\p{Cc}/gu, " ") });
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

/** Shortens the rules and the padding of a wide picture. */
function narrowed(line: string): string {
  return line.replace(/ {38,}/g, "  ").replace(/([^\p{L}\p{N}])\1{38,}/gu, (_, char) => char.repeat(PHONE - 2));
}

/** `quiet` has the codes with which the theme colours ordinary text. */
export function picture(
  render: (width: number) => string[],
  quiet: string[],
  redact: (text: string) => string,
): string {
  const narrow = render(PHONE).map(spansOf);
  const wide = render(WIDE).map(spansOf);
  const wideText = wide.map(textOf).join("\n");
  const cut = narrow.map(textOf).some((line) => line.length >= PHONE - 2 && /(\.\.\.|…)[\s│]*$/.test(line));
  // A cut question cannot be answered, and a wrapped secret is not recognised. The phone folds long lines itself.
  const rows = cut || redact(wideText) !== wideText ? wide : narrow;

  const plain = rows.map(textOf);
  const quietColours = quiet.map((code) => COLOUR.exec(code)?.[1]);
  const withMarks = marked(rows, quietColours);
  const masked = redact(plain.join("\n")).split("\n");
  // A mark inside a secret would hide it from the masking, so a line with a secret goes without marks.
  const lines = masked.map((line, i) => narrowed((line === plain[i] && withMarks[i]) || line).trimEnd());

  const pointer = lines.findIndex((line) => POINTER.test(line));
  const choice = pointer >= 0 ? pointer : lines.findLastIndex((line) => line.includes("«"));
  const tooTall = lines.join("\n").length > LONGEST && choice > 20;
  const shown = tooTall ? ["…", ...lines.slice(choice - 20)] : lines;
  return clip(shown.join("\n").replace(/^\n+/, "").trimEnd(), LONGEST);
}
