// Prints median times of the renderer for ordinary and for nasty input.

import { renderMarkdown, renderPlain, renderPreview } from "../lib/render-markdown.ts";
import { hideMarkup } from "../lib/turn-markup.ts";

const ANSWER = `## What changed

The **parser** in \`lib/parse.ts\` now reads *every* header, as [the spec](https://example.org/spec) asks. It used to
stop at the first blank line, which is why main.py saw only half of the request.

1. Read the headers
   - fold long lines
2. Check the length

\`\`\`ts
export function parse(text: string): Header[] {
  return text.split("\\n").map(header);
}
\`\`\`

| Case | Before | After |
| --- | --: | --: |
| short | 12 | 9 |

> Old clients are not affected.

`;

const TECHNICAL = String.raw`Move D:\work\.env\_old, then check test/**/*.ts and __init__.py. **结论：**可以合并, since $x \le 10$.

$$
\sum_{i=1}^{n} i = \frac{n(n+1)}{2}
$$

`;

const fill = (unit: string, size = 200_000): string => unit.repeat(Math.ceil(size / unit.length));

const INPUTS: Record<string, string> = {
  "a first token": "Sure",
  "one answer": ANSWER,
  "20 KB": fill(ANSWER, 20_000),
  "200 KB": fill(ANSWER),
  "2 MB": fill(ANSWER, 2_000_000),
  "paths and formulas": TECHNICAL,
  "200 KB of those": fill(TECHNICAL),
  "200 KB of [": fill("["),
  "200 KB of [a](": `${fill("[a](")})`,
  "200 KB of *": `a ${fill("*")}b*`,
  "200 KB of *a": `${fill("*a ")}b*`,
  "200 KB of >": fill(">"),
  "200 KB of `": `a ${fill("`")}`,
  "200 KB of `a``": fill("`a``"),
  "200 KB of <a": fill("<a "),
  "200 KB of $a": fill("$a "),
  "200 KB of \\(": fill("\\("),
  "200 KB of \\[ lines": fill("\\[\n"),
  "200 KB of $$ a lines": fill("$$ a\n"),
  "200 KB of a\\.b": fill("a\\.b "),
  "200 KB of /**/": fill("a/**/"),
  "200 KB of _a": fill("_a "),
  "200 KB of deep TeX": fill(`$${"\\sqrt{".repeat(100)}x${"}".repeat(100)}$ `),
  "600 nested lists": Array.from({ length: 600 }, (_, i) => `${"  ".repeat(i)}- a`)
    .join("\n")
    .slice(0, 250_000),
  "5,000 nested styles": `${"*a _b ".repeat(2500)}c${" b_ a*".repeat(2500)}`,
  "a 200 KB line": fill("some **bold** words "),
  "a 200 KB word": fill("é"),
  "a 200 KB table": `|a|b|\n|-|-|\n${fill("|one|two|\n")}`,
};

function median(run: () => unknown): string {
  const times = Array.from({ length: 7 }, () => {
    const start = performance.now();
    run();
    return performance.now() - start;
  });
  return (times.sort((a, b) => a - b)[3] ?? 0).toFixed(2);
}

function row(name: string, ...cells: string[]): void {
  console.log(name.padEnd(20) + cells.map((cell) => cell.padStart(10)).join(""));
}

row("median ms", "render", "preview", "hide", "shown as");
for (const [name, text] of Object.entries(INPUTS)) {
  const times = [renderMarkdown, renderPreview, hideMarkup].map((run) => median(() => run(text)));
  row(name, ...times, renderMarkdown(text).join() === renderPlain(text).join() ? "plain" : "styled");
}
