// The pictures that an answer shows with `![alt](path)`.
import type { MarkedToken, Token } from "marked";
import { textOf } from "./render-chunks.ts";
import { decode, styledText } from "./render-inline.ts";
import { clean, type Reader, readMarkdown } from "./render-lex.ts";
import { cells } from "./render-table.ts";
import { localPath } from "./render-targets.ts";

export interface Picture {
  /** As the model gave it, relative or absolute. Nothing has checked that it exists or is in the project. */
  path: string;
  alt: string;
}

/** The local pictures of an answer, in order and each once. An answer that is shown as plain text has none. */
export function listPictures(markdown: string): Picture[] {
  if (!markdown.includes("![")) return [];
  const pictures = new Map<string, Picture>();
  readMarkdown(clean(markdown), (tokens, reader) => collect(tokens, reader, pictures));
  return [...pictures.values()];
}

function collect(tokens: Token[], reader: Reader, pictures: Map<string, Picture>): void {
  for (const token of tokens as MarkedToken[]) {
    if (token.type === "image") {
      const path = localPath(decode(token.href));
      if (!path || pictures.has(path)) continue;
      const alt = textOf(styledText(token.tokens, [])).trim();
      pictures.set(path, { path, alt });
    } else if (token.type === "list") collect(token.items, reader, pictures);
    else if (token.type === "table") collect(cells(token, reader).flat(2), reader, pictures);
    else if ("tokens" in token) collect(token.tokens ?? [], reader, pictures);
  }
}
