import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, statSync, utimesSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { test } from "node:test";
import { png } from "./fixtures/pictures.ts";
import { connected, eachHost, labels, Refusal, until } from "./rig/index.ts";

const paths = ({ prompt }) => [...prompt.matchAll(/^- (\/.*)$/gm)].map(([, path]) => path);
const images = ({ body }) =>
  body.messages
    .at(-1)
    .content.filter(({ type }) => type === "image_url")
    .map(({ image_url }) => image_url.url);
/** Of a PNG or a JPEG: Pi sends whichever is smaller. */
const heightOf = (bytes) =>
  bytes[0] === 0x89 ? bytes.readUInt32BE(20) : bytes.readUInt16BE(bytes.indexOf("ffc0", "hex") + 5);
const forwarded = (name) => ({ forward_origin: { type: "hidden_user", sender_user_name: name, date: 1 } });

eachHost((host) => {
  test("an album is one prompt, with images typed by their bytes and saved as files", async (t) => {
    const { owner, model, world } = await connected(t, { host });
    owner.sends("photo", png(), {}, { media_group_id: "g" });
    await until(() => world.telegram.updates.length === 0);
    owner.sends(
      "document",
      png(8),
      { file_name: "shot.jpg", mime_type: "image/jpeg" },
      { media_group_id: "g", caption: "what is this?" },
    );
    const request = await model.receives("what is this?");
    const [first, second] = paths(request);
    const folder = join(world.agent, "tmp", "telegram");
    assert.equal(request.prompt, `[telegram] what is this?\n\n[attachments] ${folder}\n- ${first}\n- ${second}`);
    assert.deepEqual(
      images(request),
      [png(), png(8)].map((bytes) => `data:image/png;base64,${bytes.toString("base64")}`),
    );
    assert.deepEqual(readFileSync(second), png(8));
    assert.equal(statSync(second).mode & 0o777, 0o600);
    assert.equal(model.requests.length, 1);

    // Bytes after a picture's end make it heavy without making it slow to read.
    const heavy = Buffer.concat([png(64, 64), randomBytes(5_000_000)]);
    for (const [caption, bytes] of Object.entries({ tall: png(100, 9000), heavy })) {
      owner.sends("document", bytes, { file_name: `${caption}.png` }, { caption });
      const sent = await model.receives(caption);
      const shrunk = Buffer.from(images(sent)[0].split(",")[1], "base64");
      assert.deepEqual([shrunk.length < 100_000, heightOf(shrunk)], [true, caption === "tall" ? 2000 : 64]);
      assert.ok(readFileSync(paths(sent)[0]).equals(bytes));
    }
    assert.match((await model.receives("tall")).prompt, /original 100x9000/);
    owner.sends("document", "\0\0\0\x18ftypheic", { file_name: "IMG_1.HEIC" });
    await owner.gets(/IMG_1.HEIC is a kind of picture that models cannot read.*as a photo/);
    owner.sends("document", png().subarray(0, 20), { file_name: "cut.png" });
    await owner.gets("cut.png could not be read as a picture");
  });

  test("forwards just behind a comment that has started get one answer with it", async (t) => {
    const { owner, model, busy, telegram } = await connected(t, { host });
    const alone = model.hold();
    const { date } = owner.says("who is right?").raw;
    (await alone).write("About what?");
    await owner.sees("About what?");
    owner.says("tabs", { ...forwarded("Ann"), date });
    owner.says("spaces", { ...forwarded("Bo"), date });
    const answer = await owner.gets("echo: who is right?");
    assert.match(answer.text, /^echo: who is right\?\s+\[forwarded from Ann\]\stabs\s+\[forwarded from Bo\]\sspaces$/);
    await owner.waits(() => owner.chat.length === 1);
    assert.equal(model.requests.length, 2);

    // A stop while the forwards gather ends the whole prompt.
    const stopped = await busy();
    owner.says("late", {
      ...forwarded("Ann"),
      date: telegram.messages.findLast(({ text }) => text === "work").raw.date,
    });
    await until(() => stopped.closed);
    await owner.asks("/stop", "Dropped 1");
    await owner.asks("next", "echo: next");
    assert.equal(model.requests.length, 4);

    // Once a tool has run, they steer the run instead.
    const calling = await busy("look");
    const thinking = model.hold();
    calling.call(["bash", { command: "true" }]);
    const last = await thinking;
    owner.says("clue", {
      ...forwarded("Ann"),
      date: telegram.messages.findLast(({ text }) => text === "look").raw.date,
    });
    await owner.sees("Steering");
    last.answer("So far.");
    await owner.gets(/So far.*clue/s);
  });
});

test("every kind of file is saved under a clean name of its own", async (t) => {
  const { owner, model, world } = await connected(t);
  const bytes = Buffer.from([0, 1, 2, 255, 0, 0, 9]);
  const cases = [
    ["voice", {}, /^voice-\d+-\w+\.ogg$/],
    ["audio", { file_name: "söng.mp3" }, /^söng-\w+\.mp3$/],
    ["video", {}, /\.mp4$/],
    ["video_note", {}, /\.mp4$/],
    ["animation", {}, /^animation.*\.mp4$/],
    ["sticker", { emoji: "🙂" }, /\.webp$/],
    ["document", { file_name: "../../.ssh/authorized_keys" }, /^authorized_keys-\w+$/],
    ["document", { file_name: "--rf $(x)\n.sh" }, /^rf_x_-\w+\.sh$/],
    ["document", { file_name: `${"長".repeat(300)}.pdf` }, /^長+-\w+\.pdf$/],
    ["document", { file_name: "..", file_size: undefined }, /^file-\w+$/],
  ] as const;
  for (const [i, [as, about, name]] of cases.entries()) {
    owner.sends(as, bytes, about, { caption: `case ${i}` });
    const [path] = paths(await model.receives(`case ${i}`));
    assert.match(basename(path), name);
    assert.equal(dirname(path), join(world.agent, "tmp", "telegram"));
    assert.deepEqual(readFileSync(path), bytes);
  }
  owner.sends("voice", bytes, {}, { caption: "second voice" });
  await owner.gets("echo: second voice");
  assert.equal(owner.chat.filter(({ text }) => text.includes("inboundHandlers")).length, 1);
});

test("a split paste and a run of forwards are one prompt each", async (t) => {
  const { owner, model, busy, telegram } = await connected(t);
  const parts = ["a ".repeat(1024).concat("a"), "b ".repeat(1500).concat("b"), "the end"];
  for (const part of parts) {
    owner.says(part);
    await until(() => telegram.updates.length === 0);
  }
  await owner.gets("echo: a a");
  owner.says("what do they mean?");
  owner.says("/stop", forwarded("Ann"));
  owner.says("two", { forward_origin: { type: "channel", chat: { title: "News" } } });
  await owner.gets("echo: what do");
  const run = await busy();
  await owner.asks("and this?", "Waiting");
  owner.says("three", forwarded("Bo"));
  await until(() => telegram.updates.length === 0);
  run.answer("done");
  await owner.gets("echo: and this?");
  owner.says("short one");
  owner.says("short two");
  await owner.gets("echo: short two");
  const expected = [
    parts.join("\n"),
    "what do they mean?\n\n[forwarded from Ann]\n/stop\n\n[forwarded from News]\ntwo",
    "work",
    "and this?\n\n[forwarded from Bo]\nthree",
    "short one",
    "short two",
  ];
  assert.deepEqual(
    model.prompts,
    expected.map((text) => `[telegram] ${text}`),
  );
});

test("formatting, replies and other kinds of message become text", async (t) => {
  const { owner, model } = await connected(t);
  const prompt = async (text, fields) => {
    const held = model.hold();
    owner.says(text, fields);
    (await held).answer("ok");
    return (await held).prompt.replace("[telegram] ", "");
  };
  const entities = [
    { type: "code", offset: 3, length: 3 },
    { type: "text_link", offset: 7, length: 4, url: "https://example.com/" },
    { type: "bold", offset: 7, length: 2 },
    { type: "pre", offset: 12, length: 5, language: "py" },
  ];
  assert.equal(
    await prompt("😀 a`b docs x = 1 end", { entities }),
    "😀 ``a`b`` [**do**cs](https://example.com/) \n```py\nx = 1\n```\n end",
  );
  const blocks = [
    { type: "heading", size: 2, text: "Plan" },
    { type: "paragraph", text: ["Run ", { type: "bold", text: { type: "code", text: "make" } }] },
    { type: "list", items: [{ label: "1.", blocks: [{ type: "paragraph", text: "first" }] }] },
    {
      type: "table",
      cells: [
        [{ text: "a" }, { text: "b" }],
        [{ text: "1" }, {}],
      ],
    },
  ];
  assert.equal(
    await prompt(undefined, { rich_message: { blocks } }),
    "## Plan\n\nRun **`make`**\n\n1. first\n\n| a | b |\n| --- | --- |\n| 1 |  |",
  );
  assert.equal(await prompt(undefined, { location: { latitude: 1.5, longitude: 2 } }), "[location] 1.5, 2");
  assert.equal(await prompt(undefined, { contact: { first_name: "Al", phone_number: "+1" } }), "[contact] Al, +1");
  assert.equal(
    await prompt(undefined, { poll: { question: "Tea?", options: [{ text: "yes" }, { text: "no" }] } }),
    "[poll] Tea? Options: yes; no",
  );

  const reply_to_message = { message_id: 9000, text: "x".repeat(3000) };
  assert.equal(await prompt("why?", { reply_to_message }), `why?\n\n[reply] ${reply_to_message.text}`);
  assert.equal(await prompt("why?", { reply_to_message, quote: { text: "this bit" } }), "why?\n\n[reply] this bit");
  assert.equal(
    await prompt("hi", { reply_to_message: { message_id: 9001, forum_topic_created: { name: "t" } } }),
    "hi",
  );
  const photo = owner.sends("photo", png(), {}, { caption: "a photo" });
  await owner.gets("echo: a photo");
  owner.replies(photo, "look again");
  assert.equal(images(await model.receives("look again")).length, 1);
  const log = { file_id: "log", file_name: "app.log", mime_type: "text/plain" };
  owner.telegram.files.set("log", { path: "files/log", bytes: Buffer.from("it broke") });
  const external_reply = { origin: forwarded("Ann").forward_origin, document: log };
  assert.match(await prompt("whose?", { external_reply }), /^whose\?\n\n\[reply\] \[from Ann\]\n.*app-.*- it broke$/s);

  const list = owner.says(undefined, { checklist: { title: "Chores", tasks: [{ id: 1, text: "sweep" }] } });
  await model.receives("Chores\n- [ ] sweep");
  owner.telegram.push({ edited_message: { ...list.raw, edit_date: owner.telegram.now } });
  owner.says(undefined, { checklist_tasks_done: { marked_as_done_task_ids: [1] } });
  const dice = owner.says(undefined, { dice: { value: 3 } });
  await owner.sees("not supported", ({ replyTo }) => replyTo === dice.id);
  assert.equal(owner.chat.filter(({ text }) => /not supported|not waiting/.test(text)).length, 1);
});

test("a small text file is read in any common encoding, and a large one goes by path", async (t) => {
  const { owner, model } = await connected(t);
  const text = "Le café coûte 5 €, “déjà” payé.";
  const utf16 = Buffer.from(`\ufeff${text}\r\n`, "utf16le");
  const cp1252 = Buffer.from(text.replace("€", "\x80").replace("“", "\x93").replace("”", "\x94"), "latin1");
  for (const [i, bytes] of [text, `\ufeff${text}`, utf16, Buffer.from(utf16).swap16(), cp1252].entries()) {
    owner.sends(
      "document",
      bytes,
      { file_name: "note.txt", mime_type: i % 2 ? "text/plain" : undefined },
      { caption: `file ${i}` },
    );
    assert.ok((await model.receives(`file ${i}`)).prompt.endsWith(`[outputs]\n- ${text}`));
  }
  owner.sends("document", "x".repeat(1_100_000), { file_name: "big.log", mime_type: "text/plain" }, { caption: "big" });
  assert.match((await model.receives("big")).prompt, /\.log$/);
});

test("a file that is too big or will not download is reported, and its caption is kept", async (t) => {
  const { owner, model, telegram, world } = await connected(t, {
    env: { TELEGRAM_MAX_FILE_SIZE_BYTES: String(30 * 2 ** 20) },
  });
  owner.sends("document", "x", { file_name: "huge.zip", file_size: 31 * 2 ** 20 }, { caption: "unpack this" });
  await owner.gets(/huge\.zip: it is 31 MB, and the limit is 30 MB/);
  assert.deepEqual(telegram.called("getFile"), []);
  await owner.taps("Run without the file");
  assert.equal((await model.receives("unpack")).prompt, "[telegram] unpack this");
  owner.sends("video", Buffer.alloc(21 * 2 ** 20));
  await owner.gets("21 MB, and Telegram lets bots fetch 20 MB");

  telegram.fail("download", "html", 4);
  owner.sends("document", "at last", { file_name: "a.txt" });
  await world.skipsUntil(() => telegram.called("download").length === 4);
  await owner.gets("Could not fetch a.txt: HTTP 502");
  telegram.fail("download", "reset");
  await owner.taps("Retry");
  await model.receives("at last");
});

test("a local server's file is read from its disk, and old downloads are swept unless they are needed", async (t) => {
  const settings = { inboundHandlers: [{ type: "voice", template: "cat" }] };
  const { owner, model, world, telegram, busy } = await connected(t, { settings });
  owner.sends("document", "", { file_name: "local.txt" });
  telegram.files.get("file0").path = world.write("server/local.txt", "from the disk");
  const [used] = paths(await model.receives("from the disk"));
  const run = await busy();
  owner.sends("voice", "needed later");
  await owner.gets("🎙 needed later");
  utimesSync(used, 1, 1);
  await world.skip(8 * 24 * 3600_000);
  await until(() => !existsSync(used));
  run.answer("done");
  assert.ok(existsSync(paths(await model.receives("needed later"))[0]));
});

test("templates, near misses, code pages and a model without eyes", async (t) => {
  const { owner, model } = await connected(t, {
    files: { "agent/prompts/review.md": "Review $@ closely.", "agent/prompts/first.md": "<$1> <$2>" },
    models: ["blind"],
  });
  owner.sends("document", "text", { file_name: "a.txt" }, { caption: "/review this" });
  await model.receives("[telegram] Review this closely.\n\n[attachments]");
  await owner.asks("/first “read me.md” it’s", "echo: <read me.md> <it’s>");
  await owner.asks("/steer say “hi”", "echo: say “hi”");
  await owner.asks("/model ‘beta’", "Switched to scripted/beta");

  const asked = await owner.asks("/thinkng high", "Did you mean /thinking?");
  assert.deepEqual(labels(asked), ["/thinking high", "Send as a prompt"]);
  await owner.taps("/thinking high");
  await owner.gets("Thinking: high");
  await owner.taps("/review that", await owner.asks("/reveiw that", "Did you mean /review?"));
  await owner.gets("echo: Review that closely.");
  await owner.taps("Send as a prompt", await owner.asks("/news is down", "Did you mean /new?"));
  await owner.gets("echo: /news is down");
  for (const path of ["/usr is full", "/stop/now", "/model.c fails"]) await owner.asks(path, `echo: ${path}`);
  assert.ok(!model.prompts.some((prompt) => prompt.includes("thinkng")));

  const japanese = Buffer.from("7469746c653a2082b182f182c982bf82cd", "hex");
  const from = { id: owner.id, language_code: "ja" };
  owner.sends("document", japanese, { file_name: "known.txt" }, { from });
  assert.match((await model.receives("known-")).prompt, /\.txt\n\n\[outputs\]\n- title: こんにちは$/);
  owner.sends("document", japanese, { file_name: "unknown.txt" });
  assert.match((await model.receives("unknown-")).prompt, /Shift_JIS, which is a guess.*こんにちは$/s);
  await owner.gets("unknown.txt was read as Shift_JIS, which is a guess");

  await owner.asks("/model blind", "Switched");
  owner.sends("photo", png());
  await owner.gets(/blind takes no pictures.*\/model/);
});

test("a slow or interrupted fetch, a GIF and a logged-out bot lose nothing", async (t) => {
  const files = { "project/a.gif": "GIF89a and so on" };
  const { owner, model, telegram, world, pi, busy } = await connected(t, { files });
  const passing = new Refusal(400, "Bad Request: wrong file_id or the file is temporarily unavailable");
  telegram.fail("getFile", passing);
  owner.sends("document", "second try", { file_name: "a.txt" });
  await model.receives("second try");

  // The server is silent until it holds the whole file, and 40 MB may take three minutes.
  telegram.fail("getFile", "hang");
  owner.sends("document", "at last", { file_name: "b.txt", file_size: 40_000_000 });
  await until(() => telegram.called("getFile").length === 3);
  telegram.fail("getFile", passing, 3);
  for (let i = 0; i < 4; i++) await world.skip(30_000);
  await owner.asks("/nosuchcommand");
  assert.equal(telegram.called("getFile").length, 3);
  await world.skipsUntil(() => owner.chat.some(({ text }) => text.includes("Could not fetch")), 5000);
  await owner.taps("Retry");
  await owner.gets("at last");

  assert.equal((await owner.asks("/file a.gif", "a.gif")).file?.as, "document");

  const run = await busy();
  telegram.loggedOut = true;
  run.answer("kept for later");
  await pi.shows(/logged out.*apiBase/);
  await until(() => telegram.called("sendMessage").filter(({ error }) => error).length > 1);
  telegram.flush();
  await until(() => telegram.called("getUpdates").filter(({ error }) => error === "Logged out").length > 1);
  await until(() => pi.status?.includes("logged out"));
  telegram.loggedOut = false;
  await owner.gets("kept for later");
});
