// A provider that refuses every request, over HTTP or a WebSocket, so that Pi's own clients frame the error.
import { createHash } from "node:crypto";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import type { TestContext } from "node:test";

const WEBSOCKET_GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

export async function refusing(t: TestContext) {
  const provider = {
    url: "",
    status: 500,
    error: {} as object,
    headers: {},
    overWebSocket: false,
    ahead: [] as object[],
  };
  const server = createServer((request, response) => {
    const { status, error, headers } = provider;
    request.resume().on("end", () => {
      response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify({ error }));
    });
  });
  server.on("upgrade", (request, socket) => {
    const accept = createHash("sha1")
      .update(request.headers["sec-websocket-key"] + WEBSOCKET_GUID)
      .digest("base64");
    const head = ["HTTP/1.1 101 Switching Protocols", "Upgrade: websocket", "Connection: Upgrade"];
    socket.write([...head, `Sec-WebSocket-Accept: ${accept}`, "\r\n"].join("\r\n"));
    socket.on("error", () => socket.destroy());
    socket.once("data", () => {
      provider.overWebSocket = true;
      for (const event of [...provider.ahead, { type: "error", status: provider.status, error: provider.error }]) {
        // One text frame, padded to the size that takes a length of two bytes.
        const payload = Buffer.from(JSON.stringify(event).padEnd(126));
        socket.write(Buffer.concat([Buffer.from([0x81, 126, payload.length >> 8, payload.length & 255]), payload]));
      }
    });
    t.after(() => socket.destroy());
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  t.after(() => server.close().closeAllConnections());
  provider.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return provider;
}
