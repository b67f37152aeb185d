// Sends one part to Telegram, retrying through outages and rate limits, and reports those in the terminal.
import type { Log } from "./base-log.ts";
import { clip } from "./base-text.ts";
import { backoff, MINUTE, sleep } from "./base-time.ts";
import type { Settings } from "./settings-file.ts";
import { ApiError, LOGGED_OUT } from "./telegram-api.ts";
import type { Chat, Part } from "./telegram-chat.ts";
import type { RateLimiter } from "./telegram-rate-limiter.ts";

/** How often a file may fail while other calls work. */
const MAX_UPLOAD_FAILURES = 5;

export class Sender {
  /** The parts that wait for their next attempt. */
  private readonly failing = new Set<Part>();
  private readonly filters: ((part: Part) => Part)[] = [];
  /** Ends the waits between attempts. */
  private wakeUp = new AbortController();

  constructor(
    private readonly chat: Chat,
    private readonly limiter: RateLimiter,
    private readonly settings: Settings,
    private readonly log: Log,
    private readonly signal: AbortSignal,
  ) {}

  /** Whether sending works now, so that something short-lived, such as a preview, is worth trying. */
  get isClear(): boolean {
    return this.failing.size === 0 && this.limiter.pauseLeft <= 0;
  }

  /** Lets `filter` change each part at the moment that it is sent. */
  use(filter: (part: Part) => Part): void {
    this.filters.push(filter);
  }

  /** Ends the current waits between attempts. Call it when Telegram has just been reached. */
  wake(): void {
    if (this.failing.size === 0) return;
    this.wakeUp.abort();
    this.wakeUp = new AbortController();
  }

  /** Ends a tap's spinner. Telegram forgets a tap within minutes, so this is tried only briefly. */
  async answerTap(tap: string, text?: string): Promise<void> {
    const { limiter } = this;
    const params = { callback_query_id: tap, text: text && clip(this.settings.redact(text), 200) };
    for (let failures = 1; failures <= 3 && limiter.pauseLeft < 2 * MINUTE; failures++) {
      try {
        await limiter.call("answerCallbackQuery", params);
        return;
      } catch (error) {
        if (!(error instanceof ApiError) || error.kind === "refused") return;
        await sleep(Math.max(limiter.pauseLeft, backoff(failures, 0)), this.signal);
      }
    }
  }

  /** Tries `part`, the first of `parts`, until it is sent or the signal withdraws it. Throws when it can never be sent. */
  async retryUntilSent(part: Part, parts: Part[], signal: AbortSignal | undefined): Promise<number | undefined> {
    const since = Date.now();
    let uploadFailures = 0;
    try {
      for (let failures = 1; !this.signal.aborted && !signal?.aborted; failures++) {
        try {
          if (!this.settings.chatId) throw new ApiError("blocked", "the bot has no owner");
          return await this.attempt(part, parts);
        } catch (error) {
          if (this.signal.aborted) break;
          if (!(error instanceof ApiError) || error.kind === "refused") throw error;
          // A gateway may reject only this file. That must not block the answers behind it for ever.
          if (part.kind === "file" && error.kind === "network" && (await this.reachable())) uploadFailures++;
          if (uploadFailures === MAX_UPLOAD_FAILURES) throw error;
          this.failing.add(part);
          this.report(error);
          const wait = error.kind === "flood" ? error.retryAfter : backoff(failures, Date.now() - since);
          await sleep(wait, this.signal, this.wakeUp.signal);
        }
      }
      return undefined;
    } finally {
      this.failing.delete(part);
      if (this.failing.size === 0) this.log.clear("send");
    }
  }

  /** `part` is the first of `parts`. If they cannot be sent joined, `part.joins` is cleared and `part` goes alone. */
  private async attempt(part: Part, parts: Part[]): Promise<number | undefined> {
    const filtered = this.filters.reduce((changed, filter) => filter(changed), part);
    if ("joins" in part && part.joins) {
      const joinable = filtered.kind === "text" || filtered.kind === "file";
      const message = joinable && (await this.chat.join(filtered, parts.slice(1, part.joins)));
      if (message) return message;
      part.joins = undefined;
    }
    return this.chat.send(filtered);
  }

  private reachable(): Promise<boolean> {
    return this.limiter.call("getMe", {}).then(Boolean, () => false);
  }

  private report({ kind, message }: ApiError): void {
    const { log } = this;
    if (kind === "blocked") {
      log.raise("send", "bot blocked", `Telegram: ${message}. Unblock the bot; replies wait until then.`);
    } else if (kind === "loggedOut") {
      // Polling meets the same fault, and one warning in the terminal is enough.
      log.raise("send", "logged out", LOGGED_OUT, log.standing.get("poll") === "logged out");
    } else if (kind !== "flood") {
      log.raise("send", "offline", `Telegram cannot be reached: ${message}. Replies wait on disk.`, true);
    }
  }
}
