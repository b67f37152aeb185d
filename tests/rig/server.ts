// What the rig's two HTTP servers share.
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";

export abstract class Server {
  url = "";
  private http = createServer({ noDelay: true, keepAliveTimeout: 60_000 });

  protected abstract handle(request: IncomingMessage, body: Buffer, response: ServerResponse): unknown;

  /** With `earlier`, takes over that server's port and cuts its connections. */
  async listen(earlier?: Server): Promise<this> {
    if (earlier) {
      this.http = earlier.http.removeAllListeners("request");
      this.http.closeAllConnections();
    } else {
      await new Promise<void>((resolve) => this.http.listen(0, "127.0.0.1", resolve));
    }
    this.http.on("request", (request, response) => {
      buffer(request).then(
        (body) => this.handle(request, body, response),
        () => {},
      );
    });
    this.url = `http://127.0.0.1:${(this.http.address() as AddressInfo).port}`;
    return this;
  }

  close(): void {
    this.http.close();
    this.http.closeAllConnections();
  }
}
