import assert from "node:assert/strict";
import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Turn } from "../lib/turn-record.ts";
import { connected, labels, Refusal, ROOT } from "./rig/index.ts";

const PNG = readFileSync(join(ROOT, "docs", "demo.png"));
const TABLE = "| a | b |\n| - | - |\n| 1 | 2 |";
const styles = (message) => message.buttons.flat().map(({ style }) => style);
const types = (message) => message.entities.map(({ type }) => type);

/** `answers` has the model give this answer, and resolves to the message that shows `shown`. */
async function story(t, options) {
  const rig = await connected(t, options);
  const answers = async (text, shown) => {
    rig.owner.forgets();
    (await rig.busy()).answer(text);
    return rig.owner.gets(shown);
  };
  /** Resolves to the question's message, and to the model's next request. */
  const asks = async (question, options?) => {
    const held = await rig.busy();
    const next = rig.model.hold();
    held.call(["telegram_ask", { question, options }]);
    return { card: await rig.owner.gets(`❓ ${question}`), next };
  };
  return { ...rig, answers, asks };
}

test("reasoning between tags never shows as text, however the stream is cut", () => {
  const text = `<think>${"a > b, hm. ".repeat(200)}</think>\n\nUse <think> tags.`;
  for (const size of [1, 2, 3, 7, 50, 5000]) {
    const turn = new Turn();
    for (let at = 0; at < text.length; at += size) {
      turn.stream({ type: "text_delta", delta: text.slice(at, at + size) } as any);
      assert.ok("Use <think> tags.".startsWith(turn.text), turn.text);
    }
    assert.equal(turn.text, "Use <think> tags.");
    assert.deepEqual(turn.steps, [{ kind: "thought", text: text.slice(7, 1207) }]);
  }
});

test("reasoning shows as thinking, and pictures come only from the project", async (t) => {
  const files = Object.fromEntries(
    ["project/a.png", "project/b.png", "project/private/c.png", "project/ask.png", "out.png"].map((path) => [
      path,
      PNG,
    ]),
  );
  const rules = [
    { path: "private/**", action: "deny" },
    { tool: "telegram_attach", path: "ask.png", action: "ask" },
  ];
  const { owner, model, telegram, world, pi, busy, answers } = await story(t, {
    files: { ...files, "project/notes.png": "words" },
    settings: { approvals: { rules } },
  });
  const first = await busy();
  first.write("<think>ponder");
  await owner.sees("💭 Thinking…");
  const second = model.hold();
  first.write("</think>Looking.").call(["bash", { command: "true" }]);
  (await second).answer("<think>ponder more</think>Found.");
  assert.equal((await owner.gets("Found.")).text, "Looking.\n\nFound.");
  // After a new connection, /last reads the session.
  await pi.types("/telegram-disconnect");
  await pi.waits(() => !telegram.polling);
  await pi.types("/telegram-connect");
  assert.equal((await owner.asks("/last")).text, "Looking.\n\nFound.");
  assert.doesNotMatch(JSON.stringify(telegram.calls), /ponder/);

  symlinkSync(join(world.home, "out.png"), join(world.cwd, "link.png"));
  const paths = [
    "a.png",
    "./a.png",
    "b.png",
    "../out.png",
    "link.png",
    "private/c.png",
    "ask.png",
    "gone.png",
    "notes.png",
    `${telegram.url}/web.png`,
  ];
  const { text } = await answers(paths.map((path) => `![p](${path})`).join("\n"), "not sent");
  assert.deepEqual(text.match(/(?<=⚠️ ).*/g), [
    "../out.png was not sent. It is outside the project folder.",
    "link.png was not sent. It is outside the project folder.",
    "private/c.png was not sent. Your approval rules hold it back. /file sends it.",
    "ask.png was not sent. Your approval rules hold it back. /file sends it.",
    "gone.png was not sent. gone.png does not exist.",
    "notes.png was not sent. It is not a picture. /file sends any file.",
  ]);
  const { album } = await owner.sees("b.png", ({ file }) => file);
  const sent = () => owner.chat.filter(({ file }) => file).map((one) => [one.file?.name, one.album]);
  assert.ok(album);
  assert.deepEqual(sent(), [
    ["a.png", album],
    ["b.png", album],
  ]);
  assert.equal(telegram.called("").length, 0);

  telegram.lacks = ["sendMediaGroup"];
  for (const count of [4, 6]) {
    await answers("Both ![](a.png) ![](b.png)", "Both");
    await owner.waits(() => sent().length === count);
  }
  assert.equal(telegram.called("sendMediaGroup").length, 2);
  const copies = () =>
    readdirSync(world.agent, { recursive: true }).filter((path) => /\/uploads\/./.test(String(path)));
  // This answer goes after the photos, by when their copies are gone.
  await answers("Done", "Done");
  assert.deepEqual(copies(), []);
});

test("rich messages are a tap away, and the ordinary form goes on any refusal", async (t) => {
  const { owner, telegram, busy, answers } = await story(t, {});
  assert.equal((await answers(`Off\n\n${TABLE}`, "Off")).blocks, undefined);
  const menu = await owner.asks("/settings");
  await owner.taps("Rich messages: off", menu);
  await owner.sees(/^Rich messages: off\nSend tables /);
  await owner.taps(/^on$/, menu);
  assert.equal((await answers("Prose", "Prose")).blocks, undefined);

  const held = await busy();
  held.write("Live");
  const live = await owner.sees("Live");
  held.answer(` ${telegram.token}\n\n${TABLE}\n\n<!-- telegram_button: Go on -->`);
  const rich = await owner.sees("Live", ({ blocks }) => blocks);
  assert.deepEqual(
    rich.blocks?.map(({ type }) => type),
    ["paragraph", "table"],
  );
  assert.deepEqual(labels(rich), ["Go on"]);
  assert.ok(!rich.text.includes(telegram.token));
  await owner.waits(() => live === rich || live.deleted);

  const long = `Start\n\n${"word ".repeat(1000)}\n\n${TABLE}\n\nEnd`;
  assert.match((await answers(long, "End")).text, /^Start/);
  telegram.fail("sendRichMessage", new Refusal(400, "Bad Request: RICH_MESSAGE_UNSUPPORTED"));
  owner.forgets();
  assert.equal((await owner.asks("/last", "Start")).blocks, undefined);
  assert.ok(types(await owner.gets("End")).includes("pre"));
  telegram.fail("sendRichMessage", "reset");
  assert.ok((await owner.asks("/last", "Start")).blocks);

  telegram.lacks = ["sendRichMessage"];
  const before = telegram.calls.length;
  for (const word of ["Once", "Twice"]) assert.ok(types(await answers(`${word}\n\n${TABLE}`, word)).includes("pre"));
  assert.equal(telegram.calls.slice(before).filter(({ params }) => params.rich_message).length, 1);
});

test("questions have colours, a deadline and the reply field, unless the server refuses them", async (t) => {
  const { owner, telegram, asks } = await story(t, {});
  for (const old of [false, true]) {
    telegram.lacks = old ? ["style", "force_reply", "tg-time"] : [];
    owner.forgets();
    const name = await asks("Name?");
    assert.equal(name.card.forceReply, old ? undefined : true);
    assert.match(name.card.text, /Expires in \d+m/);
    assert.deepEqual(types(name.card), old ? ["italic"] : ["italic", "datetime"]);
    if (old) owner.replies(name.card, "Ada");
    else await owner.taps("Cancel", name.card);
    (await name.next).answer("Named");
    await owner.gets("Named");
    await owner.sees(old ? "→ Ada" : "Cancelled");

    const sure = await asks("Sure?", ["Yes", "No", "No idea"]);
    assert.equal(sure.card.forceReply, undefined);
    assert.deepEqual(styles(sure.card), old ? [undefined, undefined, undefined] : ["success", "danger", undefined]);
    await owner.taps("Yes", sure.card);
    (await sure.next).answer("Fine");
    await owner.gets("Fine");
  }
  const refusals = telegram.calls.filter(({ error }) => error?.includes("can't parse"));
  assert.equal(refusals.length, 3);
});

test("an edit that is refused for its colours keeps its message and its buttons", async (t) => {
  const { owner, telegram, busy } = await story(t, {});
  const held = await busy();
  held.write("**One**");
  const live = await owner.sees("One");
  assert.deepEqual(styles(live), ["danger"]);
  telegram.lacks = ["style"];
  held.write(" two");
  assert.equal(await owner.sees("One two"), live);
  assert.deepEqual([labels(live), styles(live), types(live)], [["⏹ Stop"], [undefined], ["bold"]]);
  held.answer();
  await owner.gets("One two");
});

test("a rich message and an album that wait through a restart still have their ordinary forms", async (t) => {
  const files = { "project/a.png": PNG, "project/b.png": PNG };
  const { owner, telegram, world, pi, busy } = await story(t, {
    files,
    settings: { richMessages: true, preview: "off" },
  });
  telegram.fault = (method) => method === "sendRichMessage" && "reset";
  (await busy()).answer(`Kept ![](a.png) ![](b.png)\n\n${TABLE}`);
  await owner.waits(() => telegram.called("sendRichMessage").length > 0);
  await pi.quit();
  telegram.fault = () => undefined;
  telegram.lacks = ["sendRichMessage"];
  telegram.fail("sendMediaGroup", new Refusal(400, "Bad Request: PHOTO_INVALID_DIMENSIONS"));
  world.start();
  await owner.sees("b.png", ({ file }) => file);
  const [text, ...photos] = owner.chat.slice(-3);
  assert.ok(types(text).includes("pre"));
  assert.deepEqual(
    photos.map(({ file }) => file?.name),
    ["a.png", "b.png"],
  );
});
