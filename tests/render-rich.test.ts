import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { renderRich } from "../lib/render-rich.ts";
import { parseRich } from "./rig/rich.ts";

const TABLE = "|a|b|\n|-|-:|\n|1||\n\n";
const paragraph = (text) => ({ type: "paragraph", text });
const formula = (expression) => ({ type: "mathematical_expression", expression });
const nest = (depth, wrap, core) => Array.from({ length: depth }).reduce(wrap, core);

test("only an answer with a table or a formula goes rich", () => {
  for (const markdown of ["", "# A\n\n- **b**", "$5 or $9", "`$x^2$`", "```\n|a|\n|-|\n```", "$$\nx^"]) {
    assert.equal(renderRich(markdown), undefined, markdown);
  }
  for (const markdown of [TABLE, "$x^2$", "$$\nx\n$$", "> - \\(x\\)"])
    assert.ok(parseRich(renderRich(markdown)), markdown);
});

test("an answer that is mostly in a right-to-left script says so, whatever its code and links", () => {
  const latin =
    "`aVeryLongFunctionName` $\\alpha \\cdot velocity$ https://example.com/a/long/path\n\n```\nconst result = compute();\n```";
  for (const words of ["مرحبا بالعالم", "שלום עולם, Pi", "این یک جدول است", "یہ ایک جدول ہے", "ދިވެހި ބަސް", "𞤀𞤣𞤤𞤢𞤥"]) {
    const rich = renderRich(`${TABLE}${words} ${latin}`);
    assert.ok(rich.is_rtl && parseRich(rich), words);
  }
  assert.ok(renderRich("|שם|גיל|\n|-|-|\n|דנה|30000000|").is_rtl);
  for (const words of ["The word שלום means peace", "Привет", "你好", "`مرحبا بالعالم`", "123"])
    assert.equal(renderRich(TABLE + words).is_rtl, undefined, words);
});

test("each kind of block is built", () => {
  const markdown = `## A\n\n**b *c*** [d](https://x.org) $\\binom{n}{k}$\n\n3. [x] e\n\n> f\n\n---\n\n\`\`\`go a.go\n\tg\n\`\`\`\n
$$\nx \\\\ y\n$$\n\n${TABLE}`;
  const cell = (text, align) => ({ text, align, valign: "top" });
  const header = [cell("a", "left"), cell("b", "right")].map((cell) => ({ ...cell, is_header: true }));
  assert.deepEqual(renderRich(markdown), {
    skip_entity_detection: true,
    blocks: [
      { type: "heading", size: 2, text: "A" },
      paragraph([
        { type: "bold", text: "b " },
        { type: "bold", text: { type: "italic", text: "c" } },
        " ",
        { type: "url", text: "d", url: "https://x.org/" },
        " ",
        formula("\\binom{n}{k}"),
      ]),
      {
        type: "list",
        items: [{ blocks: [paragraph("e")], has_checkbox: true, is_checked: true, type: "1", value: 3 }],
      },
      { type: "blockquote", blocks: [paragraph("f")] },
      { type: "divider" },
      paragraph("a.go"),
      { type: "pre", text: "    g", language: "go" },
      formula("x \\\\ y"),
      { type: "table", is_bordered: true, cells: [header, [cell("1", "left"), cell("", "right")]] },
    ],
  });
});

test("what Telegram's own Markdown would act on stays text", () => {
  const text = 'So <tg-button type="callback_data" data="a">b</tg-button> ||c|| ==d== $5 or $9 D:\\a\\_b';
  assert.deepEqual(renderRich(`${TABLE}${text}`).blocks[1], paragraph(text));
  assert.deepEqual(renderRich(`${TABLE}![a](https://x.org/a.png)`).blocks[1].text.type, "url");
});

test("a secret that shows only once its escapes are read is masked, in a link's target too", () => {
  const markdown = `${TABLE}key\\_123 [a](https://x.org/key&#95;123)`;
  const rich = renderRich(markdown, (text) => text.replaceAll("key_123", "[hidden]"));
  assert.deepEqual(rich.blocks[1], paragraph(["[hidden] ", "a"]));
});

const columns = (count) => `${"|a".repeat(count)}|\n${"|-".repeat(count)}|`;
const LIMITS = {
  text: [(size) => `$x$\n\n${"a".repeat(size)}`, 32_000, 32_768],
  "one string": [(size) => `$x$\n\n${"字".repeat(size)}`, 11_000, 11_700],
  rows: [(size) => `|a|\n|-|\n${"|b|\n".repeat(size)}`, 497, 499],
  items: [(size) => `$x$\n\n${"- a\n".repeat(size)}`, 248, 250],
  columns: [columns, 20, 21],
  depth: [(size) => `${"> ".repeat(size)}**$x$**`, 13, 14],
};
for (const [name, [markdown, fits, over]] of Object.entries<any>(LIMITS)) {
  test(`an answer over the limit on ${name} goes in the ordinary form`, () => {
    assert.ok(parseRich(renderRich(markdown(fits))));
    assert.equal(renderRich(markdown(over)), undefined);
  });
}

test("the checker gives the plain text, from JSON too", () => {
  assert.equal(parseRich(JSON.stringify(renderRich(`# A\n\n- **b** $x^2$\n\n${TABLE}`))), "A\nb x^2\na\tb\n1\t");
});

test("the checker refuses what Telegram refuses, and what it would cut", () => {
  const a = paragraph("a");
  const quoted = (depth) => nest(depth, (block) => ({ type: "blockquote", blocks: [block] }), a);
  const bold = (depth) => paragraph(nest(depth, (text) => ({ type: "bold", text }), "a"));
  assert.ok(parseRich({ blocks: [quoted(15), bold(15)] }) && parseRich({ blocks: Array(500).fill(a) }));
  for (const [blocks, error] of [
    [[], /EMPTY/],
    [[{ type: "divider" }], /EMPTY/],
    [[a, { type: "list", items: [{ blocks: [] }] }], /EMPTY/],
    [[a, { type: "details", summary: "a", blocks: [] }], /EMPTY/],
    [[a, { type: "heading", size: 1, text: "" }], /CONTENT_REQUIRED/],
    [[{ type: "heading", size: 7, text: "a" }], /"size"/],
    [[{ type: "paragraph" }], /"text"/],
    [[{ type: "thinking", text: "a" }], /block type/],
    [[paragraph({ type: "blink", text: "a" })], /text type/],
    [[paragraph({ type: "url", text: "a", url: "a.ts" })], /URL_INVALID/],
    [[paragraph("a".repeat(32_768)), formula("x")], /TEXT_TOO_LONG/],
    [[paragraph("字".repeat(11_700))], /would be cut/],
    [[paragraph("a\tb")], /tab/],
    [[paragraph("\ud800")], /UTF-8/],
    [Array(501).fill(a), /BLOCKS_TOO_MANY/],
    [[{ type: "table", cells: Array(500).fill([{ text: "a" }]) }], /BLOCKS_TOO_MANY/],
    [[{ type: "table", cells: [[{ text: "a", colspan: 20 }, { text: "b" }]] }], /COLS_TOO_MANY/],
    [[quoted(16)], /DEPTH_INVALID/],
    [[bold(16)], /DEPTH_INVALID/],
  ] as any) {
    assert.throws(() => parseRich({ blocks }), error);
  }
  for (const message of [undefined, "{", {}, { markdown: "a" }]) assert.throws(() => parseRich(message));
});

const MARKS = [
  ..."* ** _ ~~ ` [ ] ]( ) ![ < > \\ | # $ $$ \\( \\) $x^2$ &#9; &#0; &nbsp; https://x.org/ 👩‍👧 \ud83d \u200b".split(
    " ",
  ),
  ...[
    "\n",
    "\n\n",
    " ",
    " ",
    "\t",
    "\n    ",
    "\n- ",
    "\n1. ",
    "\n> ",
    "\n```",
    "\n# ",
    "\n---\n",
    "\n|-|-|\n",
    "\n$$\n",
  ],
  ...["> ".repeat(7), "- ".repeat(3), "\n- [ ] ", `\n\n${columns(20)}\n`, "|a|\n".repeat(200), "字".repeat(6000)],
];

test("for any Markdown, a rich message is accepted and loses no word, or none is built", () => {
  // A null stands for a word, and each word is different.
  const pieces = fc.array(fc.oneof(fc.constant(null), fc.constantFrom(...MARKS), fc.constantFrom(...MARKS)), {
    size: "medium",
  });
  const numRuns = Number(process.env.RUNS ?? 500);
  let built = 0;
  fc.assert(
    fc.property(pieces, (pieces) => {
      const markdown = TABLE + pieces.map((piece, i) => piece ?? `w${i}w`).join("");
      const rich = renderRich(markdown);
      if (!rich) return;
      built++;
      const everything = parseRich(rich) + JSON.stringify(rich);
      for (const word of markdown.match(/w\d+w/g) ?? []) assert.ok(everything.includes(word), word);
    }),
    { seed: 1, numRuns },
  );
  assert.ok(built > numRuns / 2 && built < numRuns, `${built} built`);
});
