import assert from "node:assert/strict";
import { test } from "node:test";
import { wordsOf } from "../lib/telegram-message.ts";
import { requestFiles } from "../lib/telegram-request.ts";
import { classify } from "../lib/telegram-updates.ts";
import { straightPairs, unquoted } from "../lib/ui-arguments.ts";
import { parseTyped } from "./fixtures/typed.ts";

const rich = (...blocks): any => ({ rich_message: { blocks } });
const paragraph = (...text) => ({ type: "paragraph", text });

test("rich messages and checklists keep their meaning as Markdown", () => {
  const tasks = [
    { id: 1, text: "make", text_entities: [{ type: "code", offset: 0, length: 4 }], completion_date: 5 },
    { id: 2, text: "ship", completion_date: 0 },
  ];
  const cells = [[{ text: "wide", colspan: 2 }], [{ text: "a|b" }, { text: "c\nd" }]];
  for (const [message, words] of [
    [rich(paragraph("x", { type: "superscript", text: "2" })), "x^2"],
    [rich(paragraph("a", { type: "subscript", text: "n+1" })), "a_(n+1)"],
    [rich(paragraph("so ", { type: "mathematical_expression", expression: "x^2" })), "so $x^2$"],
    [rich({ type: "mathematical_expression", expression: "e=mc^2" }), "$$\ne=mc^2\n$$"],
    [rich({ type: "table", cells }), "| wide | |\n| --- | --- |\n| a\\|b | c<br>d |"],
    [rich({ type: "map", location: { latitude: 1.5, longitude: 2 } }), "[location] 1.5, 2"],
    [{ checklist: { title: "Release", tasks } }, "Release\n- [x] `make`\n- [ ] ship"],
  ]) {
    assert.equal(wordsOf(message), words);
  }
});

test("a rich message can be a command or the stop word", () => {
  const command = (text) => ({ type: "bot_command", text, bot_command: text });
  for (const [message, found, stops] of [
    [rich(paragraph(command("/stop"))), { name: "stop", args: "" }, false],
    [rich(paragraph({ type: "bold", text: "/to" }, " web"), paragraph("go")), { name: "to", args: "web\n\ngo" }, false],
    [rich(paragraph({ type: "bold", text: "Stop" })), undefined, true],
    [rich(paragraph("stop"), { type: "photo", photo: [] }), undefined, false],
    [rich({ type: "pre", text: "/stop" }), undefined, false],
    [{ ...rich(paragraph("/stop")), forward_origin: {} }, undefined, false],
  ]) {
    const { command, by } = classify({ update_id: 1, message });
    assert.deepEqual([command && { name: command.name, args: command.args }, by === "word"], [found, stops]);
  }
});

test("a reply to another chat brings that message's file", () => {
  for (const [external_reply, expected] of [
    [{ voice: { file_id: "v" } }, ["v", "voice"]],
    [{ live_photo: { file_id: "clip", photo: [{ file_id: "small" }, { file_id: "big" }] } }, ["big", "photo"]],
    [{ live_photo: { file_id: "clip" } }, ["clip", "video"]],
    [{ dice: {} }, []],
  ]) {
    const files = requestFiles({ messages: [{ message_id: 1, external_reply }] } as any);
    assert.deepEqual(
      files.flatMap(({ id, type }) => [id, type]),
      expected,
    );
  }
});

test("marks that the phone took for formatting come back, in prompts and in arguments", () => {
  for (const typed of [
    "a || b || c",
    "a||b||c",
    "edit __init__.py",
    "__main__",
    "2**3 + 4**5",
    "2 ** 3 ** 4",
    "~~x~~",
  ]) {
    assert.notEqual(parseTyped(typed).text, typed);
    assert.equal(wordsOf(parseTyped(typed)), typed);
    const { command } = classify({ update_id: 1, message: parseTyped(`/file ${typed}`) });
    assert.deepEqual([command.args, command.markdown], [typed, typed]);
  }
  assert.equal(classify({ update_id: 1, message: parseTyped("/file `a b`") }).command.args, "a b");
});

test("curly quotes count as quotes, and apostrophes do not", () => {
  for (const [typed, straight, bare] of [
    ["‘read me.md’", '"read me.md"', "read me.md"],
    ["„a b“", '"a b"', "a b"],
    ["«a b»", '"a b"', "a b"],
    ["‘it’s here’", '"it’s here"', "it’s here"],
    ['“say "hi"”', `'say "hi"'`, 'say "hi"'],
    ["“a” “b c”", '"a" "b c"', '"a" "b c"'],
    ["it’s the dogs’ bowl", "it’s the dogs’ bowl", "it’s the dogs’ bowl"],
  ]) {
    assert.deepEqual([straightPairs(typed), unquoted(typed)], [straight, bare]);
  }
});
