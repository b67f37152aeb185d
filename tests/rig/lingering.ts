// A handler whose own child runs until it is killed. That child holds a socket, so its end shows as the socket's.
import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { until } from "./wait.ts";

export async function lingering(t) {
  const sockets: Socket[] = [];
  const server = createServer((socket) => sockets.push(socket.on("error", () => {}).resume()));
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => {
    server.close();
    // This ends whatever a failed test has left running.
    for (const socket of sockets) socket.destroy();
  });
  const { port } = server.address() as AddressInfo;
  const script = `'${process.execPath}' -e 'net.connect(${port}, "127.0.0.1")' &`;
  return {
    template: { template: "sh -c {script}", defaults: { script } },
    started: (count = 1) => until(() => sockets.length === count),
    gone: () => until(() => sockets.every((socket) => socket.closed)),
  };
}
