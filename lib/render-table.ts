// A table for a phone: aligned in a code block if it fits, else one small record a row.
import { createRequire } from "node:module";
import type { Token, Tokens } from "marked";
import { type Mark, mark, type StyledText, textOf } from "./render-chunks.ts";
import { inlineFormula } from "./render-formula.ts";
import { inline } from "./render-inline.ts";
import type { Reader } from "./render-lex.ts";

const COLUMNS = 42;

let measure: ((text: string) => number) | undefined;

export function table(token: Tokens.Table, marks: Mark[], reader: Reader): StyledText[] {
  const rows = cells(token, reader);
  const shown = rows.map((row) => row.map((cell) => inline(cell, marks)));
  // A code block cannot hold a link or a strike, and either carries meaning.
  const linked = shown.flat(2).some((run) => run.marks.some(({ tag }) => tag === "a" || tag === "s"));
  const texts = shown.map((row) => row.map(textOf));
  const grid = linked ? undefined : align(texts, token.align);
  if (grid) return [{ text: grid, marks: [...marks, mark("pre")] }];
  return records(rows, marks, reader);
}

/** Each row as lines of "heading: value", the first of them bold. */
function records(rows: Token[][][], marks: Mark[], reader: Reader): StyledText[] {
  const [header = [], ...body] = rows;
  const runs: StyledText[] = [];
  const add = (more: StyledText[]): void => {
    for (const run of more) runs.push(run);
  };
  for (const row of body.length ? body : [header]) {
    if (runs.length) runs.push({ text: "\n\n", marks, gap: true });
    const start = runs.length;
    row.forEach((cell, column) => {
      const style = column ? marks : [...marks, mark("b")];
      const label = body.length ? inline(header[column] ?? [], style) : [];
      const value = inline(cell, style);
      // An empty cell is left out, except in the first record, so that every heading shows once.
      if (!value.length && (!label.length || row !== body[0])) return;
      // Headings repeat in every record, so a small table could otherwise grow without bound.
      reader.spend(20 * textOf(label).length);
      if (runs.length > start) runs.push({ text: "\n", marks });
      add(label.length ? [...label, { text: ": ", marks: style }] : []);
      add(value);
    });
  }
  return runs;
}

/** Every row's cells, the header first. GFM drops surplus cells, so such a row is cut again here. */
export function cells(token: Tokens.Table, reader: Reader): Token[][][] {
  const lines = token.raw.split("\n").slice(2);
  const count = token.header.length;
  const body = token.rows.map((row, i) => {
    const line = (lines[i] ?? "").trim().replace(/^\||(?<!\\)\|$/g, "");
    const written = line.replace(/\\./g, "").split("|").length;
    if (written <= count) return row.map((cell) => cell.tokens);
    const texts = splitRow(line);
    const kept = [...texts.slice(0, count - 1), texts.slice(count - 1).join("|")];
    return row.map((_, column) => reader.spans((kept[column] ?? "").trim().replaceAll("\\|", "|")));
  });
  return [token.header.map((cell) => cell.tokens), ...body].map((row) => row.map((cell) => cell.map(lineBreak)));
}

/** A row's cells, where a pipe inside code or a formula ends none. */
function splitRow(line: string): string[] {
  const texts: string[] = [];
  const signs = /\\.|`[^`]*`|[$|]/g;
  let start = 0;
  for (let found = signs.exec(line); found; found = signs.exec(line)) {
    const formula = inlineFormula(line, found.index);
    if (formula) signs.lastIndex = found.index + formula.raw.length;
    if (found[0] !== "|") continue;
    texts.push(line.slice(start, found.index));
    start = signs.lastIndex;
  }
  return [...texts, line.slice(start)];
}

/** `<br>` as a line break, since a cell has no other way to write one. */
function lineBreak(token: Token): Token {
  return token.type === "html" && /^<br ?\/?>$/i.test(token.raw) ? { type: "br", raw: token.raw } : token;
}

/** The rows as lines of aligned columns, or undefined if they are too wide for a phone. */
function align(rows: string[][], sides: Tokens.Table["align"]): string | undefined {
  if (rows.some((row) => row.some((text) => text.length > COLUMNS * 8 || text.includes("\n")))) return undefined;
  const widths = sides.map(() => 1);
  const sized: { text: string; size: number }[][] = [];
  for (const row of rows) {
    const sizes = row.map((text) => ({ text, size: width(text) }));
    for (const [column, { size }] of sizes.entries()) widths[column] = Math.max(widths[column] ?? 0, size);
    const gaps = 2 * (widths.length - 1);
    if (widths.reduce((sum, size) => sum + size, gaps) > COLUMNS) return undefined;
    sized.push(sizes);
  }
  const lines = sized.map((row) =>
    row.map(({ text, size }, column) => {
      const spare = (widths[column] ?? 0) - size;
      const left = { left: 0, center: spare >> 1, right: spare }[sides[column] ?? "left"];
      return " ".repeat(left) + text + " ".repeat(spare - left);
    }),
  );
  const rule = widths.map((size) => "-".repeat(size));
  return lines
    .toSpliced(1, 0, rule)
    .map((line) => line.join("  ").trimEnd())
    .join("\n");
}

function width(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  try {
    // `string-width` loads on first use: it is slow to load, and few tables need it.
    measure ??= createRequire(import.meta.url)("string-width").default;
  } catch {
    // Node 22 before 22.12 cannot require an ES module. The table then counts as too wide, and goes as records.
    measure = () => Infinity;
  }
  return measure?.(text) ?? Infinity;
}
