// HTTP on connections of our own, so that Pi's traffic and ours never share a proxy setting.
import { openAsBlob, statSync } from "node:fs";
import * as http from "node:http";
import * as https from "node:https";
import type { Readable } from "node:stream";
import type { Dispatcher } from "undici";
import { onAbort } from "./time.ts";

const IDLE = 30_000;
/** In bytes a millisecond. */
const SLOWEST = 500;
const CONNECT = { autoSelectFamily: true, autoSelectFamilyAttemptTimeout: 1500 };

/** A file to send with a call. */
export class Upload {
  constructor(
    readonly path: string,
    readonly name: string,
  ) {}
}

export interface Response {
  status: number;
  date: string;
  body: Readable;
}

function proxies(setting: string | undefined): { httpProxy: string; httpsProxy: string } {
  const env = (name: string): string | undefined => process.env[name.toLowerCase()] || process.env[name];
  const pick = (...names: string[]): string =>
    (setting ?? [...names, "ALL_PROXY"].map(env).find(Boolean) ?? "")
      .replace(/^(?!\w+:\/\/)(?=.)/, "http://")
      .replace(/^socks5?h:/, "socks5:");
  return { httpProxy: pick("HTTP_PROXY"), httpsProxy: pick("HTTPS_PROXY", "HTTP_PROXY") };
}

function login({ username, password }: URL): string[] {
  return [username, password].map(decodeURIComponent);
}

async function form(params: object): Promise<Dispatcher.RequestOptions["body"]> {
  const body = new (await import("undici")).FormData();
  for (const [key, value] of Object.entries(params)) {
    if (value instanceof Upload) body.set(key, await openAsBlob(value.path), value.name);
    else if (value !== undefined) body.set(key, typeof value === "string" ? value : JSON.stringify(value));
  }
  return body;
}

/** Proxies and uploads go through undici. All else uses Node's client, since undici holds up to 15 MB more. */
export class Http {
  private readonly route: ReturnType<typeof proxies>;
  private readonly plain = new http.Agent({ ...CONNECT, keepAlive: true, timeout: IDLE });
  private readonly secure = new https.Agent({ ...CONNECT, keepAlive: true, timeout: IDLE });
  private undici?: Promise<Dispatcher>;

  constructor(readonly proxy: string | undefined) {
    this.route = proxies(proxy);
  }

  /** Posts `params`. Without them it is a download, which fails once nothing has come for 30 s. */
  async send(url: URL, params: object | undefined, signal: AbortSignal): Promise<Response> {
    const files = Object.values(params ?? {}).filter((value) => value instanceof Upload);
    const whole = (_: string, value: unknown): unknown => (typeof value === "string" ? value.toWellFormed() : value);
    const json = files.length > 0 ? undefined : JSON.stringify(params, whole);
    const headers: Record<string, string> = json ? { "content-type": "application/json" } : {};
    const options = { method: params ? "POST" : "GET", headers, signal };
    if (files.length === 0 && !this.route.httpsProxy) return this.direct(url, options, json);
    if (url.username) headers.authorization = `Basic ${Buffer.from(login(url).join(":")).toString("base64")}`;
    // This counts from the last byte that moved. A server of one's own then still has to pass the file on.
    const silence = files.reduce((ms, { path }) => ms + statSync(path).size / SLOWEST, params ? 2 * IDLE : IDLE);
    const body = params && files.length > 0 ? await form(params) : json;
    const timeouts = { headersTimeout: Math.ceil(silence), bodyTimeout: IDLE };
    const request = { ...options, ...timeouts, origin: url.origin, path: url.pathname, body };
    const dispatcher = await this.dispatcher();
    const response = await new Promise<Dispatcher.ResponseData>((resolve, reject) => {
      dispatcher.request(request).then(resolve, reject);
      // undici heeds the signal only once it has a connection, which a proxy may never give it.
      onAbort([signal], () => reject(signal.reason));
    });
    return { status: response.statusCode, date: String(response.headers.date), body: response.body };
  }

  close(): void {
    this.plain.destroy();
    this.secure.destroy();
    this.undici?.then((agent) => agent.destroy()).catch(() => {});
  }

  private direct(url: URL, options: http.RequestOptions, json: string | undefined): Promise<Response> {
    const [client, agent] = url.protocol === "https:" ? [https, this.secure] : [http, this.plain];
    return new Promise((resolve, reject) => {
      const request = client.request(url, { ...options, agent }, (body) =>
        resolve({ status: body.statusCode ?? 0, date: String(body.headers.date), body }),
      );
      if (!json) request.setTimeout(IDLE, () => request.destroy(new Error(`no data for ${IDLE / 1000} s`)));
      request.on("error", reject).end(json);
    });
  }

  private dispatcher(): Promise<Dispatcher> {
    this.undici ??= import("undici").then(({ EnvHttpProxyAgent }) => {
      // undici would send a SOCKS5 login with its percent escapes.
      const [username, password] = this.route.httpsProxy.startsWith("socks")
        ? login(new URL(this.route.httpsProxy))
        : [];
      // Many proxies tunnel only to port 443, so plain HTTP goes to them as it is.
      const options = {
        ...this.route,
        username,
        password,
        proxyTunnel: false,
        keepAliveTimeout: IDLE,
        connect: CONNECT,
      };
      return new EnvHttpProxyAgent(options);
    });
    return this.undici;
  }
}
