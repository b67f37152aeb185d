// HTTP on connections of our own, so that Pi's traffic and ours never share a proxy setting.
import { randomUUID } from "node:crypto";
import { createReadStream, statSync } from "node:fs";
import { createRequire } from "node:module";
import { pipeline, Readable } from "node:stream";
import type { Dispatcher } from "undici";
import { onAbort } from "./base-time.ts";

// `import` reads every export of `node:http`.
// On Node 22 one of those loads a second HTTP client, which costs 20 ms and memory.
const builtin = createRequire(import.meta.url);
const http: typeof import("node:http") = builtin("node:http");
const https: typeof import("node:https") = builtin("node:https");

const IDLE_TIMEOUT_MS = 30_000;
/** The slowest that a server is expected to pass an upload on, in bytes a millisecond. */
const MIN_BYTES_PER_MS = 500;
const CONNECT = { autoSelectFamily: true, autoSelectFamilyAttemptTimeout: 1500 };

/** The IP version that each value of `PI_TELEGRAM_NETWORK_FAMILY` allows. Undefined is whichever connects first. */
const FAMILIES = new Map<string, Family>([
  ["auto", undefined],
  ["ipv4", 4],
  ["ipv6", 6],
  ["ipv4-fallback", undefined],
]);

type Family = 4 | 6 | undefined;

function networkFamily(): string {
  return process.env.PI_TELEGRAM_NETWORK_FAMILY?.trim().toLowerCase() || "ipv4-fallback";
}

export function networkFamilyWarning(): string | undefined {
  if (FAMILIES.has(networkFamily())) return undefined;
  return `PI_TELEGRAM_NETWORK_FAMILY must be one of ${[...FAMILIES.keys()].join(", ")}, so it is ignored.`;
}

/** Whether a request failed before any of it was sent, so that trying again cannot do it twice. */
function failedToConnect(error: NodeJS.ErrnoException): boolean {
  if (error instanceof AggregateError) return error.errors.every(failedToConnect);
  return error.syscall === "connect" || error.syscall === "getaddrinfo" || /before secure TLS/.test(error.message);
}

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

interface Payload {
  headers: Record<string, string>;
  body?: string | Readable;
  /** How long the connection may go without a byte moving, in ms; 0 for no limit. */
  idleTimeoutMs: number;
}

/** The start of an address that is not empty and has no scheme. */
const NO_SCHEME = /^(?!\w+:\/\/)(?=.)/;

/** The proxy for each protocol, from the setting or else the environment. Empty for none. */
function proxies(setting: string | undefined): { httpProxy: string; httpsProxy: string } {
  const env = (name: string): string | undefined => process.env[name.toLowerCase()] || process.env[name];
  const pick = (...names: string[]): string => {
    const fromEnv = [...names, "ALL_PROXY"].map(env).find(Boolean);
    const address = setting ?? fromEnv ?? "";
    return address.replace(NO_SCHEME, "http://").replace(/^socks5?h:/, "socks5:");
  };
  return { httpProxy: pick("HTTP_PROXY"), httpsProxy: pick("HTTPS_PROXY", "HTTP_PROXY") };
}

function login({ username, password }: URL): string[] {
  return [username, password].map(decodeURIComponent);
}

/** A file's bytes, which must be as many as the request has announced. */
async function* contents(path: string, size: number): AsyncGenerator<Buffer> {
  let read = 0;
  for await (const chunk of createReadStream(path)) {
    read += chunk.length;
    if (read > size) break;
    yield chunk;
  }
  if (read !== size) throw new Error("the file changed while it was being sent");
}

/** A multipart form that streams its files from disk. */
function form(params: object): Payload {
  const boundary = randomUUID();
  const parts: (Buffer | { path: string; size: number })[] = [];
  for (const [key, value] of Object.entries(params)) {
    const head = `--${boundary}\r\nContent-Disposition: form-data; name="${key}"`;
    if (value instanceof Upload) {
      const name = value.name.replace(/["\r\n]/g, encodeURIComponent);
      parts.push(Buffer.from(`${head}; filename="${name}"\r\nContent-Type: application/octet-stream\r\n\r\n`));
      parts.push({ path: value.path, size: statSync(value.path).size }, Buffer.from("\r\n"));
    } else if (value !== undefined) {
      const text = typeof value === "string" ? value : toJson(value);
      parts.push(Buffer.from(`${head}\r\n\r\n${text}\r\n`));
    }
  }
  parts.push(Buffer.from(`--${boundary}--\r\n`));

  async function* bytes(): AsyncGenerator<Buffer> {
    for (const part of parts) yield* Buffer.isBuffer(part) ? [part] : contents(part.path, part.size);
  }
  const length = parts.reduce((sum, part) => sum + (Buffer.isBuffer(part) ? part.length : part.size), 0);
  return {
    headers: { "content-type": `multipart/form-data; boundary=${boundary}`, "content-length": String(length) },
    body: Readable.from(bytes(), { objectMode: false }),
    // A self-hosted Bot API server answers only when it has passed the file on to Telegram.
    idleTimeoutMs: 2 * IDLE_TIMEOUT_MS + Math.ceil(length / MIN_BYTES_PER_MS),
  };
}

/** Telegram refuses half of a surrogate pair. */
function toJson(value: unknown): string {
  return JSON.stringify(value, (_, inner) => (typeof inner === "string" ? inner.toWellFormed() : inner));
}

function encode(params: object | undefined): Payload {
  if (!params) return { headers: {}, idleTimeoutMs: IDLE_TIMEOUT_MS };
  if (Object.values(params).some((value) => value instanceof Upload)) return form(params);
  // A call without files has its caller's time limit.
  return { headers: { "content-type": "application/json" }, body: toJson(params), idleTimeoutMs: 0 };
}

/** Sends with Node's own client. undici takes up to 15 MB more memory, so it is loaded only for a proxy. */
export class Http {
  readonly route: ReturnType<typeof proxies>;
  private readonly plain = new http.Agent({ ...CONNECT, keepAlive: true, timeout: IDLE_TIMEOUT_MS });
  private readonly secure = new https.Agent({ ...CONNECT, keepAlive: true, timeout: IDLE_TIMEOUT_MS });
  private readonly family = FAMILIES.get(networkFamily());
  private readonly fallsBackToIpv4 = !this.family && networkFamily() !== "auto";
  private undici?: Promise<Dispatcher>;

  constructor(readonly proxy: string | undefined) {
    this.route = proxies(proxy);
  }

  /** Posts `params`. Without them it is a download, which fails once nothing has come for 30 s. */
  async send(url: URL, params: object | undefined, signal: AbortSignal): Promise<Response> {
    if (this.route.httpsProxy) return this.proxied(url, encode(params), signal);
    return this.direct(url, encode(params), signal, this.family).catch((error) => {
      const hasOneAddress = /^[\d.]+$|^\[/.test(url.hostname);
      if (!this.fallsBackToIpv4 || hasOneAddress || !failedToConnect(error)) throw error;
      return this.direct(url, encode(params), signal, 4);
    });
  }

  close(): void {
    this.plain.destroy();
    this.secure.destroy();
    this.undici?.then((agent) => agent.destroy()).catch(() => {});
  }

  private direct(
    url: URL,
    { headers, body, idleTimeoutMs: silence }: Payload,
    signal: AbortSignal,
    family: Family,
  ): Promise<Response> {
    const [client, agent] = url.protocol === "https:" ? [https, this.secure] : [http, this.plain];
    return new Promise((resolve, reject) => {
      const request = client.request(url, { method: body ? "POST" : "GET", headers, signal, agent, family }, (answer) =>
        resolve({ status: answer.statusCode ?? 0, date: String(answer.headers.date), body: answer }),
      );
      request.on("error", reject);
      if (typeof body === "string") return void request.end(body);
      request.setTimeout(silence, () => request.destroy(new Error(`no data for ${Math.round(silence / 1000)} s`)));
      if (body) pipeline(body, request, (error) => error && reject(error));
      else request.end();
    });
  }

  private async proxied(
    url: URL,
    { headers, body, idleTimeoutMs: silence }: Payload,
    signal: AbortSignal,
  ): Promise<Response> {
    if (url.username) {
      const credentials = Buffer.from(login(url).join(":")).toString("base64");
      headers.authorization = `Basic ${credentials}`;
    }
    const target = { method: body ? "POST" : "GET", origin: url.origin, path: url.pathname };
    const request = { ...target, headers, body, signal, headersTimeout: silence, bodyTimeout: IDLE_TIMEOUT_MS };
    const dispatcher = await this.dispatcher();
    const response = await new Promise<Dispatcher.ResponseData>((resolve, reject) => {
      dispatcher.request(request).then(resolve, reject);
      // undici checks the signal only once it has connected, and a proxy may never let it connect.
      onAbort([signal], () => reject(signal.reason));
    });
    return { status: response.statusCode, date: String(response.headers.date), body: response.body };
  }

  private dispatcher(): Promise<Dispatcher> {
    // Under Bun, the bare name "undici" resolves to a stub that cannot send.
    this.undici ??= import("undici/index.js").then(({ EnvHttpProxyAgent }) => {
      const { httpsProxy } = this.route;
      // undici would send a SOCKS5 login with its percent escapes, so it is given the decoded one.
      const [username, password] = httpsProxy.startsWith("socks") ? login(new URL(httpsProxy)) : [];
      // Many proxies tunnel only to port 443, so plain HTTP goes to them as it is.
      const options = {
        ...this.route,
        username,
        password,
        proxyTunnel: false,
        keepAliveTimeout: IDLE_TIMEOUT_MS,
        connect: { ...CONNECT, family: this.family },
      };
      return new EnvHttpProxyAgent(options);
    });
    return this.undici;
  }
}
