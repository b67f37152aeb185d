import assert from "node:assert/strict";
import { test } from "node:test";
import { renderMarkdown, renderPreview } from "../lib/render-markdown.ts";
import { texToUnicode } from "../lib/render-tex.ts";

const { raw } = String;
const latex = (source) => `<pre><code class="language-latex">${source}</code></pre>`;

test("TeX becomes Unicode, with the brackets that a line needs", () => {
  for (const [tex, text] of [
    [raw`x\le10`, "x ≤ 10"],
    [raw`O(n\log n)`, "O(n log n)"],
    [raw`\sum_{i=1}^{n} x_i^2`, "∑ᵢ₌₁ⁿ xᵢ²"],
    [raw`e^{i\pi} + x_by`, "e^(iπ) + x_b y"],
    [raw`\{x \in \mathbb{R}^n\}`, "{x ∈ ℝⁿ}"],
    [raw`\frac{-b \pm \sqrt{b^2-4ac}}{2a}`, "(-b ± √(b²-4ac)) / (2a)"],
    [raw`\frac{1}{2}mv^2`, "(1/2)mv²"],
    [raw`\frac12\sum x`, "(1/2)∑ x"],
    [raw`x/\frac{a}{b}`, "x/(a/b)"],
    [raw`{\frac{a}{b}}^2`, "(a/b)²"],
    [raw`\left( \frac{dy}{dx} \right)^2`, "(dy/dx)²"],
    [raw`\sqrt{2}x + x\sqrt[3]{y}`, "(√2)x + x(³√y)"],
    [raw`\text{top speed} = 5\,\text{m/s}`, "top speed = 5 m/s"],
    [raw`\hat{y} \cdot \mathbf{w}`, "y\u0302 · 𝐰"],
    [raw`90^\circ, 5\%`, "90°, 5%"],
    [raw`a = 1 \\ b = 2`, "a = 1\nb = 2"],
  ]) {
    assert.equal(texToUnicode(tex), text);
  }
});

test("TeX that a line cannot show is not converted", () => {
  const deep = `${"{".repeat(50)}x${"}".repeat(50)}`;
  const sources = raw`\unknown{x} a&b \begin{matrix}a\end{matrix} \frac{a} {a a} x^ \overline{AB} \mathbb{x} 2\frac12 2^10 n_samples \constructor`;
  for (const tex of [...sources.split(" "), raw`\frac{a\\b}{c}`, deep]) assert.equal(texToUnicode(tex), undefined, tex);
});

const ALIGNED = "\\begin{aligned}\na &= \\{b\\} \\\\\n- c &= d_1 * d_2\n\\end{aligned}";
const SHOWN = {
  "inline formulas": [raw`$x \le 10$, \(2^n\), $$a_1$$, \[a+b\] and the $n$th`, "x ≤ 10, 2ⁿ, a₁, a+b and the nth"],
  "a formula with stars": ["$a*b$ and **$c*d$**", "a*b and <b>c*d</b>"],
  "a formula in Chinese prose": ["其中$x$是变量", "其中x是变量"],
  "an inline formula as source": [raw`so $\binom{n}{k}\,\{a\}$`, raw`so <code>$\binom{n}{k}\,\{a\}$</code>`],
  "a formula beside prices": ["$5 for $n^2$ or $9", "$5 for n² or $9"],
  "dollars in code": ["`$x^2$`\n\n```\n$$\nx^2\n$$\n```", "<code>$x^2$</code>\n\n<pre>$$\nx^2\n$$</pre>"],
  "a block": ["$$\n\\{a\\} \\\\ b^2\n$$", "{a}\nb²"],
  "a block as source": [`$$\n${ALIGNED}\n$$`, latex(ALIGNED.replaceAll("&", "&amp;"))],
  "a bare environment": [ALIGNED, latex(ALIGNED.replaceAll("&", "&amp;"))],
  "a block whose lines look like Markdown": ["So:\n$$\na\n=\nb\n- c\n$$\nthen", "So:\n\na = b - c\n\nthen"],
  "a block in a list": ["1. a\n   \\[\n   x^2\n   + y\n   \\]\n2. b", "1. a\n   x² + y\n2. b"],
  "a block in a quote": ["> $$E = mc^2$$", "<blockquote>E = mc²</blockquote>"],
  "a math fence": ["```math\nx^2\n```", "x²"],
  "a block that was cut off": ["$$\na \\\\ \\frac{b}{", latex(raw`a \\ \frac{b}{`)],
  "a stray delimiter": ["$$\n\nThis is **prose** again.\n\n$$\nx^2\n$$", "$$\n\nThis is <b>prose</b> again.\n\nx²"],
  "the shell's process id": ["$$ is the id, so run kill $$", "$$ is the id, so run kill $$"],
  "bars in a cell's formula": ["|a|b|\n|-|-|\n|$|x|$|1|", "<pre>a    b\n---  -\n|x|  1</pre>"],
};
for (const [name, [markdown, html]] of Object.entries(SHOWN)) {
  test(`renders and previews ${name}`, () => {
    assert.deepEqual(renderMarkdown(markdown), [html]);
    assert.equal(renderPreview(markdown), html);
  });
}

test("a preview holds back half an inline formula, but not a price or a variable", () => {
  for (const [markdown, html] of [
    [raw`so $x \le`, "so"],
    [raw`so \(2`, "so"],
    ["so\n\n$$", "so"],
    ["so\n\n\\[\n", "so"],
    ["it costs $5 a", "it costs $5 a"],
    [raw`in $HOME\bin`, raw`in $HOME\bin`],
  ]) {
    assert.equal(renderPreview(markdown), html);
  }
});

test("a long answer previews its formulas, wherever the cut falls", () => {
  const unit = "The sum is then\n$$\nx^2\n$$\n";
  for (let extra = 0; extra < unit.length; extra++) {
    assert.doesNotMatch(renderPreview(unit.repeat(400) + "x".repeat(extra)), /[$^]|<pre/);
  }
});
