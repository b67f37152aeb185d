import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { renderMarkdown, renderPreview } from "../lib/render-markdown.ts";
import { parse } from "./rig/parse.ts";

const { raw } = String;
const SEED = { seed: 1, numRuns: Number(process.env.RUNS ?? 1000) };
const shown = (markdown) => parse(renderMarkdown(markdown).join("\n")).text;
const previewed = (markdown) => parse(renderPreview(markdown)).text;

const WHOLE = [
  ...raw`D:\work\.env\_old D:\_a\ ..\_build\*.dll .\.venv \\nas\_share\.git \\?\C:\a %APPDATA%\.pi $env:TEMP\_x src\.env
    src\__init__.py node_modules\@types App\Models\_User D:\工作\.env D:\src\**\*.cs \d+\.\d+ s/\(a\)/\1/ ¯\_(ツ)_/¯
    test/**/*.ts app/**/*.tsx **/*.md **/node_modules/** **/dist src/** src/* */* *.ts *.{js,ts} *.min.* *_test.go test_*.py
    *.env* src/*test* *spec*.js *.ts,*.js packages/*/src/*.ts a.*b.*c COUNT(*) "*" 2*3*4 a*b*c x**2 (a+b)*(c+d)*e
    __init__ __main__.py obj.__class__.__name__ __tests__/a.ts src/_a_/b a/__init__/_a_/b __FILE__ __init_subclass__ __custom__() self._a_
    _config.yml _my_var snake_case_name *args **kwargs handlers[name](event)
    $5 $5-$10 US$5 5$ $1,000.50 $HOME $HOME/$USER $a,$b $1$2 "$@" $? $$ $(pwd)$(date) $MY_VAR $HOME\bin;$PATH <think>`.split(
    /\s+/,
  ),
  raw`C:\Program Files (x86)\_old`,
  `$\{a}$\{b}`,
];

test("paths, globs, names, prices and variables stay whole, alone and twice in a line", () => {
  for (const token of WHOLE) {
    for (const line of [`See ${token} now`, `${token} or ${token} too`, `用${token}，或${token}。`]) {
      assert.equal(shown(line), line);
      assert.equal(previewed(line), line);
    }
  }
});

const STYLED = [
  ["**结论：**可以合并", "<b>结论：</b>可以合并"],
  ["这是**“重点”**内容，*注意！*不要~~删除。~~它", "这是<b>“重点”</b>内容，<i>注意！</i>不要<s>删除。</s>它"],
  ["使用**`a()`**来，**100%**の、**값(a)**은", "使用<b><code>a()</code></b>来，<b>100%</b>の、<b>값(a)</b>은"],
  ["**Note:**text", "<b>Note:</b>text"],
  [
    "**a**/**b** *and*/*or* _a_/_b_ **是**/**否**",
    "<b>a</b>/<b>b</b> <i>and</i>/<i>or</i> <i>a</i>/<i>b</i> <b>是</b>/<b>否</b>",
  ],
  ["**/help** and **src/** and **.env**", "<b><code>/help</code></b> and <b>src/</b> and <b>.env</b>"],
  ["**test/**/*.ts** **src/**** ***.ts** ****/*.ts**", "<b>test/**/*.ts</b> <b>src/**</b> <b>*.ts</b> <b>**/*.ts</b>"],
  ["**a**/**b**/**c** *a*/*b*/*c*", "<b>a</b>/<b>b</b>/<b>c</b> <i>a</i>/<i>b</i>/<i>c</i>"],
  ["**src/** or **/help**", "<b>src/</b> or <b><code>/help</code></b>"],
  ["**see src/** now** and *2*3 is six*", "<b>see src/** now</b> and <i>2*3 is six</i>"],
  [raw`**D:\work\** ok`, raw`<b>D:\work\</b> ok`],
  [
    "__bold__ _e.g._ _a.ts_ _a_b_ *Done.* un**believ**able",
    "<b>bold</b> <i>e.g.</i> <i>a.ts</i> <i>a_b</i> <i>Done.</i> un<b>believ</b>able",
  ],
  [raw`a\_b \*c\* \[1\] \(see above\) \$5 C:\\Users`, raw`a_b *c* [1] (see above) $5 C:\Users`],
  ["D:\\work\\\nnext", "D:\\work\\\nnext"],
  ["[__init__]\n\n[__init__]: https://x.org/_a_", '<a href="https://x.org/_a_">__init__</a>'],
  ["https://x.org/__tests__/a", '<a href="https://x.org/__tests__/a">https://x.org/__tests__/a</a>'],
];
test("emphasis, escapes and links still work beside them, and in Chinese, Japanese and Korean", () => {
  for (const [markdown, html] of STYLED) {
    assert.deepEqual(renderMarkdown(markdown), [html]);
    assert.equal(renderPreview(markdown), html);
  }
});

test("a preview keeps them whole while they are the last thing written", () => {
  for (const [markdown, html] of [
    ["see src/**", "see src/**"],
    ["see test/**/*", "see test/**/*"],
    ["see D:\\work\\", "see D:\\work\\"],
    ["the _private field", "the _private field"],
    ["**结论：**可", "<b>结论：</b>可"],
    ["是**“重点", "是<b>“重点</b>"],
    ["**Done.*", "<b>Done.</b>"],
  ]) {
    assert.equal(renderPreview(markdown), html);
  }
});

const name = fc.constantFrom(
  "src",
  "a",
  "Work",
  "v2",
  ".env",
  "_old",
  "__init__",
  "__pycache__",
  "my_app",
  "_a_",
  "@types",
);
const names = fc.array(name, { minLength: 1, maxLength: 4 });
const windowsPath = fc
  .tuple(fc.constantFrom("D:", ".", "..", "%TEMP%", raw`\\nas`), names)
  .map(([root, rest]) => [root, ...rest].join("\\"));
const glob = fc
  .tuple(
    fc.constantFrom("src", "**", ".", "~"),
    fc.array(fc.oneof(name, fc.constantFrom("*", "**")), { maxLength: 3 }),
    fc.constantFrom("*.ts", "*.{a,b}", "test_*.py", "*_test.go", "__init__.py", "*.d.*"),
  )
  .map(([root, middle, file]) => [root, ...middle, file].join("/"));
const token = fc.oneof(windowsPath, glob, fc.constantFrom(...WHOLE));
const prose = fc.constantFrom(
  ...["and", "then it", "**bold**", "*slanted*", "_slanted_", "~~gone~~", "`a*b_`", "[a](https://x.org)", "(aside)"],
  ...["**Note:**", "**结论：**可以", "$x^2$", raw`\(n\)`, "costs $3,", "2 * 3", "fine."],
);
const piece = fc.oneof(
  prose.map((text) => ({ text, token: undefined })),
  fc
    .tuple(
      token,
      fc.constantFrom("#", "#", "#,", "#.", "(#)", "**see # now**", "*see # now*", "_see # now_", "~~see # now~~"),
    )
    .map(([token, frame]) => ({ text: frame.split("#").join(token), token })),
);
const place = fc.constantFrom("So #", "# So #", "- So #", "> So #", "1. a\n   - So #", "|a|\n|-|\n|So #|");

test("such tokens come out whole in any surrounding prose, finished or streaming", () => {
  fc.assert(
    fc.property(fc.array(piece, { minLength: 1, maxLength: 8 }), place, (pieces, place) => {
      const line = pieces.map(({ text }) => text).join(" ");
      const markdown = place.replace("So #", () => `So ${line} end`);
      for (const text of [shown(markdown), previewed(markdown)]) {
        let rest = text;
        for (const { token } of pieces.filter(({ token }) => token)) {
          assert.ok(rest.includes(token), `${token} in ${text}`);
          rest = rest.replace(token, "");
        }
        assert.doesNotMatch(
          rest.replaceAll("a*b_", "").replaceAll("2 * 3", ""),
          /[*_~\\]/,
          "the markup around them is read",
        );
      }
    }),
    SEED,
  );
});
