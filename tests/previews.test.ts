import assert from "node:assert/strict";
import { test } from "node:test";
import { connected, eachHost, OWNER, Refusal, until } from "./rig/index.ts";

const WAIT_FOR_GO = { command: "while [ ! -e go ]; do sleep 0.02; done" };

eachHost((host) => {
  test("a long turn shows its tool and time, then rings once with a new message", async (t) => {
    const { owner, model, busy, world, telegram } = await connected(t, { host });
    const second = (await busy()).think("hmm");
    const live = await owner.sees("Thinking");
    assert.ok(live.silent);
    const third = model.hold();
    second.write("Looking.").call(["bash", { command: "true" }]);
    await third;
    const last = model.hold();
    (await third).call(["bash", WAIT_FOR_GO]);
    await owner.sees(/^Looking\.\n\n🔧 bash while .* · 1 earlier tool$/);
    await world.skip(65_000);
    await owner.sees(/1m \d+s$/);
    world.write("project/go", "");
    (await last).answer(`${"A long paragraph. ".repeat(200)}\n\n`.repeat(3));
    await owner.waits(() => owner.chat.length === 3 && live.deleted);
    assert.deepEqual(
      owner.chat.map(({ silent }) => silent),
      [false, true, true],
    );
    assert.match(owner.chat[0].text, /^Looking\./);
    assert.ok(telegram.called("sendMessage").every(({ params }) => params.link_preview_options.is_disabled));
  });
});

test("previews are paced, show the tail, and never show half a comment", async (t) => {
  const { owner, busy, telegram } = await connected(t);
  const run = (await busy()).write("```js\nlet first");
  const live = await owner.sees("let first");
  assert.equal(live.entities[0].language, "js");
  for (let i = 0; i < 2000; i++) run.write(`\nlet v${i} = ${i};`);
  run.write("\n```\n\nSee [the docs](https://exa");
  await owner.sees(/^….*v1999.*the docs$/s);
  run.write("mple.com) now.\n\n<!-- telegram_button: Sec");
  await owner.sees(/now\.$/);
  assert.ok(telegram.called("editMessageText").length < 12, "2,000 tokens make a few edits");
  assert.ok(telegram.calls.every(({ error }) => !error));
});

test("progress is quiet or verbose, and the footer is one line", async (t) => {
  const { owner, model, busy, world, telegram } = await connected(t, { settings: { progress: "quiet" } });
  const run = async (answer) => {
    const first = await busy();
    const second = model.hold();
    first.think("a deep thought").call(["bash", { command: "true" }], ["read", { path: "missing.txt" }]);
    (await second).answer(answer);
    return owner.gets(answer);
  };
  assert.equal((await run("Quiet.")).text, "Quiet.");
  assert.doesNotMatch(JSON.stringify(telegram.calls), /bash|Thinking|thought/);

  world.configure({ progress: "verbose", footer: true });
  const { text, entities } = await run("Loud.");
  assert.match(
    text,
    /^Loud\.\n\n💭 a deep thought\n✓ bash true\n✗ read missing.txt\n\nalpha · \d+s · 2.4k in, 60 out · \$0.0081 · 1% context$/,
  );
  assert.ok(entities.some(({ type }) => type === "expandable_blockquote"));
});

test("drafts stream with Telegram's own stop control, and fall back to edits", async (t) => {
  const { owner, busy, telegram } = await connected(t, { settings: { preview: "draft" } });
  const run = (await busy()).write("Drafted");
  await until(() => telegram.draft?.text === "Drafted");
  assert.deepEqual(owner.chat, []);
  telegram.stopDraft(OWNER);
  await owner.gets(/Drafted\s+⏹ Stopped/);
  await until(() => run.closed);

  telegram.fail("sendMessageDraft", new Refusal(400, "Bad Request: drafts are not supported"));
  const second = (await busy()).write("Edited");
  await owner.sees("Edited");
  // An older server of one's own does not know the method at all.
  telegram.fail("sendMessageDraft", new Refusal(404, "Not Found: method not found"));
  second.answer();
  (await busy()).write("Edited again");
  await owner.sees("Edited again");
});

test("a draft always leaves a way to stop, and makes way for a question", async (t) => {
  const { owner, busy, telegram, world } = await connected(t, { settings: { preview: "draft" } });
  telegram.readsCanStop = false;
  const run = (await busy()).write("Unchanged");
  const drafted = () => until(() => telegram.draft?.text.startsWith("Unchanged"));
  await drafted();
  await owner.asks("/nosuchcommand");
  await drafted();
  // After an hour the clock changes only once a minute, which is longer than a draft lasts.
  for (const ms of [3600_000, 31_000]) {
    await world.skip(ms);
    await drafted();
  }
  await owner.taps("⏹ Stop");
  await owner.gets(/Unchanged\s+⏹ Stopped/);
  await until(() => run.closed);

  const asking = (await busy()).write("Asking");
  await until(() => telegram.draft?.text === "Asking");
  asking.call(["telegram_ask", { question: "Which one?", options: ["This", "That"] }]);
  await owner.gets("Which one?");
  await owner.sees("Asking", ({ buttons }) => buttons[0]?.[0].text === "⏹ Stop");
  assert.equal(telegram.draft, undefined);
});

test("a 429 on the typing sign or a draft holds back only those", async (t) => {
  const { owner, busy, telegram, world } = await connected(t, { settings: { preview: "draft" } });
  for (const method of ["sendChatAction", "sendMessageDraft"]) {
    const before = telegram.calls.length;
    telegram.fail(method, new Refusal(429, "Too Many Requests", 600));
    const run = (await busy()).write(method);
    await until(() => telegram.calls.slice(before).some(({ error }) => error));
    run.write(" goes on");
    await owner.sees(`${method} goes on`);
    const signs = () => telegram.calls.filter((call) => /Action|Draft/.test(call.method)).length;
    await world.quiet();
    const sent = signs();
    run.answer();
    await owner.gets(method);
    await owner.asks("next", "echo: next");
    assert.equal(signs(), sent);
    await world.skip(601_000);
  }
});

test("a preview that fails is tried again only at the usual pace", async (t) => {
  const { owner, busy, telegram } = await connected(t);
  const run = (await busy()).think("hm");
  await owner.sees("Thinking");
  telegram.fault = (method) => method === "editMessageText" && "reset";
  run.write("\n\n");
  await until(() => telegram.called("editMessageText").length >= 3);
  const [, second, third] = telegram.called("editMessageText");
  assert.ok(third.at - second.at > 900);
});

test("an answer never stands above an earlier one that is still in its handler", async (t) => {
  const outboundHandlers = [{ type: "text", template: `sh -c '${WAIT_FOR_GO.command}; cat'` }];
  const { owner, busy, world, pi } = await connected(t, { settings: { outboundHandlers, preview: "off" } });
  (await busy()).answer("First");
  await until(() => pi.events.some(({ type }) => type === "agent_end"));
  world.configure({ outboundHandlers });
  (await busy()).answer("Second");
  await until(() => pi.events.filter(({ type }) => type === "agent_end").length === 2);
  world.write("project/go", "");
  await owner.gets("Second");
  assert.deepEqual(
    owner.chat.map(({ text }) => text).filter((text) => !text.includes("Waiting")),
    ["First", "Second"],
  );
});
