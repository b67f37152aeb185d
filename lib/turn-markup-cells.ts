// Parses the cells in a `<!-- telegram_button … -->` or `<!-- telegram_voice … -->` comment of a reply.
// A cell is a JSON object or the compact `{a|b|c}`. Cells come alone or in lists, with or without commas.

export type Cell = Record<string, unknown>;

/** How a JSON cell begins. A compact one may begin with a quote too, but has no colon after it. */
const JSON_START = /^\{\s*"\w*"\s*:/;
/** A list's bracket, a JSON cell, or a compact cell. */
const TOKEN = /[\s,]*([[\]]|\{(?=\s*"\w*"\s*:)(?:"(?:\\.|[^"\\])*"|[^"}])*\}|\{(?:\\.|[^\\}])*\})/sy;

function jsonCell(source: string): Cell | undefined {
  try {
    return JSON.parse(`${source.slice(0, -1).trimEnd().replace(/,$/, "")}}`);
  } catch {
    return undefined;
  }
}

function compactCell(source: string, names: string[]): Cell | undefined {
  const fields = [""];
  for (const [piece, escaped] of source.slice(1, -1).matchAll(/\\([|}\\])|[^|\\]+|./gs)) {
    if (piece === "|") fields.push("");
    else fields[fields.length - 1] += escaped ?? piece;
  }
  return fields.length > names.length ? undefined : Object.fromEntries(fields.map((field, i) => [names[i], field]));
}

/**
 * The cells in rows, or undefined when any is malformed. `names` are the fields of a compact cell, in their order.
 * A list inside a list is one row, and every other cell has a row of its own.
 */
export function readCells(content: string, names: string[]): Cell[][] | undefined {
  const rows: Cell[][] = [];
  const next = new RegExp(TOKEN);
  let depth = 0;
  let done = 0;
  for (let found = next.exec(content); found; found = next.exec(content)) {
    const [, token = ""] = found;
    done = next.lastIndex;
    if (token === "[" || token === "]") {
      depth += token === "[" ? 1 : -1;
      if (depth < 0 || depth > 2) return undefined;
      if (depth === 2) rows.push([]);
      continue;
    }
    const cell = JSON_START.test(token) ? jsonCell(token) : compactCell(token, names);
    if (!cell) return undefined;
    if (depth === 2) rows.at(-1)?.push(cell);
    else rows.push([cell]);
  }
  return depth === 0 && !/[^\s,]/.test(content.slice(done)) ? rows : undefined;
}
