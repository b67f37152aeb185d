// Serves the page on loopback. It reaches a shell, so each request needs the secret and the right Host and Origin.
import { randomBytes, timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { reason } from "../../lib/base-log.ts";
import type { Chat } from "./chat.ts";

const FRAME = 50;
/** Room for a file of 50 MB in base64. */
const MAX_BODY = 70 * 1024 * 1024;
const ASSETS = new Map([
  ["", "text/html"],
  ["style.css", "text/css"],
  ["message.css", "text/css"],
  ["app.js", "text/javascript"],
  ["message.js", "text/javascript"],
  ["rich.js", "text/javascript"],
  ["text.js", "text/javascript"],
]);
const HEADERS = {
  "content-security-policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'",
  "referrer-policy": "same-origin",
  "x-content-type-options": "nosniff",
  "cache-control": "no-store",
};

/** Resolves to the page's address, which holds the secret. */
export async function serve(chat: Chat): Promise<string> {
  const base = `/${randomBytes(24).toString("base64url")}/`;
  const server = createServer((request, response) => {
    for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value);
    if (!allowed(request, base)) return say(response, 403, "Open the whole address that the demo printed.");
    route(chat, request.url?.slice(base.length).split("?")[0] ?? "", request, response).catch((error) =>
      say(response, 400, reason(error)),
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}${base}`;
}

function allowed({ headers: { host, origin }, method, socket, url = "" }: IncomingMessage, base: string): boolean {
  const local = ["127.0.0.1", "localhost"].some((name) => host === `${name}:${socket.localPort}`);
  // Browsers leave Origin out only when they read.
  const ours = origin === undefined ? method === "GET" : origin === `http://${host}`;
  const given = Buffer.from(url).subarray(0, base.length);
  return local && ours && given.length === base.length && timingSafeEqual(given, Buffer.from(base));
}

function say(response: ServerResponse, status: number, text: string): void {
  response.writeHead(status, { "content-type": "text/plain; charset=utf-8" }).end(text);
}

async function route(chat: Chat, path: string, request: IncomingMessage, response: ServerResponse): Promise<void> {
  if (request.method === "POST" && path === "act") {
    if (!(Number(request.headers["content-length"]) <= MAX_BODY)) return say(response, 413, "That is too large.");
    return say(response, 200, (await chat.act(await json(request))) ?? "");
  }
  if (path === "events") return stream(chat, response);
  const file = /^file\/\d+$/.test(path) && chat.file(Number(path.slice("file/".length)));
  if (file) {
    // Whatever a file holds, it must never run as a page beside the secret.
    const name = encodeURIComponent(file.name.toWellFormed()).replaceAll("'", "%27");
    response.writeHead(200, {
      "content-type": "application/octet-stream",
      "content-disposition": `attachment; filename*=UTF-8''${name}`,
      "content-security-policy": "sandbox; default-src 'none'",
    });
    return void response.end(file.bytes);
  }
  const type = ASSETS.get(path);
  if (!type) return say(response, 404, "There is no such page.");
  const asset = readFileSync(join(import.meta.dirname, "page", path || "index.html"));
  response.writeHead(200, { "content-type": `${type}; charset=utf-8` }).end(asset);
}

/** Sends the whole chat whenever it has changed. It looks by the clock, since the typing sign ends by the clock. */
function stream(chat: Chat, response: ServerResponse): void {
  const send = (event: string, data: string): unknown => response.write(`event: ${event}\ndata: ${data}\n\n`);
  let sent = "";
  const timer = setInterval(() => {
    const view = JSON.stringify(chat.view);
    if (view === sent || response.writableNeedDrain) return;
    sent = view;
    send("chat", view);
    chat.model().then(
      (model) => send("model", JSON.stringify(model)),
      () => {},
    );
  }, FRAME);
  response.writeHead(200, { "content-type": "text/event-stream" }).on("close", () => clearInterval(timer));
}
