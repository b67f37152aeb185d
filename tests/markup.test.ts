import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Lexer } from "marked";
import { hideMarkup, parseMarkup } from "../lib/turn-markup.ts";

const COMMENTS = `<!-- telegram_voice: Spoken words. -->
<!-- telegram_voice lang=de rate=+10% text="Spoken \\"words\\"." -->
<!-- telegram_voice lang=de
Spoken words,
\`\`\`
on lines.
-->

<!-- telegram_button: Label and prompt in one -->
<!-- telegram_button label=Deploy prompt='Deploy to staging.'-->
<!--telegram_button label="Run the tests"
a=b is the prompt.
-->`;

test("every form of comment is read and taken out", () => {
  assert.deepEqual(parseMarkup(`Before.\n\n${COMMENTS}\n\nAfter.`), {
    text: "Before.\n\nAfter.",
    voices: [
      { text: "Spoken words." },
      { text: 'Spoken "words".', lang: "de", rate: "+10%" },
      { text: "Spoken words,\n```\non lines.", lang: "de" },
    ],
    buttons: [
      { label: "Label and prompt in one", prompt: "Label and prompt in one" },
      { label: "Deploy", prompt: "Deploy to staging." },
      { label: "Run the tests", prompt: "a=b is the prompt." },
    ],
  });
});

test("a reply of only comments has no text, with either kind of line end", () => {
  assert.equal(parseMarkup(COMMENTS).text, "");
  const { text, voices, buttons } = parseMarkup(COMMENTS.replaceAll("\n", "\r\n"));
  assert.deepEqual([text, voices.length, buttons.length], ["", 3, 3]);
});

test("what follows a comment on its line stays, unless it is another", () => {
  const { text, buttons } = parseMarkup("<!-- telegram_button: A --> <!-- telegram_button label=B --> Pick one.");
  assert.equal(text, "Pick one.");
  assert.deepEqual(buttons, [
    { label: "A", prompt: "A" },
    { label: "B", prompt: "B" },
  ]);
});

test("in code, a quote, a list or a line of text a comment is ordinary text, and so is anyone else's", () => {
  const comment = "<!-- telegram_voice: a -->";
  const before = ["```\n", "````\n```\n", "~~~\n```\n", " ```\n", "> ", "- ", "- a\n  ", "    ", "a ", "`"];
  for (const text of [...before.map((start) => start + comment), "<!-- note -->", "<!-- telegram_voices: a -->\n"]) {
    assert.deepEqual(parseMarkup(text), { text, voices: [], buttons: [] });
    assert.equal(hideMarkup(text), text);
  }
});

test("an empty or unclosed comment is removed and asks for nothing", () => {
  for (const end of [
    "<!-- telegram_voice -->",
    "<!-- telegram_button: Go",
    "<!-- telegram_voice\nb\n\nc",
    "<!-- tele",
  ]) {
    assert.deepEqual(parseMarkup(`a\n${end}`), { text: "a", voices: [], buttons: [] });
  }
  assert.equal(parseMarkup("a\n\n<!-- telegram_button [{A}\n{B}] ->\n\nb").text, "a\n\nb");
  for (const text of ["a\n<", "Begin with `<!-- telegram_button {`.\nb"]) assert.equal(parseMarkup(text).text, text);
});

test("no part of a comment shows for any prefix", () => {
  const reply = `Before.\n\n${COMMENTS}<!--\ntelegram_voice: More. -->\n\nAfter.`;
  for (let end = 0; end <= reply.length; end++) {
    const shown = hideMarkup(reply.slice(0, end));
    assert.ok("Before.\n\nAfter.".startsWith(shown), JSON.stringify(shown));
    assert.ok(shown.length >= Math.min(end, 7));
  }
  assert.equal(hideMarkup("a\n<b"), "a\n<b");
});

test("a comment counts just where marked finds it at the top level", () => {
  const comment = "<!-- telegram_button: Go -->";
  const blocks = [
    "text",
    "",
    "```",
    "````",
    "~~~",
    "```a```",
    "> ```",
    "> a",
    "- a",
    "- a\n  ```\n  b",
    "1. ```",
    comment,
  ];
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...blocks, comment), { maxLength: 12 }), (lines) => {
      const reply = lines.join("\n");
      const found = Lexer.lex(reply).filter((token) => token.type === "html");
      assert.equal(parseMarkup(reply).buttons.length, found.length);
    }),
    { seed: 1, numRuns: 2000 },
  );
});

const same = (label, more = {}) => ({ label, prompt: label, ...more });

test("cells are read as JSON or in the compact form, and one bad cell voids its comment", () => {
  const sameRow = true;
  const cases = {
    '{"label":"Ship","prompt":"Ship it."}': [{ label: "Ship", prompt: "Ship it." }],
    'value="Retry"': [same("Retry")],
    'label=Go value="Go on" selected_style=success': [{ label: "Go", prompt: "Go on", style: "success" }],
    '[{"value":"A"},[{"value":"B"},{"value":"C"}]]': [same("A"), same("B"), same("C", { sameRow })],
    "[[{Yes}{No|Leave it.|danger}]]": [same("Yes"), { label: "No", prompt: "Leave it.", style: "danger", sameRow }],
    "[{|Go on}{Soon|||1}{Now|||false}]": [same("Go on"), same("Soon", { disabled: true }), same("Now")],
    '{A},[{"value":"B","disabled":true,},], { C }': [same("A"), same("B", { disabled: true }), same("C")],
    "{a\\|b\\}\\\\|C:\\work}": [{ label: "a|b}\\", prompt: "C:\\work" }],
    '{"value":"a --> {b}"}': [same("a --> {b}")],
    'value="a --> b"': [same("a --> b")],
    "[{Go|a --> b} {c-->}]": [{ label: "Go", prompt: "a --> b" }, same("c-->")],
    '\n label="Go"\n prompt="Go on"\n': [{ label: "Go", prompt: "Go on" }],
    '{"value":"B","disabled":1}': [same("B", { disabled: true })],
    '{"Quoted" words}': [same('"Quoted" words')],
    ": {A}{B}": [same("A"), same("B")],
    ": [WIP] Ship": [same("[WIP] Ship")],
    "[{A}{B|b|pink}]": [],
    "[{A}{B|b||maybe}]": [],
    "{A}{a|b|danger|1|e}": [],
    '{A}{"label":}': [],
    '{"label":7}': [],
    "[{A}{}]": [],
    "[{A}": [],
    "[[[{A}]]]": [],
    "{A} and more": [],
  };
  for (const [content, buttons] of Object.entries(cases)) {
    for (const name of ["telegram_button", "telegram_buttons"])
      assert.deepEqual(
        parseMarkup(`a\n<!-- ${name} ${content} -->\nb`),
        { text: "a\nb", voices: [], buttons },
        content,
      );
  }
  for (const content of [
    '{"text":"Hallo","lang":"de","rate":"+10%"}',
    "{Hallo|de|+10%}",
    "value=Hallo lang=de rate=+10%",
  ])
    assert.deepEqual(parseMarkup(`<!-- telegram_voice ${content} -->`).voices, [
      { text: "Hallo", lang: "de", rate: "+10%" },
    ]);
});

test("cells count anywhere, and attributes anywhere but in code", () => {
  const attributes = '<!-- telegram_button label="A" -->';
  const prose = ["Done. @ Next.", "- a @\n- b", "> a @", "`x` @ b"];
  const inCode = ["```\nx @\n```", "`x @`", "``a ` @``"];
  for (const text of [...prose, ...inCode]) {
    for (const comment of ["<!-- telegram_button {A} -->", '<!-- telegram_button value="A" -->', attributes]) {
      const reply = text.replace("@", comment);
      const isText = comment === attributes && inCode.includes(text);
      const expected = isText ? [reply, []] : [text.replace(/@ ?/, "").trimEnd(), [same("A")]];
      assert.deepEqual([parseMarkup(reply).text, parseMarkup(reply).buttons], expected);
    }
  }
});

test("a fence gives buttons at the top level, and is text inside another, a quote or a list", () => {
  const fence = "```telegram_button\n{Ship|Ship it.}\n```";
  assert.deepEqual(parseMarkup(`a\n\n${fence}\n\nb`), {
    text: "a\n\nb",
    voices: [],
    buttons: [{ label: "Ship", prompt: "Ship it.", at: 3 }],
  });
  assert.deepEqual(parseMarkup("a\n~~~telegram_button\nno cell\n~~~"), { text: "a", voices: [], buttons: [] });
  for (const text of [`~~~\n${fence}\n~~~`, fence.replace(/^/gm, "> "), `- a\n${fence.replace(/^/gm, "  ")}`])
    assert.deepEqual(parseMarkup(text), { text, voices: [], buttons: [] });
});

const words = fc
  .array(fc.constantFrom("a", "é", "👍", " ", "|", "}", "{", "\\", "[", "]", ",", "'", "<", "`"), { maxLength: 6 })
  .map((chars) => `Q${chars.join("")}Q`);
const cell = fc.record({ label: words, prompt: words, json: fc.boolean() });
const piece = fc.record({
  rows: fc.array(fc.array(cell, { minLength: 1, maxLength: 3 }), { minLength: 1, maxLength: 3 }),
  comma: fc.constantFrom("", ",", " ,\n"),
  around: fc.constantFrom(
    ["\n<!-- telegram_button ", " -->\n"],
    ["text <!--telegram_buttons", "--> text"],
    ["\n\n- item <!-- telegram_button\n", "\n-->\n\n"],
    ["\n\n```telegram_button\n", "\n```\n"],
    ["\n\n~~~~ telegram_button\r\n", "\r\n~~~~\r\n"],
  ),
});

function written({ rows, comma, around: [open, close] }): string {
  const escaped = (text) => text.replace(/[|}\\]/g, "\\$&");
  const one = ({ json, label, prompt }) =>
    json ? JSON.stringify({ label, prompt }) : `{${escaped(label)}|${escaped(prompt)}}`;
  return `${open}[${rows.map((row) => `[${row.map(one).join(comma)}${comma}]`).join(comma)}]${close}`;
}

test("any buttons come back as they were written, and no prefix of the reply shows a trace of them", () => {
  fc.assert(
    fc.property(fc.array(piece, { minLength: 1, maxLength: 3 }), (pieces) => {
      const reply = pieces.map(written).join("");
      const expected = pieces.flatMap(({ rows }) =>
        rows.flatMap((row) => row.map(({ label, prompt }, i) => [label, prompt, i > 0])),
      );
      const { text, buttons } = parseMarkup(reply);
      assert.deepEqual(
        buttons.map(({ label, prompt, sameRow = false }) => [label, prompt, sameRow]),
        expected,
      );
      assert.equal(hideMarkup(reply), text);
      for (let end = 0; end <= reply.length; end++) assert.match(hideMarkup(reply.slice(0, end)), /^(\s|-|[texim])*$/);
    }),
    { seed: 2, numRuns: 150 },
  );
});

test("scraps of markup never throw, and only ever take text away", () => {
  const scraps = [
    "<!--",
    "-->",
    " telegram_button",
    " telegram_voice",
    "```",
    "\n",
    "telegram_button",
    '"a":',
    "value=",
  ];
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...scraps, ...'{}[]|"\\` x:'), { maxLength: 25 }), (parts) => {
      const reply = parts.join("");
      const { text, buttons } = parseMarkup(reply);
      for (const shown of [text, hideMarkup(reply)]) {
        let at = 0;
        for (const char of shown) {
          at = reply.indexOf(char, at) + 1;
          assert.ok(at > 0);
        }
      }
      assert.ok(buttons.every(({ label, prompt }) => label && prompt));
    }),
    { seed: 3, numRuns: 3000 },
  );
});
