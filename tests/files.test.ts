// Files in both directions: how much of their text a prompt takes, stickers, and what plays in the chat.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { withoutStrayNuls } from "../lib/base-bytes.ts";
import { inlineBudget, overBudget } from "../lib/turn-inline.ts";
import { connected, eachHost, Refusal, until } from "./rig/index.ts";

/** Eight red pixels a side. */
const WEBP = Buffer.from("UklGRhwAAABXRUJQVlA4TA8AAAAvB8ABAAcQ9Y/+ByKi/wEA", "base64");
const csv = (name, kilobytes) => `${name},1.5\n`.repeat((kilobytes * 1024) / (name.length + 5));
const leftOut = ({ prompt }) => [...prompt.matchAll(/^- (\w+)-\S+: Its .* do not fit/gm)].map(([, name]) => name);
const copyIn = ({ prompt }) => readFileSync(/Search (\/.*), or read/.exec(prompt)[1], "utf8");

test("files get an eighth of the room that is left", () => {
  for (const [usage, words, pictures, bytes] of [
    [{ contextWindow: 128_000, tokens: 0 }, "", 0, 40_000],
    [{ contextWindow: 128_000, tokens: 96_000 }, "", 0, 10_000],
    [{ contextWindow: 128_000, tokens: null }, "", 0, 20_000],
    [{ contextWindow: 128_000, tokens: 0 }, "я".repeat(80_000), 0, 20_000],
    [{ contextWindow: 128_000, tokens: 0 }, "", 8, 35_000],
    [{ contextWindow: 8_000, tokens: 9_000 }, "", 0, 1000],
    [{ contextWindow: 1_000_000, tokens: 0 }, "", 0, 312_500],
    [undefined, "", 0, 5000],
  ] as const)
    assert.equal(inlineBudget(usage, words, pictures), bytes);
  const over = (...sizes) =>
    overBudget(
      sizes.map((bytes) => ({ bytes })),
      100,
    ).map(({ bytes }) => bytes);
  assert.deepEqual([over(60, 40), over(500, 10), over(40, 40, 40), over(90, 0, 20)], [[], [500], [40], [90]]);
});

test("a few NULs do not make text binary, and binary data keeps its own", () => {
  const line = "INFO the server started\n";
  for (const text of [`${line}\0${line}`, line + "\0".repeat(4096) + line, `${line}${line}\0\0`])
    assert.equal(String(withoutStrayNuls(Buffer.from(text))), line + line);
  const png = Buffer.from(`\x89PNG\r\n\x1a\n\0\0\0${line}`, "latin1");
  for (const bytes of [Buffer.from(line, "utf16le"), Buffer.alloc(64), Buffer.from("a\0\0\0b\0\0\0"), png, WEBP])
    assert.equal(withoutStrayNuls(bytes), bytes);
});

eachHost((host) => {
  test("text goes inline only as far as there is room when its prompt starts, and a sticker is a picture", async (t) => {
    const inboundHandlers = [
      { mime: "application/pdf", template: "cat" },
      { type: "voice", template: "cat" },
    ];
    const { owner, model, busy } = await connected(t, { host, settings: { inboundHandlers } });
    const sends = (file_name, bytes, mime_type = "text/csv", fields = {}) =>
      owner.sends("document", bytes, { file_name, mime_type }, fields);
    const album = { media_group_id: "g" };
    for (const [name, kilobytes] of Object.entries({ huge: 230, second: 45, first: 40, tiny: 1 }))
      sends(`${name}.csv`, csv(name, kilobytes), "text/csv", album);
    const request = await model.receives("huge-");
    assert.deepEqual(leftOut(request), ["huge", "second"]);
    assert.ok(request.prompt.endsWith(`[outputs]\n- ${csv("first", 40)}- ${csv("tiny", 1).trim()}`));

    // What a handler prints counts too, and what Pi's tools could not read gets a copy that they can.
    sends("book.pdf", csv("page", 100), "application/pdf");
    assert.equal(copyIn(await model.receives("book-")), csv("page", 100).trim());
    sends("excel.csv", Buffer.from(`\ufeff${csv("é", 100)}`, "utf16le"));
    assert.equal(copyIn(await model.receives("excel-")), csv("é", 100));
    sends("mac.csv", csv("row", 100).replaceAll("\n", "\r"));
    assert.equal(copyIn(await model.receives("mac-")), csv("row", 100));
    for (const mime of ["video/mp2t", "application/csv", "application/x-php", "message/rfc822"]) {
      sends("typed", `sent as ${mime}`, mime);
      await model.receives(`- sent as ${mime}`);
    }
    sends("blank.csv", "\ufeff\r\n");
    assert.match((await model.receives("blank-")).prompt, /\[notes]\n- blank-\w+\.csv: It is empty\.$/);
    sends("padded.csv", "name,city\nZoë\0\0\0,Köln\n");
    await model.receives("- name,city\nZoë,Köln");

    // These were ready while the session was still nearly empty.
    const run = await busy();
    sends("waiting.csv", csv("waiting", 20));
    owner.sends("voice", "word ".repeat(3000));
    await owner.gets("🎙 word");
    const next = model.hold();
    run.answer("done", 170_000);
    assert.deepEqual(leftOut(await next), ["waiting"]);
    (await next).answer("done", 170_000);
    assert.ok((await model.receives("word word")).prompt.endsWith("word ".repeat(3000).trim()));

    owner.sends("sticker", WEBP, { emoji: "🙂" });
    const [, picture] = (await model.receives("[sticker] 🙂")).body.messages.at(-1).content;
    assert.equal(picture.image_url.url, `data:image/webp;base64,${WEBP.toString("base64")}`);
    owner.sends("sticker", "\x1f\x8b", { emoji: "🎉", is_animated: true });
    assert.match((await model.receives("[sticker] 🎉")).prompt, /\.tgs$/);
    assert.ok(!owner.chat.some(({ text }) => text.startsWith("⚠️")));
  });
});

test("video and music play in the chat, or else come as documents", async (t) => {
  const kinds = { "a.mp4": "video", "b.MP3": "audio", "c.m4a": "audio", "d.m4v": "video", "e.mkv": "document" };
  const files = Object.fromEntries(Object.keys(kinds).map((name) => [`project/${name}`, name]));
  const { owner, model, telegram, busy } = await connected(t, { files });
  for (const [name, kind] of Object.entries(kinds)) {
    const { file } = await owner.asks(`/file ${name}`, name);
    assert.deepEqual([file.as, String(file.bytes)], [kind, name]);
  }
  assert.deepEqual(model.requests, []);

  telegram.fail("sendVideo", new Refusal(400, "Bad Request: VIDEO_CONTENT_TYPE_INVALID"));
  telegram.lacks = ["sendAudio"];
  (await busy()).call(["telegram_attach", { paths: ["a.mp4", "b.MP3", "d.m4v"] }]);
  const sent = () => owner.chat.flatMap(({ file }) => file?.as ?? []).slice(5);
  await until(() => sent().length === 3);
  assert.deepEqual(sent(), ["document", "document", "video"]);
});
