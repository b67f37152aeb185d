import assert from "node:assert/strict";
import { test } from "node:test";
import { png } from "./fixtures/pictures.ts";
import { connected, eachHost, Refusal, TOKEN } from "./rig/index.ts";

eachHost((host) => {
  test("telegram_attach sends files with the reply, and tells the model what it cannot send", async (t) => {
    const files = {
      "project/отчёт 1.txt": "report",
      "project/a.png": png(),
      "project/wide.png": png(400, 2),
      "project/empty": "",
      "project/big": "x".repeat(3000),
      "project/.env": `T=${TOKEN}`,
      "agent/auth.json": "{}",
    };
    const { owner, model, busy, pi } = await connected(t, {
      host,
      files,
      env: { PI_TELEGRAM_OUTBOUND_ATTACHMENT_MAX_BYTES: "2048" },
    });
    const attach = (...paths) => ["telegram_attach", { paths }] as [string, object];
    const run = await busy();
    const next = model.hold();
    const bad = ["missing", "empty", "big", ".", "../agent/telegram.json", "../agent/auth.json", ".env"];
    run.call(attach("отчёт 1.txt", "a.png", "wide.png"), ...bad.map((path) => attach("a.png", path)));
    const reasons = [
      /Will be sent/,
      /does not exist/,
      /empty/,
      /3 KB, over the limit of 2 KB/,
      /not a file/,
      /credentials/,
      /credentials/,
      /bot token/,
    ];
    for (const [i, result] of (await next).results.entries()) assert.match(result, reasons[i]);
    assert.equal((await next).results.length, reasons.length);
    (await next).answer("Here.");
    await owner.gets("wide.png");
    const sent = owner.chat.map(({ text, file }) => (file ? `${file.as} ${file.name}` : text));
    assert.deepEqual(sent, ["Here.", "document отчёт 1.txt", "photo a.png", "document wide.png"]);

    owner.forgets();
    model.script = (e) => (e.results[0] ? e.answer("for the desk") : e.call(attach("a.png")));
    await pi.types("send it");
    await owner.gets("a.png");
    assert.equal(owner.chat.length, 5);
  });
});

test("reply buttons queue their prompt once, and outlive a restart", async (t) => {
  const { owner, model, busy, world, pi, settle } = await connected(t);
  (await busy()).answer(
    `<!-- telegram_button label=Deploy prompt="Deploy ${"far ".repeat(30)}now" -->\n<!-- telegram_button: Wait -->`,
  );
  const reply = await owner.gets("Choose one");
  assert.deepEqual(
    reply.buttons.map((row) => row.map(({ text }) => text)),
    [["Deploy"], ["Wait"]],
  );
  await pi.quit();
  world.start();
  await Promise.all([owner.taps("Deploy"), owner.taps("Deploy")]);
  await owner.gets("echo: Deploy far");
  await settle();
  assert.equal(model.requests.length, 2);
});

test("a reply of more than five messages goes as its beginning and a file", async (t) => {
  const { owner, busy } = await connected(t);
  const text = Array.from({ length: 900 }, (_, i) => `Paragraph **${i}** has a few more words.`).join("\n\n");
  (await busy()).answer(text);
  assert.equal(String((await owner.gets("answer.md")).file?.bytes), text);
  assert.match(owner.chat[0].text, /^Paragraph 0 /);
  assert.ok(owner.chat.length <= 3);
});

test("only a parse error makes a part plain, and an unchanged edit is success", async (t) => {
  const { owner, busy, telegram, world } = await connected(t, { settings: { preview: "off" } });
  telegram.fail("sendMessage", new Refusal(400, "Bad Request: can't parse entities"));
  (await busy()).answer("**a < b**");
  assert.deepEqual((await owner.gets("a < b")).entities, []);
  telegram.fail("sendMessage", new Refusal(429, "Too Many Requests", 1));
  (await busy()).answer("**still bold**");
  assert.equal((await owner.gets("still bold")).entities[0].type, "bold");
  assert.deepEqual(telegram.called("editMessageText"), []);

  world.configure();
  const run = (await busy()).write("same");
  await owner.sees("same");
  telegram.fail("editMessageText", new Refusal(400, "Bad Request: message is not modified"));
  run.answer();
  await owner.asks("next", /echo|Waiting/);
  await owner.gets("echo: next");
  assert.equal(owner.chat.filter(({ text }) => text === "same").length, 1);
});
