// A rich message's blocks as Markdown. Kinds that we don't know still give up their text.

type Node = Record<string, unknown>;

export const MARKS: Record<string, string> = { bold: "**", italic: "*", strikethrough: "~~" };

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
  if (node.url) return `[${text}](${node.url})`;
  const sign = MARKS[String(node.type)] ?? "";
  return sign + text + sign;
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
  const rows = nodes(node.cells).map((row) => `| ${nodes(row).map(inline).join(" | ")} |`);
  if (rows.length > 0) rows.splice(1, 0, `|${" --- |".repeat(nodes(nodes(node.cells)[0]).length)}`);
  const lines = [inline(node.summary), inline(node), blocksText(node.blocks), ...nodes(node.items).map(item), ...rows];
  const text = [...lines, inline(node.caption), inline(node.credit)].filter(Boolean).join("\n");
  return String(node.type).endsWith("quote") ? text.replace(/^/gm, "> ") : text;
}

export function blocksText(blocks: unknown): string {
  return nodes(blocks).map(block).filter(Boolean).join("\n\n");
}

/** Every block, at any depth, with its files under the names that a message gives them. */
export function richMedia(blocks: unknown): object[] {
  return nodes(blocks).flatMap((node) => [
    { ...node, voice: node.voice_note },
    ...richMedia(node.blocks ?? node.items),
  ]);
}
