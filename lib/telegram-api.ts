// Every request to the Bot API: time-outs and the kinds of failure are decided here.
import type { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import type { ApiMethods, ApiResponse, Opts } from "@grammyjs/types";
import type { Log } from "./base-log.ts";
import { redactor } from "./base-redact.ts";
import { after, HOUR, onAbort } from "./base-time.ts";
import type { Settings } from "./settings-file.ts";
import { Http, type Response, type Upload } from "./telegram-http.ts";

type Methods = ApiMethods<Upload>;
export type Method = keyof Methods;
export type Params<M extends Method> = Opts<Upload>[M];
export type Result<M extends Method> = ReturnType<Methods[M]>;

type Kind = "network" | "flood" | "token" | "blocked" | "conflict" | "loggedOut" | "refused";
const KINDS: Record<number, Kind> = { 401: "token", 403: "blocked", 409: "conflict", 429: "flood" };
const BACKGROUND_RETRY_MS = 15_000;

export const LOGGED_OUT =
  "Telegram: the bot was logged out of this server. Set apiBase to the server that it moved to. Replies wait on disk.";

/** Classifies an error. Only "refused" is never retried, so a 400 that is not the call's fault gets another kind. */
function kindOf(method: Method, code: number, description: string): Kind {
  // A malformed token gets a 404, but so does a method that an older self-hosted server lacks.
  if (code === 404 && (method === "getMe" || method === "getUpdates")) return "token";
  if (code === 400 && /^logged out$/i.test(description)) return "loggedOut";
  // The server reports every interrupted fetch of a file this way.
  if (method === "getFile" && description.endsWith("temporarily unavailable")) return "network";
  return KINDS[code] ?? (code >= 500 ? "network" : "refused");
}

export class ApiError extends Error {
  constructor(
    readonly kind: Kind,
    message: string,
    readonly retryAfter = 0,
  ) {
    super(message);
  }
}

/** Whether Telegram refused a call for good, with a message that matches `why`. */
export function refused(error: unknown, why = /(?:)/): error is ApiError & { kind: "refused" } {
  return error instanceof ApiError && error.kind === "refused" && why.test(error.message);
}

/** The innermost cause: the outer ones only say that something failed. */
function cause(error: unknown): string {
  if (error instanceof AggregateError) return [...new Set(error.errors.map(cause))].join("; ");
  if (!(error instanceof Error)) return String(error);
  return error.cause ? cause(error.cause) : error.message || error.name;
}

/** Returns a function that starts `work` in the background, and retries it after any failure but a refusal. */
export function withBackgroundRetry(log: Log, signal: AbortSignal, work: () => Promise<unknown>): () => void {
  let cancelRetry = (): void => {};
  const start = (): void => {
    cancelRetry();
    work().catch((error) => {
      if (refused(error)) log.note(`Telegram refused a call (${error.message}). Prompts and commands still work.`);
      else cancelRetry = after(BACKGROUND_RETRY_MS, start, signal);
    });
  };
  return start;
}

export class Api {
  private ahead = 0;
  private http?: Http;

  /** `revoked` is called when Telegram rejects the token. `trial` is a token to try before it is saved. */
  constructor(
    private readonly settings: Settings,
    private readonly revoked?: () => void,
    private readonly trial?: string,
  ) {}

  /** How far Telegram's clock is ahead of ours. */
  get skew(): number {
    return this.ahead;
  }

  /** `timeoutMs` is how long the whole call may take. */
  async call<M extends Method>(
    method: M,
    params: Params<M>,
    signal: AbortSignal,
    timeoutMs = 20_000,
  ): Promise<Result<M>> {
    const path = `/bot${this.trial ?? this.settings.token}/${method}`;
    const [status, json] = await this.request(path, params, signal, timeoutMs, async ({ status, date, body }) => {
      if (Date.parse(date)) this.ahead = Date.parse(date) + 500 - Date.now();
      return [status, await text(body)] as const;
    });
    let answer: ApiResponse<Result<M>> | undefined;
    try {
      answer = JSON.parse(json);
    } catch {}
    if (answer?.ok) return answer.result;
    if (status === 413) throw new ApiError("refused", "the file is too big");
    // A response that is not in Telegram's format comes from a proxy or gateway.
    if (answer?.ok !== false) throw new ApiError("network", `HTTP ${status} from a gateway or the wrong server`);
    const description = String(answer.description);
    const kind = kindOf(method, answer.error_code, description);
    if (kind === "token") this.revoked?.();
    throw new ApiError(kind, this.mask(description), (answer.parameters?.retry_after ?? 5) * 1000);
  }

  /** Hands a file's bytes to `save`. */
  download(file: string, signal: AbortSignal, save: (bytes: Readable) => Promise<void>): Promise<void> {
    const path = `/file/bot${this.settings.token}/${file.split("/").map(encodeURIComponent).join("/")}`;
    return this.request(path, undefined, signal, HOUR, async ({ status, body }) => {
      if (status === 200) return save(body);
      body.on("error", () => {}).destroy();
      throw new Error(`HTTP ${status}`);
    });
  }

  close(): void {
    this.http?.close();
    this.http = undefined;
  }

  private async request<T>(
    path: string,
    params: object | undefined,
    signal: AbortSignal,
    timeoutMs: number,
    read: (response: Response) => Promise<T>,
  ): Promise<T> {
    const call = new AbortController();
    const release = onAbort([signal], () => call.abort());
    const cancel = after(timeoutMs, () => call.abort(new Error(`no answer within ${timeoutMs / 1000} s`)));
    try {
      call.signal.throwIfAborted();
      const { proxy } = this.settings.now;
      if (this.http?.proxy !== proxy) this.close();
      this.http ??= new Http(proxy);
      return await read(await this.http.send(new URL(this.settings.apiBase + path), params, call.signal));
    } catch (error) {
      throw error instanceof ApiError ? error : new ApiError("network", this.mask(cause(call.signal.reason ?? error)));
    } finally {
      cancel();
      release();
    }
  }

  private mask(text: string): string {
    return redactor(this.trial ?? this.settings.token, false)(text);
  }
}
