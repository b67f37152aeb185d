import assert from "node:assert/strict";
import { test } from "node:test";
import { splitThinking } from "../lib/render-thinking.ts";

test("leading reasoning is split from a finished answer", () => {
  for (const [text, thinking, answer] of [
    ["<think>a</think>b", "a", "b"],
    ["\n<thinking>\na\n</thinking>\n\n    code", "a", "    code"],
    ["[THINK]a[/THINK] b", "a", "b"],
    ["◁think▷a◁/think▷b", "a", "b"],
    ["<think>\n\n</think>\n\nb", "", "b"],
    ["<think>a</think>\n<thought>b</thought>c", "a\n\nb", "c"],
    ["<think>a</think>Close it with </think>.", "a", "Close it with </think>."],
    ["<think>a</think>", "a", ""],
  ]) {
    assert.deepEqual(splitThinking(text), { thinking, answer, open: false });
  }
});

test("a tag in prose or code, and one that is never closed, stay in the answer", () => {
  for (const text of [
    "Use <think>a</think>.",
    "`<think>a</think>`",
    "<think> is a tag",
    "<thinker>a</thinker>",
    "<thi",
    " a",
  ]) {
    assert.deepEqual(splitThinking(text), { thinking: "", answer: text, open: false });
  }
});

test("while streaming, no part of a tag or of the reasoning shows as the answer", () => {
  const text = "\n<think>\nIs it so?\n</think>\n\nYes.";
  for (let end = 0; end <= text.length; end++) {
    const partial = text.slice(0, end);
    const { thinking, answer, open } = splitThinking(partial, true);
    assert.ok("Is it so?".startsWith(thinking) && "Yes.".startsWith(answer), partial);
    assert.equal(open, partial.includes("<think>") && !partial.includes("</think>"));
  }
  assert.deepEqual(splitThinking("<think>a < b</th", true), { thinking: "a < b", answer: "", open: true });
  assert.equal(splitThinking("<table", true).answer, "<table");
});
