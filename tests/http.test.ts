import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer, text } from "node:stream/consumers";
import { test } from "node:test";
import { Http, Upload } from "../lib/telegram-http.ts";

/** Uploads a file without a proxy, to a server that runs `serve`. */
async function uploader(t, serve) {
  const path = join(mkdtempSync(join(tmpdir(), "http-")), "file");
  const server = createServer(serve);
  await once(server.listen(0, "127.0.0.1"), "listening");
  const http = new Http("");
  t.after(() => {
    http.close();
    server.close().closeAllConnections();
    rmSync(join(path, ".."), { recursive: true });
  });
  const url = new URL(`http://127.0.0.1:${server.address().port}/`);
  const send = (content, name = "a", params = {}, signal = new AbortController().signal) => {
    writeFileSync(path, content);
    return http.send(url, { ...params, document: new Upload(path, name) }, signal);
  };
  return { path, send };
}

test("an upload keeps its bytes, name and fields, and needs no undici", async (t) => {
  let form: FormData;
  const { send } = await uploader(t, async (request, response) => {
    form = await new Response(await buffer(request), { headers: request.headers }).formData();
    response.end();
  });
  const params = { caption: "é\n--\n", chat_id: 5, reply_markup: { a: ["b"] }, absent: undefined };
  for (const [content, name] of [
    ["", "empty"],
    ["€\r\n".repeat(100_000), "отчёт 1.txt"],
    ["x", 'a"; name="b\r\n\r\nc'],
  ]) {
    await text((await send(content, name, params)).body);
    const { document, ...fields } = Object.fromEntries(form);
    assert.deepEqual([document.name, await document.text()], [name, content]);
    assert.deepEqual(fields, { caption: "é\n--\n", chat_id: "5", reply_markup: '{"a":["b"]}' });
  }
  const loaded = Object.keys(createRequire(import.meta.url).cache);
  assert.ok(!loaded.some((path) => path.includes("undici")));
});

test("an upload fails at once when its file changes or goes, or when it is stopped", async (t) => {
  const { path, send } = await uploader(t, (request) => request.resume());
  for (const [meddle, error] of [
    [() => writeFileSync(path, "less"), /changed while/],
    [() => writeFileSync(path, "more than before"), /changed while/],
    [() => rmSync(path), /ENOENT/],
    [(stop) => stop.abort(), /aborted/],
  ]) {
    const stop = new AbortController();
    const sent = send("content", "a", {}, stop.signal);
    meddle(stop);
    await assert.rejects(sent, error);
  }
});

test("a refusal that comes before the file is through is heard", async (t) => {
  const { send } = await uploader(t, (_, response) => response.writeHead(413).end("too big"));
  const { status, body } = await send(Buffer.alloc(20_000_000));
  assert.deepEqual([status, await text(body)], [413, "too big"]);
});
