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
  assert.equal(parseMarkup("a\n<").text, "a\n<");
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
