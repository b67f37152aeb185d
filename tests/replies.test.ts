import assert from "node:assert/strict";
import { test } from "node:test";
import { png } from "./fixtures/pictures.ts";
import { connected, eachHost, labels, Refusal, TOKEN, until } from "./rig/index.ts";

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

const rowsOf = ({ buttons }) => buttons.map((row) => row.map(({ text }) => text));
const hasMessageTool = ({ body }) => body.tools.some((tool) => tool.function.name === "telegram_message");

test("buttons stand in rows or inside a rich message, take their colour when tapped, and may be disabled", async (t) => {
  const { owner, busy, telegram, model } = await connected(t, { settings: { richMessages: true } });
  const run = (await busy()).write("Pick. <!-- telegram_button [[{Yes}{No|Leave it.|dan");
  assert.equal((await owner.sees("Pick.")).text.includes("<"), false);
  run.answer("ger}]{Soon|||1}] -->");
  const reply = await owner.gets("Pick.");
  assert.deepEqual([reply.text, rowsOf(reply)], ["Pick.", [["Yes", "No"], ["Soon"]]]);
  assert.deepEqual(reply.buttons[1], [{ text: "Soon", disabled: {} }]);
  await owner.taps("No", reply);
  await owner.gets("echo: Leave it.");
  await until(
    () =>
      reply.buttons
        .flat()
        .map(({ style }) => style)
        .join() === ",danger,",
  );

  const table =
    "| a |\n| - |\n| b |\n```telegram_button\n{Ship|Ship it.}\n```\nEnd.\n<!-- telegram_button {Soon|||1} -->";
  (await busy()).answer(table);
  const rich = await owner.gets("End.");
  assert.deepEqual([rich.blocks?.map(({ type }) => type), labels(rich)], [["table", "buttons", "paragraph"], ["Soon"]]);
  owner.presses(rich, rich.blocks?.[1].buttons[0].callback_data);
  await owner.gets("echo: Ship it.");

  telegram.lacks = ["sendRichMessage", "disabled"];
  owner.forgets();
  (await busy()).answer(table);
  const plain = await owner.gets("End.");
  assert.deepEqual(rowsOf(plain), [["Ship"], ["Soon"]]);
  assert.equal(await owner.taps("Soon", plain), "");
  assert.equal(model.requests.some(hasMessageTool), false);
});

eachHost((host) => {
  test("outside a Telegram turn, files and messages go at once", async (t) => {
    const files = {
      "project/a.txt": "a",
      "project/b.txt": "b",
      "agent/skills/ping/SKILL.md": "---\nname: ping\ndescription: Pings\n---\nCall telegram_message.",
    };
    const { owner, model, pi, busy } = await connected(t, { host, files });
    const [first, second] = [model.hold(), model.hold()];
    await pi.types("at the desk");
    assert.ok(hasMessageTool(await first));
    const attach = ["telegram_attach", { paths: ["a.txt", "b.txt"], caption: `<Two> ${TOKEN}` }] as [string, object];
    const message = ["telegram_message", { text: "**Now** <!-- telegram_button {Go} -->" }] as [string, object];
    (await first).call(attach, message);
    assert.deepEqual(labels(await owner.gets("Now")), ["Go"]);
    assert.equal((await owner.gets("b.txt")).text, "");
    const { text } = await owner.gets("a.txt");
    assert.ok(text.startsWith("<Two> ") && !text.includes(TOKEN), text);
    (await second).answer("Done.");
    await pi.idle();

    owner.forgets();
    const run = await busy();
    const next = model.hold();
    run.call(attach, message);
    assert.match((await next).results.join(), /^Will be sent.*goes to Telegram already/);
    (await next).answer("Here.");
    assert.equal((await owner.gets("a.txt")).text, "");
  });
});

test("the other package's settings bring its message tool, the time, and spoken answers", async (t) => {
  const speak = `"${process.execPath}" -e "fs.writeFileSync(process.argv[1], process.argv[2])" {ogg} {text}`;
  const settings = {
    assistant: { timeInjection: "interval" },
    voice: { replyMode: "always" },
    timeZone: "Europe/Oslo",
    outboundHandlers: [{ type: "voice", template: speak, output: "ogg" }],
  };
  const { owner, model, world } = await connected(t, { settings });
  model.script = (exchange) => exchange.answer("{Spoken}");
  await owner.asks("one", "{Spoken}");
  assert.equal(String((await owner.gets(".ogg")).file?.bytes), "{Spoken}");
  await owner.asks("two", "{Spoken}");
  await world.skip(60 * 60_000);
  await owner.asks("three", "{Spoken}");
  assert.deepEqual(
    model.prompts.map((prompt) => prompt.replace(/\d{4}-\d\d-\d\d \d\d:\d\d:\d\d/, "now")),
    ["[telegram] one\n\n[time] now Europe/Oslo", "[telegram] two", "[telegram] three\n\n[time] now Europe/Oslo"],
  );
  assert.ok(model.requests.every(hasMessageTool));
  assert.doesNotMatch(JSON.stringify((await owner.asks("/history", "History")).buttons), /\[time/);
});
