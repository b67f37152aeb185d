import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import fc from "fast-check";
import { offeredOptions } from "../lib/feature-choices-reader.ts";
import { isNoReport } from "../lib/feature-schedules-news.ts";
import { connected, eachHost, fixture, labels, until } from "./rig/index.ts";

const { choices, others, missed: knownMisses } = JSON.parse(readFileSync(fixture("choices.json"), "utf8"));

test("an answer that asks for a pick gets its options, and no other answer gets any", () => {
  const missed = [...choices, ...knownMisses].filter((answer) => offeredOptions(answer).length === 0);
  const wrong = others.filter((answer) => offeredOptions(answer).length > 0);
  assert.deepEqual({ missed, wrong }, { missed: knownMisses, wrong: [] });
  assert.deepEqual(offeredOptions(choices[2]).at(-1), { mark: "3", words: "Look into why it was removed" });
  assert.deepEqual(
    offeredOptions(choices[8]).map(({ words }) => words),
    ["Session cookies", "JWT"],
  );
});

test("any text gives no options, or two to six that are its own words", () => {
  const piece = fc.oneof(
    fc.constantFrom(..."\n1. |\n2. |\n3) |\nB: |Which?|```|**|\n\n|选|(| ".split("|")),
    fc.string(),
  );
  const property = fc.property(fc.array(piece, { maxLength: 30 }), (pieces) => {
    const { length } = offeredOptions(pieces.join(""));
    assert.ok(length === 0 || (length >= 2 && length <= 6));
  });
  fc.assert(property, { seed: 31, numRuns: 2000 });
});

test("NO_REPORT is known in a model's marks, and never hides news", () => {
  const texts = ["NO_REPORT", "**NO_REPORT**", "`NO_REPORT`.", "NO\\_REPORT", "Nothing new.\n\nNO_REPORT"];
  const news = [
    "PR 12 failed.",
    "NO_REPORT does not apply: the site is down.",
    "NO_REPORT\n\nBut the disk is full.",
    "The site is down, so I can't answer NO_REPORT.",
    "I won't say NO_REPORT: the build is red.",
    `${"The build is red. ".repeat(9)}NO_REPORT`,
  ];
  assert.deepEqual([texts.filter(isNoReport), news.filter(isNoReport)], [texts, []]);
});

test("options become buttons, unless the model made its own", async (t) => {
  const { owner, busy } = await connected(t);
  (await busy()).answer(choices[0]);
  const asked = await owner.gets("Which do you prefer?");
  assert.deepEqual(labels(asked), ["1. Patch the parser - quick, but fr…", "2. Rewrite it - a day's work"]);
  await owner.taps(/^1/, asked);
  await owner.gets("echo: Patch the parser - quick, but fragile");

  (await busy()).answer(`${choices[1]}\n\n<!-- telegram_button: Surprise me -->`);
  assert.deepEqual(labels(await owner.gets("Which database")), ["Surprise me"]);
});

test("a schedule that speaks only of news leaves nothing else in the chat", async (t) => {
  const { world, owner, model, pi, telegram } = await connected(t, { pi: { retry: { enabled: false } } });
  await owner.taps("Only if there is news", await owner.asks("/every 10m check the build", "Prompt"));
  await owner.sees("only if there is news");
  const due = async () => {
    const run = model.hold();
    await world.skip(600_000);
    return run;
  };

  const before = telegram.called("sendMessage").length;
  const first = await due();
  assert.match(first.prompt, /check the build\n\n.*NO_REPORT/);
  const second = model.hold();
  first.write("Looking.").call(["bash", { command: "true" }]);
  (await second).answer("NO_REPORT");
  await pi.idle();
  await world.quiet();
  assert.equal(telegram.called("sendMessage").length, before);

  (await due()).answer("The build is red.");
  assert.ok(!(await owner.gets("The build is red.")).silent);
  await pi.idle();
  (await due()).fail("the server is on fire");
  await owner.gets("on fire");
  await owner.asks("/schedules", /Last ran just now/);
});

eachHost((host) => {
  test("a side question is answered during a run, which never sees it unless it is passed on", async (t) => {
    const { world, owner, model, busy } = await connected(t, { host });
    const run = await busy("migrate");
    run.call(["bash", { command: "echo copied 7 rows; until [ -e go ]; do sleep 0.05; done" }]);
    await owner.sees("↳ copied 7 rows");

    const asked = model.hold();
    const question = owner.says("/btw how far is it?");
    const side = await asked;
    const { messages, tools } = side.body;
    assert.deepEqual([messages.slice(0, run.body.messages.length), tools], [run.body.messages, run.body.tools]);
    assert.deepEqual(side.results, ["This call is still running."]);
    assert.match(side.prompt, /copied 7 rows\n\nhow far is it\?$/);
    side.answer("Seven rows so far.");
    const answer = await owner.gets("Seven rows so far.");
    assert.equal(answer.replyTo, question.id);

    const notice = await owner.asks("and what is left?", "Waiting");
    const failing = model.hold();
    await owner.taps("Ask now", notice);
    (await failing).call(["read", { path: "x" }]);
    await owner.gets(/wanted a tool.*still waits/s);
    const again = model.hold();
    await owner.taps("Ask now", notice);
    (await again).answer("The indexes.");
    await owner.gets("The indexes.");
    await until(() => notice.deleted);

    await owner.taps("Pass it on", answer);
    const next = model.hold();
    world.write("project/go", "");
    assert.match((await next).prompt, /asked: how far is it\?\n\nYou answered: Seven rows so far\.$/);
    assert.doesNotMatch(JSON.stringify((await next).body), /what is left|side question/);
    (await next).answer("Migrated.");
    await owner.gets("Migrated.");

    const hanging = model.hold();
    owner.says("/btw anything?");
    const open = await hanging;
    await owner.asks("/stop", "Stopped");
    await until(() => open.closed);
  });
});
