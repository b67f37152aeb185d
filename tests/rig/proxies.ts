// An HTTP and a SOCKS5 proxy that note what goes through them, and lead to one port on loopback whatever is asked.
import { once } from "node:events";
import { createServer as createHttp, request } from "node:http";
import { type AddressInfo, connect, createServer } from "node:net";

export async function proxy(t, kind: "http" | "socks5", target: string) {
  const port = Number(new URL(target).port);
  const asked: string[] = [];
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
        })
      : createServer((socket) => {
          socket
            .on("error", () => {})
            .once("data", () => {
              socket.write(Buffer.from([5, 0]));
              socket.once("data", (wish) => {
                const host = wish[3] === 3 ? wish.subarray(5, -2) : wish.subarray(4, -2).join(".");
                asked.push(`${host}:${wish.readUInt16BE(wish.length - 2)}`);
                socket.write(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
                socket.pipe(connect(port, "127.0.0.1").on("error", () => socket.destroy())).pipe(socket);
              });
            });
        });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  return { url: `${kind}://127.0.0.1:${(server.address() as AddressInfo).port}`, asked };
}
