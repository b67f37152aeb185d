// What the rig's two HTTP servers share.
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";

export abstract class Server {
  url = "";
  private readonly http = createServer({ noDelay: true, keepAliveTimeout: 60_000 }, (request, response) => {
    buffer(request).then(
      (body) => this.handle(request, body, response),
      () => {},
    );
  });

  protected abstract handle(request: IncomingMessage, body: Buffer, response: ServerResponse): unknown;

  async listen(): Promise<this> {
    await new Promise<void>((resolve) => this.http.listen(0, "127.0.0.1", resolve));
    this.url = `http://127.0.0.1:${(this.http.address() as AddressInfo).port}`;
    return this;
  }

  close(): void {
    this.http.close();
    this.http.closeAllConnections();
  }
}
