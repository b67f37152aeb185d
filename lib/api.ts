// Every request to the Bot API: time-outs, proxies, uploads and the kinds of failure are decided here.
import { openAsBlob } from "node:fs";
import type { Readable } from "node:stream";
import type { ApiMethods, ApiResponse, Opts } from "@grammyjs/types";
import { type Dispatcher, EnvHttpProxyAgent, FormData } from "undici";
import type { Config } from "./config.ts";
import { redactor } from "./redact.ts";
import { after, MINUTE, onAbort } from "./time.ts";

/** A file to send with a call. */
export class Upload {
  constructor(
    readonly path: string,
    readonly name: string,
  ) {}
}

type Methods = ApiMethods<Upload>;
export type Method = keyof Methods;
export type Params<M extends Method> = Opts<Upload>[M];
export type Result<M extends Method> = ReturnType<Methods[M]>;

type Kind = "network" | "flood" | "token" | "blocked" | "conflict" | "refused";
const KINDS: Record<number, Kind> = { 401: "token", 403: "blocked", 409: "conflict", 429: "flood" };

export class ApiError extends Error {
  constructor(
    readonly kind: Kind,
    message: string,
    readonly retryAfter = 0,
  ) {
    super(message);
  }
}

/** Whether Telegram refused a call for good, for the reason given. */
export function refused(error: unknown, why = /(?:)/): error is ApiError & { kind: "refused" } {
  return error instanceof ApiError && error.kind === "refused" && why.test(error.message);
}

/** The innermost cause: the outer ones only say that something failed. */
function cause(error: unknown): string {
  if (error instanceof AggregateError) return [...new Set(error.errors.map(cause))].join("; ");
  if (!(error instanceof Error)) return String(error);
  return error.cause ? cause(error.cause) : error.message || error.name;
}

async function encode(params: object): Promise<Pick<Dispatcher.RequestOptions, "body" | "headers">> {
  if (!Object.values(params).some((value) => value instanceof Upload)) {
    const body = JSON.stringify(params, (_, value) => (typeof value === "string" ? value.toWellFormed() : value));
    return { body, headers: { "content-type": "application/json" } };
  }
  const body = new FormData();
  for (const [key, value] of Object.entries(params)) {
    if (value instanceof Upload) body.set(key, await openAsBlob(value.path), value.name);
    else if (value !== undefined) body.set(key, typeof value === "string" ? value : JSON.stringify(value));
  }
  return { body };
}

export class Api {
  /** How far Telegram's clock is ahead of ours. */
  skew = 0;
  /** Called when Telegram rejects the token. */
  onRevoked = (): void => {};
  private route?: { proxy?: string; agent: Dispatcher };

  /** `trial` is a token to try before it is saved. */
  constructor(
    private readonly config: Config,
    private readonly trial?: string,
  ) {}

  /** `patience` is how long the whole call may take. */
  async call<M extends Method>(
    method: M,
    params: Params<M>,
    signal: AbortSignal,
    patience = 20_000,
  ): Promise<Result<M>> {
    const request = { method: "POST", ...(await encode(params)) };
    const path = `/bot${this.trial ?? this.config.token}/${method}`;
    const { status, text } = await this.request(
      path,
      request,
      signal,
      patience,
      async ({ statusCode, headers, body }) => {
        const date = Date.parse(String(headers.date));
        if (date) this.skew = date + 500 - Date.now();
        return { status: statusCode, text: await body.text() };
      },
    );
    let answer: ApiResponse<Result<M>> | undefined;
    try {
      answer = JSON.parse(text);
    } catch {}
    if (answer?.ok) return answer.result;
    if (status === 413) throw new ApiError("refused", "the file is too big");
    // Anything but Telegram's own refusal comes from a gateway on the way.
    if (answer?.ok !== false) throw new ApiError("network", `HTTP ${status} from a gateway or the wrong server`);
    const code = answer.error_code;
    // A malformed token gets a 404, but so does a method that an older server of one's own lacks.
    const malformed = code === 404 && (method === "getMe" || method === "getUpdates");
    const kind = KINDS[malformed ? 401 : code] ?? (code >= 500 ? "network" : "refused");
    if (kind === "token") this.onRevoked();
    throw new ApiError(kind, this.mask(String(answer.description)), (answer.parameters?.retry_after ?? 5) * 1000);
  }

  /** Hands a file's bytes to `save`. */
  download(file: string, signal: AbortSignal, save: (bytes: Readable) => Promise<void>): Promise<void> {
    const path = `/file/bot${this.config.token}/${file.split("/").map(encodeURIComponent).join("/")}`;
    return this.request(
      path,
      { method: "GET", bodyTimeout: 30_000, headersTimeout: 30_000 },
      signal,
      60 * MINUTE,
      async (got) => {
        if (got.statusCode === 200) return save(got.body);
        await got.body.dump();
        throw new Error(`HTTP ${got.statusCode}`);
      },
    );
  }

  close(): void {
    this.route?.agent.destroy().catch(() => {});
    this.route = undefined;
  }

  private async request<T>(
    path: string,
    options: Omit<Dispatcher.RequestOptions, "path">,
    signal: AbortSignal,
    patience: number,
    read: (response: Dispatcher.ResponseData) => Promise<T>,
  ): Promise<T> {
    const call = new AbortController();
    const release = onAbort([signal], () => call.abort());
    const cancel = after(patience, () => call.abort(new Error(`no answer within ${patience / 1000} s`)));
    try {
      call.signal.throwIfAborted();
      const url = new URL(this.config.apiBase + path);
      return await read(
        await this.agent().request({ ...options, origin: url.origin, path: url.pathname, signal: call.signal }),
      );
    } catch (error) {
      throw error instanceof ApiError ? error : new ApiError("network", this.mask(cause(error)));
    } finally {
      cancel();
      release();
    }
  }

  /** A dispatcher of our own, so that Pi's traffic and ours never share a proxy setting. */
  private agent(): Dispatcher {
    const { proxy } = this.config.now;
    if (this.route && this.route.proxy === proxy) return this.route.agent;
    this.close();
    const env = (name: string): string | undefined => process.env[name.toLowerCase()] || process.env[name];
    const pick = (...names: string[]): string =>
      (proxy ?? [...names, "ALL_PROXY"].map(env).find(Boolean) ?? "")
        .replace(/^(?!\w+:\/\/)(?=.)/, "http://")
        .replace(/^socks5?h:/, "socks5:");
    const agent = new EnvHttpProxyAgent({
      httpProxy: pick("HTTP_PROXY"),
      httpsProxy: pick("HTTPS_PROXY", "HTTP_PROXY"),
      // Many proxies tunnel only to port 443, so plain HTTP goes to them as it is.
      proxyTunnel: false,
      keepAliveTimeout: 30_000,
      connect: { autoSelectFamily: true, autoSelectFamilyAttemptTimeout: 1500 },
    });
    this.route = { proxy, agent };
    return agent;
  }

  private mask(text: string): string {
    return redactor(this.trial ?? this.config.token, false)(text);
  }
}
