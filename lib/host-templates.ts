// Pi's prompt templates and skills, expanded as each host does it. Neither host offers its own expansion.
import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { type SlashCommandInfo, stripFrontmatter } from "@mariozechner/pi-coding-agent";

/** Quotes open anywhere, an open one runs to the end, and a line break does not part arguments. */
function oldWords(args: string): string[] {
  const words = args.match(/(?:"[^"]*"?|'[^']*'?|[^ \t"'])+/g) ?? [];
  return words.map((word) => word.replace(/"([^"]*)"?|'([^']*)'?/g, "$1$2")).filter(Boolean);
}

/** A quote counts only at the start of a word, and only when it is closed. */
function newWords(args: string): string[] {
  return [...args.matchAll(/(["'])((?:\\\1|(?!\\\1|\1).)*)\1(\S*)|\S+/gs)].map(([word, quote, inner = "", rest]) =>
    quote ? inner.replaceAll(`\\${quote}`, quote) + rest : word,
  );
}

function slice(words: string[], from: string, length: string | undefined): string {
  const start = Math.max(Number(from) - 1, 0);
  return words.slice(start, length ? start + Number(length) : undefined).join(" ");
}

function fill(body: string, args: string, modern: boolean): string {
  const words = modern ? newWords(args) : oldWords(args);
  const value = (name: string): string => (/^\d/.test(name) ? (words[Number(name) - 1] ?? "") : words.join(" "));
  // The old host goes over the text once for each form, and so also expands what an argument brought in.
  if (!modern) {
    return body
      .replace(/\$(\d+)/g, (_, name) => value(name))
      .replace(/\$\{@:(\d+)(?::(\d+))?\}/g, (_, from, length) => slice(words, from, length))
      .replaceAll("$ARGUMENTS", value("@"))
      .replaceAll("$@", value("@"));
  }
  const forms = /\$(?:(\d+|@|ARGUMENTS)|\{(\d+|@|ARGUMENTS):-([^}]*)\}|\{@:(\d+)(?::(\d+))?\})/g;
  return body.replace(forms, (_, bare, name, fallback, from, length) =>
    from ? slice(words, from, length) : value(bare ?? name) || (fallback ?? ""),
  );
}

export function expand(
  { name, source, sourceInfo: { path } }: SlashCommandInfo,
  args: string,
  modern: boolean,
): string {
  const body = stripFrontmatter(readFileSync(path, "utf8"));
  if (source === "prompt") return fill(body, args, modern);
  const head = `<skill name="${name.replace(/^skill:/, "")}" location="${path}">`;
  return `${head}\nReferences are relative to ${dirname(path)}.\n\n${body.trim()}\n</skill>${args && `\n\n${args}`}`;
}
