import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { continuesPaste, joinPaste, requestQuote } from "../lib/telegram-request.ts";
import { classify } from "../lib/telegram-updates.ts";
import { connected, labels, until } from "./rig/index.ts";

const kindOf = (text) => classify({ message: { text } }).kind;

test("a lone stop word stops in many languages, and a sentence with one is a prompt", () => {
  const stops = `stop|STOP!!|please stop|Stop, please.|stop stop stop|ok stop now|stop 🛑|停止|请停止！|停下来吧|ストップ|止めてください
    멈춰|Стоп|остановись, пожалуйста|зупинись|¡Para!|pare por favor|Arrête !|bitte stopp|hör auf|fermati|DUR|lütfen dur
    berhenti|dừng lại|หยุด|توقف|لطفاً بس کن|עצור|रुको।|to‘xta|ｓｔｏｐ|توقّف|قِفْ|\u200fעצור|إيقاف|中止|중단`;
  for (const text of stops.split(/\||\n */)) assert.equal(kindOf(text), "stop", text);
  const prompts =
    "Stop the server|don't stop|stop?|please|ok|stopped|nonstop|停止服务器|останови сервер|para mañana|cancel";
  for (const text of prompts.split("|")) assert.equal(kindOf(text), "prompt", text);
  assert.equal(kindOf("alto"), "stop");
  assert.equal(classify({ message: { text: "alto", reply_to_message: { text: "¿Prioridad?" } } }).kind, "prompt");
});

test("the message that is replied to is passed whole", () => {
  const text = "word ".repeat(800).trim();
  assert.equal(requestQuote({ messages: [{ text: "why?", reply_to_message: { text } }] }), text);
});

test("what begins like a command can go on with a paste, while a command or a stop of its own does not", () => {
  const continues = (length, text) =>
    continuesPaste({ text: "x".repeat(length), date: 1 }, classify({ message: { text, date: 1 } }));
  for (const text of ["the end", "!important", "/new is a route\nand more", "/next steps:\none", "/new is a route"]) {
    assert.ok(continues(4090, text), text);
  }
  for (const text of ["/stop", "/stop all", "stop", "/status"]) assert.ok(!continues(4090, text), text);
  assert.ok(!continues(2500, "/later 2h go") && !continues(100, "the end"));
  const bold = (offset) => ({ type: "bold", offset, length: 1 });
  const whole = joinPaste({ text: "a b", entities: [bold(0)] }, [{ text: "c d", entities: [bold(2)] }]);
  assert.deepEqual(whole, { text: "a b\nc d", entities: [bold(0), bold(6)] });
});

test("a split paste is joined before a command, a template or a question reads it", async (t) => {
  const files = { "agent/prompts/wrap.md": "Begin $ARGUMENTS finish" };
  const { owner, model, world, busy, telegram, settle } = await connected(t, { files });
  const long = "a line of the log\n".repeat(220).trim();
  const paste = async (first, ...later) => {
    const sent = [];
    for (const part of [first, ...later]) {
      sent.push(owner.says(part));
      await until(() => telegram.updates.length === 0);
    }
    return sent;
  };
  model.script = (exchange) => exchange.answer("ok");

  await paste(`/later 2h ${long}`, long, "!touch tail");
  await owner.gets("Next:");
  assert.deepEqual(model.prompts, []);
  await world.skip(2 * 3_600_000);
  await owner.gets("ok");
  assert.deepEqual(model.prompts, [`[scheduled] ${long}\n${long}\n!touch tail`]);

  await paste(`!cat «EOF » pasted\n${long}`, "the end\nEOF");
  await owner.sees("Exit code 0");
  assert.equal(world.read("project/pasted"), `${long}\nthe end\n`);
  await paste(`/sh echo ${"word ".repeat(800)}word`, "more");
  assert.deepEqual(labels(await owner.gets("inside a line")), ["Send as a prompt"]);

  // An edit of any part has the template read the whole again.
  const run = await busy();
  const [, tail] = await paste(`/wrap ${long}`, "old end");
  await owner.gets("Waiting");
  owner.edits(tail, "new end");
  await owner.asks("/queue", "1 prompt");
  run.call(["telegram_ask", { question: "Which log?" }]);
  const question = await owner.sees("❓ Which log?");
  const answered = model.hold();
  owner.replies(question, long);
  owner.says("its end");
  assert.match((await answered).results[0], /the log\nits end/);
  (await answered).answer("thanks");
  await model.receives("new end finish");
  assert.match(model.prompts.at(-1), /log new end finish$/);
  await settle();

  const stopped = await busy();
  owner.says(`/followup ${long}`);
  await owner.asks("停止", "Dropped 1 waiting prompt");
  await until(() => stopped.closed);
  await until(() => !readdirSync(world.spool, { recursive: true }).some((path) => /inbox.+json$/.test(path)));
});
