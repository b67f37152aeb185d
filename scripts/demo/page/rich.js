// A rich message's blocks as DOM nodes. A formula shows as its source, where Telegram would typeset it.
import { el, link } from "./text.js";

const STYLES = { bold: "b", italic: "i", strikethrough: "s", code: "code" };

function inline(text) {
  if (typeof text === "string") return [text];
  if (Array.isArray(text)) return text.flatMap(inline);
  if (text.type === "mathematical_expression") return [el("var", {}, text.expression)];
  if (text.type === "url") return [link(text.url, ...inline(text.text))];
  return [el(STYLES[text.type] ?? "span", {}, ...inline(text.text))];
}

function cell({ text = "", is_header, align }) {
  const node = el(is_header ? "th" : "td", {}, ...inline(text));
  node.style.textAlign = align;
  return node;
}

function item({ blocks, value, has_checkbox, is_checked }) {
  const box = has_checkbox && el("input", { type: "checkbox", checked: is_checked, disabled: true });
  return el("li", value === undefined ? {} : { value }, box, ...blocks.map(block));
}

export function block(one) {
  switch (one.type) {
    case "heading":
      return el(`h${one.size}`, {}, ...inline(one.text));
    case "pre":
      return el("pre", {}, ...inline(one.text));
    case "divider":
      return el("hr");
    case "mathematical_expression":
      return el("p", { className: "formula" }, ...inline(one));
    case "blockquote":
      return el("blockquote", {}, ...one.blocks.map(block));
    case "list":
      return el(one.items[0].type ? "ol" : "ul", {}, ...one.items.map(item));
    case "table": {
      const rows = one.cells.map((row) => el("tr", {}, ...row.map(cell)));
      return el("div", { className: "table" }, el("table", {}, ...rows));
    }
    default:
      return el("p", {}, ...inline(one.text));
  }
}
