import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Preview, renderMarkdown, renderPreview } from "../lib/render-markdown.ts";
import { parse } from "./rig/parse.ts";

const BLOCKS = [
  "A paragraph with **bold** and `code`.",
  "**Bold** at the start.",
  "## A heading",
  "- one\n\n- two\n\n  more of two",
  "1. first\n2. second",
  "> quoted\n>\n> twice",
  "```js\nlet a;\n\nlet b;\n\n```",
  "| a | b |\n| --- | --- |\n| 1 | 2 |",
  "$$\nx^2\n\ny\n$$",
  "<!-- a\n\ncomment -->",
];

/** The previews of a text that grows by these steps, and then at once to its end. */
function previews(text: string, steps: number[]): string[] {
  const preview = new Preview();
  let length = 0;
  return [...steps, text.length].map((step) => {
    length += step;
    return preview.render(text.slice(0, length));
  });
}

test("however an answer streams in, its last preview is the answer", () => {
  const answers = fc.array(fc.constantFrom(...BLOCKS), { minLength: 1, maxLength: 12 });
  const property = fc.property(answers, fc.array(fc.nat(60), { maxLength: 20 }), (blocks, steps) => {
    const text = `${blocks.join("\n\n")}\n\nDone.`;
    const shown = previews(text, steps);
    for (const html of shown.filter(Boolean)) parse(html);
    assert.deepEqual([shown.at(-1)], renderMarkdown(text));
  });
  fc.assert(property, { seed: 20261221, numRuns: 300 });
});

test("a long answer's preview is its end, and a text that starts afresh leaves nothing behind", () => {
  const text = Array.from({ length: 900 }, (_, i) => `Paragraph **${i}** ends here.`).join("\n\n");
  const last = previews(text, Array(25).fill(1000)).at(-1);
  assert.match(parse(last).text, /^….*Paragraph 898 ends here\.\n\nParagraph 899 ends here\.$/s);
  assert.equal(last, renderPreview(text));

  const preview = new Preview();
  preview.render(text);
  assert.equal(preview.render("Again.\n\nShort."), "Again.\n\nShort.");
});
