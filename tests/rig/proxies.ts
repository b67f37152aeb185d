// An HTTP and a SOCKS5 proxy that note what goes through them, and lead to one port on loopback whatever is asked.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer as createHttp, request } from "node:http";
import { type AddressInfo, connect, createServer } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { createServer as createTls } from "node:tls";
import type { World } from "./world.ts";

const relay = (socket, port) => pipeline(socket, connect(port, "127.0.0.1"), socket, () => socket.destroy());

/** The local Bot API behind TLS, with a certificate of its own for localhost. */
export async function secured(t, world: World) {
  const [key, cert] = ["key.pem", "cert.pem"].map((name) => join(world.home, name));
  const subject = "-subj /CN=localhost -addext subjectAltName=DNS:localhost";
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 ${subject}`;
  execFileSync("openssl", [...request.split(" "), "-keyout", key, "-out", cert], { stdio: "ignore" });
  const port = Number(new URL(world.telegram.url).port);
  const server = createTls({ key: readFileSync(key), cert: readFileSync(cert) }, (socket) => relay(socket, port));
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  return { url: `https://localhost:${(server.address() as AddressInfo).port}`, cert };
}

export async function proxy(t, kind: "http" | "socks5", target: string) {
  const port = Number(new URL(target).port);
  const asked: string[] = [];
  /** While `silent`, a SOCKS5 client gets no answer to its request. */
  const state = { url: "", asked, logins: [] as string[], silent: false };
  async function socks(socket) {
    const next = async () => (await once(socket, "data"))[0];
    const login = (await next()).subarray(2).includes(2);
    socket.write(Buffer.from([5, login ? 2 : 0]));
    if (login) {
      const given = await next();
      state.logins.push(`${given.subarray(2, 2 + given[1])}:${given.subarray(3 + given[1])}`);
      socket.write(Buffer.from([1, 0]));
    }
    const wish = await next();
    if (state.silent) return;
    const host = wish[3] === 3 ? wish.subarray(5, -2) : wish.subarray(4, -2).join(".");
    asked.push(`${host}:${wish.readUInt16BE(wish.length - 2)}`);
    socket.write(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
    relay(socket, port);
  }
  const server =
    kind === "http"
      ? createHttp((incoming, response) => {
          const url = new URL(incoming.url ?? "");
          asked.push(url.host);
          const { method, headers } = incoming;
          const onward = request({ host: "127.0.0.1", port, path: url.pathname, method, headers }, (answer) =>
            answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers)),
          );
          incoming.pipe(onward.on("error", () => response.destroy()));
          response.on("close", () => onward.destroy());
        }).on("connect", ({ url = "" }, socket) => {
          asked.push(url);
          socket.write("HTTP/1.1 200 OK\r\n\r\n");
          relay(socket, port);
        })
      : createServer((socket) => void socks(socket.on("error", () => {})).catch(() => {}));
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  return Object.assign(state, { url: `${kind}://127.0.0.1:${(server.address() as AddressInfo).port}` });
}
