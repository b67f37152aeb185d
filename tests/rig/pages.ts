// Web pages on loopback, for /shot.
import { once } from "node:events";
import { createServer } from "node:http";

export const page = (body) =>
  `<!doctype html><meta name="viewport" content="width=device-width"><body style="font:20px sans-serif">${body}`;

/** A route is a page's HTML, or a handler. `requests` has each path that was asked for. */
export async function serve(t, routes, create: any = createServer) {
  const requests = [];
  const server = create((request, response) => {
    requests.push(request.url);
    const route = routes[request.url.split("?")[0]];
    if (typeof route === "function") return route(response, request);
    response.writeHead(route ? 200 : 404, { "content-type": "text/html" }).end(route);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const close = () => server.close().closeAllConnections();
  t.after(close);
  return { port: server.address().port, requests, close };
}

/** The width and height of each PNG that has come as a photo. */
export const photoSizes = (owner) =>
  owner.chat
    .filter(({ file }) => file?.as === "photo")
    .map(({ file }) => [file.bytes.readUInt32BE(16), file.bytes.readUInt32BE(20)]);
