// The manual's pages, as examples and tables that tests can use.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { marked, type Token } from "marked";
import { ROOT } from "./pi.ts";

export const PAGES = ["", "docs/"].flatMap((dir) =>
  readdirSync(join(ROOT, dir)).flatMap((name) => (name.endsWith(".md") ? dir + name : [])),
);

export const source = (path: string) => readFileSync(join(ROOT, path), "utf8");

/** A page's blocks of one type; with `heading`, only those up to the next heading. */
export function blocks(page: string, type: Token["type"], heading?: string): any[] {
  let under = "";
  return marked.lexer(source(page)).filter((token) => {
    if (token.type === "heading") under = token.text;
    return token.type === type && (!heading || under === heading);
  });
}

export function rows(page: string, heading?: string): string[][] {
  return blocks(page, "table", heading).flatMap((table) => table.rows.map((row) => row.map(({ text }) => text)));
}

/** What stands in backticks. */
export const named = (text: string) => [...text.matchAll(/`([^`]+)`/g)].map(([, name]) => name);
