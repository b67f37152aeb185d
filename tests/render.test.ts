import assert from "node:assert/strict";
import { test } from "node:test";
import spec from "commonmark-spec";
import { decodeHTML } from "entities/decode";
import fc from "fast-check";
import tdl from "tdl";
import { renderAnswer, renderMarkdown, renderPlain, renderPreview } from "../lib/render-markdown.ts";
import { parse } from "./rig/parse.ts";

/** A part as Telegram reads it, checked against the limits that leave room for a label. */
function accepted(html, length = 4000, count = 96) {
  const message = parse(html, true, length);
  const data = message.entities.reduce((sum, e) => sum + 16 + Buffer.byteLength(e.url ?? e.language ?? ""), 0);
  assert.ok(message.entities.length <= count, `${message.entities.length} entities`);
  assert.ok(Buffer.byteLength(html) <= 32_000 && data <= 8800, "too many bytes");
  return message;
}

const messages = (markdown) => renderMarkdown(markdown).map((html) => accepted(html));
const texts = (markdown) => messages(markdown).map(({ text }) => text);
const preview = (markdown) => accepted(renderPreview(markdown), 3200, 85);
const lines = (count, line) => Array.from({ length: count }, (_, i) => line(i)).join("\n");
const covered = ({ text, entities }, type) =>
  entities.filter((e) => e.type === type).map((e) => text.slice(e.offset, e.offset + e.length));

const SHOWN = {
  "nested emphasis": ["***a** b* ~~c~~", "<i><b>a</b> b</i> <s>c</s>"],
  "single newlines": ["a\nb  \nc\n\n\nd", "a\nb\nc\n\nd"],
  "a heading and a rule": ["# A **b**\n---\nc", "<b>A b</b>\n\n──────────\n\nc"],
  "code with tabs": ["```go\n\ta\tb < c\n```", '<pre><code class="language-go">    a   b &lt; c</code></pre>'],
  "words after the language": ["```c first try\nx\n```", 'first try\n<pre><code class="language-c">x</code></pre>'],
  "nested quotes": ["> a\n> > b\n\n> c", "<blockquote>a\n\nb</blockquote>\n\n<blockquote>c</blockquote>"],
  lists: ["7. a\n   b\n   - c\n8. d\n9.", "7. a\n   b\n   ◦ c\n8. d\n9."],
  "code in a list": ["- a\n  ```\n  x\n  ```\n- ```\n  y\n  ```", "• a\n<pre>x</pre>\n•\n<pre>y</pre>"],
  "task boxes": ["- [ ] a\n\n- [x] b", "☐ a\n\n☑ b"],
  "an image": ["![a](https://x.org/a.png)", '<a href="https://x.org/a.png">a</a>'],
  "a reference link": ['[a][1]\n\n[1]: https://x.org/?a&amp;b "T"', '<a href="https://x.org/?a&amp;b">a</a> (T)'],
  "an unused definition": ["[todo]: later", "[todo]: later"],
  "code in a link": ["[`a`](https://x.org)", '<a href="https://x.org/">a</a>'],
  "references and escapes": ["&copy; &#38;lt; \\*a\\* \\&amp; &nope;", "© &amp;lt; *a* &amp;amp; &amp;nope;"],
  "raw HTML": [
    "Promise<Result> <b>a</b>\n\n<!-- b -->",
    "Promise&lt;Result&gt; &lt;b&gt;a&lt;/b&gt;\n\n&lt;!-- b --&gt;",
  ],
  "prices and ranges": ["$5 or $9, ~5% to ~9%, 1~2 or 3~4", "$5 or $9, ~5% to ~9%, 1~2 or 3~4"],
  "a relative link": ["[a](src/a.ts) [b.c](b.c)", "a (<code>src/a.ts</code>) b.c"],
  "a local link": ["[a](http://localhost:5173)", "a (<code>http://localhost:5173</code>)"],
  "a mail link": ["[a](mailto:a@x.org) b@x.it", "a (a@x.org) b@x.it"],
  "file names": ["my\\_app.py, __init__.py. Node.js", "<code>my_app.py</code>, <code>__init__.py</code>. Node.js"],
  "ill-formed Unicode": ["a\ud800 \0", "a\ufffd \ufffd"],
  "a narrow table": ["|a|n|\n|-|-:|\n|日本|1|\n|**b**|20|", "<pre>a      n\n----  --\n日本   1\nb     20</pre>"],
  "a pipe in a cell": ["|a|b|\n|-|-|\n|`x|y`|z|\n|1|2|3|", "<pre>a    b\n---  ---\nx|y  z\n1    2|3</pre>"],
  "a wide table": [
    `|Name|Use|\n|-|-|\n|a|${"x".repeat(40)}|\n|b|*y*<br>z|`,
    `<b>Name: a</b>\nUse: ${"x".repeat(40)}\n\n<b>Name: b</b>\nUse: <i>y</i>\nz`,
  ],
  "a table with a link": ["|a|b|\n|-|-|\n|1|[c](https://x.org)|", '<b>a: 1</b>\nb: <a href="https://x.org/">c</a>'],
};
for (const [name, [markdown, html]] of Object.entries(SHOWN)) {
  test(`renders ${name}`, () => {
    assert.deepEqual(renderMarkdown(markdown), [html]);
    accepted(html);
  });
}

test("input that shows nothing makes no message", () => {
  for (const markdown of ["", " \n\t", "\u200b", "```\n```", ">", "#", "&nbsp;"]) {
    assert.deepEqual(renderMarkdown(markdown), [], markdown);
  }
});

test("Telegram finds nothing to tap in file names, paths and scopes", () => {
  const names =
    "main.py README.md src/lib.rs:12 run.sh a.py.bak /src (/tmp) @types/node user.id Main.java файл.md".split(" ");
  const tappable = (text) => (tdl.execute({ _: "getTextEntities", text }) as any).entities;
  for (const name of names) {
    const [message] = messages(`See ${name}, then stop.`);
    const code = message.entities.filter((e) => e.type === "code");
    for (const { offset, length } of tappable(message.text)) {
      assert.ok(
        code.some((e) => e.offset <= offset && offset + length <= e.offset + e.length),
        name,
      );
    }
  }
  assert.ok(tappable(names.join(" ")).length >= 7);
});

test("a link is either kept by Telegram or shows its target", () => {
  const hosts = [
    "x.org",
    "localhost",
    "box",
    "10.0.0.1",
    "[::1]",
    "a_b.x.org",
    "x.org:0",
    "u:p@x.org",
    "é.fr",
    "x.org.",
  ];
  const long = `https://x.org/${"a".repeat(2500)}`;
  for (const target of [...hosts.map((host) => `http://${host}/a`), "#top", "ftp://x.org", "file:///a", long]) {
    const [{ text, entities }] = messages(`[label](${target})`);
    assert.ok(entities.some((e) => e.url) || text.includes(target), target);
  }
});

test("a long reply splits at a block, else a line, else a word, else a grapheme", () => {
  const block = lines(50, () => "a".repeat(49));
  assert.deepEqual(texts(`${block}\n\n${block}`), [block, block]);
  assert.deepEqual(texts(`${block}\n\n# Title\n\n${block}`), [block, `Title\n\n${block}`]);
  for (const [unit, between] of [
    ["some words on a line", "\n"],
    ["seventeen", " "],
    ["👩‍👩‍👧‍👦", ""],
  ]) {
    const whole = Array(900).fill(unit).join(between);
    const parts = texts(whole);
    assert.ok(parts.length > 1 && parts.every((part) => part.startsWith(unit) && part.endsWith(unit)), unit);
    assert.equal(parts.join(between), whole);
  }
});

test("formatting, a language and numbering carry across a split", () => {
  const bold = messages(`> **${"word ".repeat(2000)}end**`);
  assert.equal(bold.length, 3);
  for (const part of bold)
    assert.deepEqual([covered(part, "bold"), covered(part, "blockquote")], [[part.text], [part.text]]);

  const source = lines(900, (i) => `  x = ${i}`);
  const code = messages(`\`\`\`py\n${source}\n\`\`\``);
  assert.deepEqual(
    code.map(({ entities }) => entities[0].language),
    ["py", "py", "py"],
  );
  assert.equal(code.flatMap((part) => covered(part, "pre")).join("\n"), source);

  assert.equal(
    texts(lines(900, () => "1. item")).join("\n"),
    lines(900, (i) => `${i + 1}. item`),
  );
});

test("many entities, long targets and many escapes each force a split, and nothing is lost", () => {
  assert.equal(messages("**a** ".repeat(3000)).flatMap((part) => covered(part, "bold")).length, 3000);
  const links = messages(lines(60, (i) => `[${'"'.repeat(300)}](https://x.org/${i}?${"a&".repeat(200)})`));
  assert.equal(new Set(links.flatMap(({ entities }) => entities.map((e) => e.url))).size, 60);
  assert.equal(texts('"'.repeat(9000)).join(""), '"'.repeat(9000));
});

test("input that is too big, too deep or too costly goes as plain text", () => {
  for (const markdown of ["**a** ".repeat(50_000), `${"> ".repeat(30)}**a**`, `${"*a ".repeat(9000)}**b**`]) {
    assert.deepEqual(renderMarkdown(markdown), renderPlain(markdown));
  }
  assert.deepEqual(renderMarkdown(`${"> ".repeat(20)}**a**`), ["<blockquote><b>a</b></blockquote>"]);
});

test("an answer is long by what it shows, and then only its first message is kept", () => {
  const paragraphs = (count) => `A **few** more words, and then some. ${"word ".repeat(30)}\n\n`.repeat(count);
  const [five, six, huge] = [100, 110, 1000].map(paragraphs);
  assert.deepEqual(renderAnswer(five), { messages: renderMarkdown(five), long: false });
  assert.equal(renderMarkdown(five).length, 5);
  for (const text of [six, huge])
    assert.deepEqual(renderAnswer(text), { messages: [renderMarkdown(text)[0]], long: true });
  const embedded = renderAnswer(`![plot](data:image/png;base64,${"A".repeat(100_000)})\n\nThe end.`);
  assert.deepEqual(
    [embedded.long, embedded.messages.length, embedded.messages[0].endsWith("The end.")],
    [false, 1, true],
  );
});

test("plain text is escaped and split, and has no entities", () => {
  assert.deepEqual(renderPlain("**a** <b> main.py"), ["**a** &lt;b&gt; main.py"]);
  assert.deepEqual(renderPlain(" \n"), []);
  const text = lines(900, (i) => `<line ${i}>`);
  assert.equal(
    renderPlain(text)
      .map((html) => accepted(html).text)
      .join("\n"),
    text,
  );
});

/** The characters of the spec's own HTML, other than white space, each with the styles it must have. */
function expected(html) {
  const tags = /(<!--[\s\S]*?-->|<\/?[a-z][\w-]*(?:"[^"]*"|'[^']*'|[^<>"'])*>)/i;
  const depth = { strong: 0, em: 0, code: 0, h: 0 };
  return html.split(tags).flatMap((piece, i) => {
    const [, slash, name] = /^<(\/?)(strong|em|code|h(?=\d))/.exec(piece) ?? [];
    if (i % 2 && name) depth[name] += slash ? -1 : 1;
    const text = i % 2 ? (/^<img .*alt="([^"]*)"/.exec(piece)?.[1] ?? "") : piece;
    const style = { bold: depth.strong + depth.h > 0, italic: depth.em > 0, code: depth.code > 0, alt: i % 2 };
    return [...decodeHTML(text).replace(/\s/g, "")].map((character) => ({ character, ...style }));
  });
}

/** Every character is there, in order, bold and italic just where the spec has them, and code where it has code. */
function keeps(parts, html) {
  const wanted = expected(html);
  let next = 0;
  for (const { text, entities } of parts) {
    for (const { 0: character, index } of text.matchAll(/\S/gu)) {
      const is = (type) => entities.some((e) => e.type === type && e.offset <= index && index < e.offset + e.length);
      const want = wanted[next];
      if (want?.character !== character) continue;
      // An image's description has no styles in HTML.
      const same = want.alt || (want.bold === is("bold") && want.italic === is("italic"));
      if (same && (!want.code || is("code") || is("pre"))) next++;
    }
  }
  return next === wanted.length;
}

test("the CommonMark judge notices lost text and wrong styles", () => {
  const html = "<p><em>a</em> <strong>b</strong> <code>c</code> d</p>";
  const good = "<i>a</i> <b>b</b> <code>c</code> d";
  assert.ok(keeps([parse(good)], html));
  for (const loss of [/<\/?i>/g, /<\/?b>/g, /<\/?code>/g, / d/])
    assert.ok(!keeps([parse(good.replace(loss, ""))], html));
  assert.ok(!keeps([parse(`<b>${good}</b>`)], html));
});

// The examples that are shown otherwise than the spec has them, and why.
const DEPARTURES = {
  169: "raw HTML is shown as text, so its <code> is no code",
  356: "5*6*78 is a product",
  429: "**foo*bar*baz** has the shape of **width*height*depth**",
};

test("no CommonMark example is refused, and all but those listed keep their text, bold, italic and code", () => {
  const tabs = (text) => text.replaceAll("→", "\t");
  const lost = spec.tests.filter(({ markdown, html }) => !keeps(messages(tabs(markdown)), tabs(html)));
  assert.equal(spec.tests.length, 652);
  assert.deepEqual(
    lost.map(({ number }) => String(number)),
    Object.keys(DEPARTURES),
  );
});

const HALF_WRITTEN = [
  ["Hello", "Hello"],
  ["a **b", "a <b>b</b>"],
  ["a **b *c* d*", "a <b>b <i>c</i> d</b>"],
  ["a ~~b ", "a <s>b</s>"],
  ["a **", "a"],
  ["a `b *c", "a <code>b *c</code>"],
  ["a [b", "a b"],
  ["a [**b**](https://x.o", "a <b>b</b>"],
  ["2*3 in *.ts, snake_case and list[0", "2*3 in *.ts, snake_case and list[0"],
  ["a\n-", "a"],
  ["a\n\n```ts", "a"],
  ["```ts\nx **y\n``", '<pre><code class="language-ts">x **y</code></pre>'],
  ["a\n\n| b | c |\n|--", "a"],
  ["| b | c |\n|-|-|\n| **1", "<pre>b  c\n-  -\n1</pre>"],
  ["a \ud83d", "a"],
  ["``", ""],
];
for (const [markdown, html] of HALF_WRITTEN) {
  test(`previews ${JSON.stringify(markdown)}`, () => assert.equal(renderPreview(markdown), html));
}

const ANSWER = `## The **plan**

Use **bold with *italic* in it**, ***both***, _this_, ~~not that~~, \`code\` and [a **link**](https://x.org/a_(b)).
See ![a picture](https://x.org/p.png) or <https://x.org/q>.

1. First \`step\`
   - [x] done
   \`\`\`sh
   make all
   \`\`\`
2. **Second:** more

> A *quote*

| Name | Size |
| :-- | --: |
| **a** | \`1\` |

~~~js
let a;
~~~

The end.
`;

test("no prefix of an answer shows its markup, and the whole previews as it is sent", () => {
  for (let end = 4; end <= ANSWER.length; end++) {
    assert.doesNotMatch(preview(ANSWER.slice(0, end)).text, /[*_~`[\]()|#>]|<h/, ANSWER.slice(0, end));
  }
  assert.deepEqual([renderPreview(ANSWER)], renderMarkdown(ANSWER));
});

test("a long answer previews its tail, wherever the cut falls", () => {
  for (let extra = 0; extra < ANSWER.length; extra += 3) {
    const { text } = preview(`${ANSWER}\n`.repeat(40) + "x".repeat(extra));
    assert.match(text, /^…[^*_~`[\]()|#>]{300,}$/);
    assert.ok(text.endsWith(extra ? "x" : "The end."));
  }
});

test("a tail that starts inside a fence is code, and one inside a table is a table", () => {
  for (const [opener, prefix] of [
    ["```py", ""],
    ["````py\n```", ""],
    ["1. a\n   - b\n     ```py", "     "],
    ["> ~~~py", "> "],
  ]) {
    const message = preview(`\`\`\`\na\n\`\`\`\n\n${opener}\n${lines(2000, (i) => `${prefix}# **${i}**`)}`);
    assert.match(covered(message, "pre")[0], /^(# \*\*\d+\*\*\n){200,}# \*\*1999\*\*$/, opener);
    assert.equal(message.entities.at(-1).language, "py");
  }
  assert.match(preview(`|a|b|\n|-|-|\n${lines(2000, (i) => `|${i}|x|`)}`).text, /^…\n(\d+ +x\n)+1999 +x$/);
});

const MARKS = [
  ..."$ $$ \\( \\) \\[ \\] / . D:\\ 结 ：".split(" "),
  ...'* ** _ __ ~~ ` ``` [ ] ( ) ![ ]( < > & \\ | # " : <b> </b> <!-- --> &amp; &#0; https://x.org/ 👩‍👧 \ud83d'.split(
    " ",
  ),
  ...[
    "\n",
    "\n",
    "\n\n",
    "\r\n",
    " ",
    "\t",
    "\n    ",
    "\n- ",
    "\n1. ",
    "\n> ",
    "\n```",
    "\n---\n",
    "\n|-|-|\n",
    "- [ ] ",
  ],
];
// A null stands for a word, and each word is different.
const markdown = fc
  .array(fc.oneof(fc.constant(null), fc.constantFrom(...MARKS), fc.constantFrom(...MARKS)), { size: "medium" })
  .map((pieces) => pieces.map((piece, i) => piece ?? `w${i}w`).join(""));
const SEED = { seed: 1, numRuns: Number(process.env.RUNS ?? 500) };

function nothingLost(source) {
  const shown = messages(source).map(({ text, entities }) => text + entities.map((e) => e.url ?? e.language).join());
  for (const word of new Set(source.match(/w\d+w/g))) assert.ok(shown.join("").includes(word), word);
  if (renderPreview(source)) preview(source);
}

test("for any Markdown and any prefix of it, every part is accepted and no word is lost", () => {
  fc.assert(
    fc.property(markdown, fc.nat(), (source, end) => {
      nothingLost(source);
      nothingLost(source.slice(0, end % (source.length + 1)));
    }),
    SEED,
  );
});

test("the same holds for replies of several messages", () => {
  const long = fc.array(markdown, { minLength: 100, maxLength: 150 });
  const renumbered = (pieces, n = 0) => pieces.join(" ").replace(/w\d+w/g, () => `w${n++}w`);
  fc.assert(
    fc.property(long, (pieces) => nothingLost(renumbered(pieces))),
    { ...SEED, numRuns: SEED.numRuns / 25, endOnFailure: true },
  );
});

test("any string at all is accepted, as Markdown, as plain text and as a preview", () => {
  const unit = fc.oneof(fc.nat(127), fc.nat(0xffff)).map((code) => String.fromCharCode(code));
  fc.assert(
    fc.property(fc.string({ unit, size: "medium" }), fc.constantFrom(1, 1, 1, 200), (text, times) => {
      nothingLost(text.repeat(times));
      for (const html of renderPlain(text.repeat(times))) assert.deepEqual(accepted(html).entities, []);
    }),
    { ...SEED, numRuns: SEED.numRuns / 2 },
  );
});
