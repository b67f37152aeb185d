import assert from "node:assert/strict";
import { test } from "node:test";
import { renderMarkdown } from "../lib/render-markdown.ts";
import { listPictures } from "../lib/render-pictures.ts";

const { raw } = String;
const paths = (markdown) => listPictures(markdown).map(({ path }) => path);

test("a local target gives its path", () => {
  for (const [target, path] of [
    ["build/plot.png", "build/plot.png"],
    ['a.png "Title"', "a.png"],
    ["<my plot.png>", "my plot.png"],
    ["out/my plot.png", "out/my plot.png"],
    ["my%20%E5%9B%BE.png", "my 图.png"],
    ["100%.png", "100%.png"],
    ["a%ff.png", "a%ff.png"],
    ["a.png?raw=true", "a.png"],
    ["__out__/_a_.png", "__out__/_a_.png"],
    ["file:///tmp/a%20b.png", "/tmp/a b.png"],
    ["file://localhost/tmp/a.png", "/tmp/a.png"],
    ["file:///C:/a.png", "C:/a.png"],
    [raw`C:\work\.out\_a.png`, raw`C:\work\.out\_a.png`],
  ]) {
    assert.deepEqual(paths(`See ![a](${target}).`), [path]);
  }
});

test("a target elsewhere, and a picture in code, give none", () => {
  const targets =
    raw`https://x.org/a.png //x.org/a.png %2F%2Fx.org/a.png \\nas\a.png file://nas/a.png file:////nas/a.png
    data:image/png;base64,AAAA sandbox:/a.png a%00.png #a <>`.split(/\s+/);
  for (const target of targets) assert.deepEqual(paths(`![a](${target})`), [], target);
  for (const markdown of ["`![a](a.png)`", "```\n![a](a.png)\n```", "    ![a](a.png)", "\\![a](a.png)", "[a](a.png)"]) {
    assert.deepEqual(paths(markdown), [], markdown);
  }
});

test("pictures are found in any block, in order and each once", () => {
  const markdown = `# ![**The** plot](1.png)\n- > ![](2.png) ![again](1.png)\n\n|a|\n|-|\n|![c](3.png)|\n
[![d][ref]](https://x.org)\n\n[ref]: 4.png`;
  assert.deepEqual(listPictures(markdown), [
    { path: "1.png", alt: "The plot" },
    { path: "2.png", alt: "" },
    { path: "3.png", alt: "c" },
    { path: "4.png", alt: "d" },
  ]);
});

test("the message names each picture", () => {
  for (const [markdown, html] of [
    ["![plot](build/plot.png)", "plot (<code>build/plot.png</code>)"],
    ["![](file:///tmp/a%20b.png)", "<code>/tmp/a b.png</code>"],
    ["![plot](https://x.org/a.png)", '<a href="https://x.org/a.png">plot</a>'],
    ["![](https://x.org/a.png)", '<a href="https://x.org/a.png">https://x.org/a.png</a>'],
    [`![plot](data:image/png;base64,${"A".repeat(9000)})`, "plot (<code>data:image/png…</code>)"],
  ]) {
    assert.deepEqual(renderMarkdown(markdown), [html]);
  }
});
