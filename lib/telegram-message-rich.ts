// A rich message's blocks as Markdown. A block of an unknown kind still keeps its text.

type Node = Record<string, unknown>;

export const MARKS: Record<string, string> = { bold: "**", italic: "*", strikethrough: "~~", spoiler: "||" };
const SCRIPTS: Record<string, string> = { superscript: "^", subscript: "_" };

/** What needs no parentheses after `^` or `_`. */
const NUMBER_OR_CHARACTER = /^(\d+|.)$/u;
/** A list item's label, such as "1." or "a)". */
const ORDINAL = /^\w+[.)]$/;

function nodes(value: unknown): Node[] {
  return Array.isArray(value) ? value : [];
}

/** At least `least` backticks, and more than any run of them in the text. */
function ticks(text: string, least: number): string {
  const runs: string[] = text.match(/`+/g) ?? [];
  const length = runs.reduce((most, run) => Math.max(most, run.length + 1), least);
  return "`".repeat(length);
}

export function inlineCode(text: string): string {
  const pad = /^`|`$/.test(text) ? " " : "";
  return ticks(text, 1) + pad + text + pad + ticks(text, 1);
}

export function fenced(text: string, language = ""): string {
  return `${ticks(text, 3)}${language}\n${text.replace(/\n$/, "")}\n${ticks(text, 3)}`;
}

function inline(value: unknown): string {
  if (Array.isArray(value)) return value.map(inline).join("");
  if (typeof value !== "object" || !value) return String(value ?? "");
  const node = value as Node;
  const text = inline(node.text ?? node.alternative_text ?? node.expression ?? node.button);
  if (node.type === "code") return inlineCode(text);
  if (node.type === "mathematical_expression") return `$${text}$`;
  const script = SCRIPTS[String(node.type)];
  if (script) return NUMBER_OR_CHARACTER.test(text) ? script + text : `${script}(${text})`;
  if (node.url) return `[${text}](${node.url})`;
  const sign = MARKS[String(node.type)] ?? "";
  return sign + text + sign;
}

function unmarked(value: unknown): string {
  if (Array.isArray(value)) return value.map(unmarked).join("");
  const inner = (value as Node | undefined)?.text;
  return inner === undefined ? inline(value) : unmarked(inner);
}

/** A table cell, with its bars and line breaks escaped. Empty cells fill the further columns that it spans. */
function cell(node: Node): string {
  const text = inline(node).replaceAll("|", "\\|").replaceAll("\n", "<br>");
  return text + " |".repeat(span(node) - 1);
}

function span(node: Node): number {
  return Math.max(1, Number(node.colspan) || 1);
}

function table(rows: Node[][]): string[] {
  const lines = rows.map((row) => `| ${row.map(cell).join(" | ")} |`);
  const columns = rows[0]?.reduce((sum, node) => sum + span(node), 0);
  if (columns) lines.splice(1, 0, `|${" --- |".repeat(columns)}`);
  return lines;
}

function place(node: Node): string {
  const at = node.location as Node | undefined;
  return at ? `[location] ${at.latitude}, ${at.longitude}` : "";
}

function item(node: Node): string {
  const label = ORDINAL.test(String(node.label)) ? `${node.label} ` : "- ";
  const tick = node.is_checked ? "x" : " ";
  const box = node.has_checkbox ? `[${tick}] ` : "";
  const indent = " ".repeat(label.length);
  return label + box + blocksText(node.blocks).replaceAll("\n", `\n${indent}`);
}

function block(node: Node): string {
  if (node.type === "pre") return fenced(inline(node.text), node.language as string | undefined);
  if (node.type === "heading") {
    const level = Math.min(Number(node.size) || 1, 6);
    return `${"#".repeat(level)} ${inline(node.text)}`;
  }
  if (node.type === "divider") return "---";
  if (node.type === "mathematical_expression") return `$$\n${node.expression}\n$$`;
  // For any other kind of block, the text is made of whichever of these fields it has.
  const parts = [
    inline(node.summary),
    inline(node),
    blocksText(node.blocks),
    ...nodes(node.items).map(item),
    ...table(nodes(node.cells).map(nodes)),
    place(node),
    inline(node.caption),
    inline(node.credit),
  ];
  const text = parts.filter(Boolean).join("\n");
  return String(node.type).endsWith("quote") ? text.replace(/^/gm, "> ") : text;
}

export function blocksText(blocks: unknown): string {
  return nodes(blocks).map(block).filter(Boolean).join("\n\n");
}

/** The text to look for a command in, with its first paragraph unformatted. Empty if it begins with another block. */
export function typedText(blocks: unknown): string {
  const [first, ...rest] = nodes(blocks);
  if (first?.type !== "paragraph") return "";
  // A block without words shows as its type, so that "stop" with a picture is not taken for the lone word "stop".
  return [unmarked(first), ...rest.map((node) => block(node) || `[${node.type}]`)].join("\n\n");
}

/** Every block, at any depth. A block's `voice_note` is also given as `voice`, which is what a message calls it. */
export function richMedia(blocks: unknown): object[] {
  return nodes(blocks).flatMap((node) => [
    { ...node, voice: node.voice_note },
    ...richMedia(node.blocks ?? node.items),
  ]);
}
