// A rich message's blocks as Markdown. Kinds that we don't know still give up their text.

type Node = Record<string, unknown>;

export const MARKS: Record<string, string> = { bold: "**", italic: "*", strikethrough: "~~" };
const SCRIPTS: Record<string, string> = { superscript: "^", subscript: "_" };

function nodes(value: unknown): Node[] {
  return Array.isArray(value) ? value : [];
}

function ticks(text: string, least: number): string {
  return "`".repeat((text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length + 1), least));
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
  if (script) return /^(\d+|.)$/u.test(text) ? script + text : `${script}(${text})`;
  if (node.url) return `[${text}](${node.url})`;
  const sign = MARKS[String(node.type)] ?? "";
  return sign + text + sign;
}

function unmarked(value: unknown): string {
  if (Array.isArray(value)) return value.map(unmarked).join("");
  const inner = (value as Node | undefined)?.text;
  return inner === undefined ? inline(value) : unmarked(inner);
}

/** A bar or a line break would end the cell. One that spans columns is followed by empty ones. */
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
  const label = /^\w+[.)]$/.test(String(node.label)) ? `${node.label} ` : "- ";
  const box = node.has_checkbox ? `[${node.is_checked ? "x" : " "}] ` : "";
  return label + box + blocksText(node.blocks).replaceAll("\n", `\n${" ".repeat(label.length)}`);
}

function block(node: Node): string {
  if (node.type === "pre") return fenced(inline(node.text), node.language as string | undefined);
  if (node.type === "heading") return `${"#".repeat(Math.min(Number(node.size) || 1, 6))} ${inline(node.text)}`;
  if (node.type === "divider") return "---";
  if (node.type === "mathematical_expression") return `$$\n${node.expression}\n$$`;
  const rows = table(nodes(node.cells).map(nodes));
  const lines = [inline(node.summary), inline(node), blocksText(node.blocks), ...nodes(node.items).map(item), ...rows];
  const text = [...lines, place(node), inline(node.caption), inline(node.credit)].filter(Boolean).join("\n");
  return String(node.type).endsWith("quote") ? text.replace(/^/gm, "> ") : text;
}

export function blocksText(blocks: unknown): string {
  return nodes(blocks).map(block).filter(Boolean).join("\n\n");
}

/** The message with its opening paragraph bare of marks, as a command would be typed. Empty if it opens otherwise. */
export function typedText(blocks: unknown): string {
  const [first, ...rest] = nodes(blocks);
  if (first?.type !== "paragraph") return "";
  // A block without words, such as a picture, still keeps "stop" from being the lone word.
  return [unmarked(first), ...rest.map((node) => block(node) || `[${node.type}]`)].join("\n\n");
}

/** Every block, at any depth, with its files under the names that a message gives them. */
export function richMedia(blocks: unknown): object[] {
  return nodes(blocks).flatMap((node) => [
    { ...node, voice: node.voice_note },
    ...richMedia(node.blocks ?? node.items),
  ]);
}
