// Keeps this console's calls within Telegram's limits: the pauses that it asks for, and the pace of edits.
import { duration } from "./base-dates.ts";
import { after } from "./base-time.ts";
import type { ThisConsole } from "./spool-this-console.ts";
import { type Api, ApiError, type Method, type Params, type Result } from "./telegram-api.ts";

/** Telegram limits these apart from messages, so a pause for them need not hold back an answer. */
const TYPING_AND_DRAFTS: Method[] = ["sendChatAction", "sendMessageDraft"];
/** The time between two edits of a message. It slows down once the message has been updated for a while. */
export const PREVIEW_GAP_MS = 1000;
const SLOW_PREVIEW_GAP_MS = 3000;
const SLOW_DOWN_AFTER_MS = 20_000;

/** The spool's keys for a pause of all calls, and for a pause of only the typing indicator and drafts. */
type PauseKind = "hold" | "hold-signs";

export class RateLimiter {
  /** The end of each pause, as far as we know it. */
  private readonly pausedUntil: Record<PauseKind, number> = { hold: 0, "hold-signs": 0 };
  private previewedAt = 0;

  constructor(
    private readonly api: Api,
    private readonly thisConsole: ThisConsole,
  ) {}

  /** The ms left of the pause that Telegram asked for. It applies to every console. */
  get pauseLeft(): number {
    return this.left("hold");
  }

  /**
   * The ms that the next edit of a message must wait. Its updates began at `since`, and the latest was sent at `last`.
   * Telegram's limit is for the whole chat, so all messages and consoles also share one edit a second.
   */
  previewWait(since: number, last: number): number {
    const now = Date.now();
    const gap = now - since > SLOW_DOWN_AFTER_MS ? SLOW_PREVIEW_GAP_MS : PREVIEW_GAP_MS;
    const others = this.thisConsole.hasPeers ? (this.thisConsole.spool.get("pace")?.at ?? 0) : 0;
    const latest = Math.max(this.previewedAt, others);
    // `Math.abs` covers a clock that was set back.
    return Math.max(gap - Math.abs(now - last), PREVIEW_GAP_MS - Math.abs(now - latest));
  }

  /** Call this on sending a preview or any other repeated edit, so that `previewWait` counts it. */
  previewed(): void {
    const at = Date.now();
    this.previewedAt = at;
    // Writing the file for the other consoles is deferred, so that it does not delay the preview.
    if (this.thisConsole.hasPeers) setImmediate(() => this.thisConsole.spool.set("pace", { at }));
  }

  /** Calls the API, unless a `retry_after` that any console received still holds. Then it throws a "flood" error. */
  async call<M extends Method>(method: M, params: Params<M>, timeoutMs?: number): Promise<Result<M>> {
    const key = TYPING_AND_DRAFTS.includes(method) ? "hold-signs" : "hold";
    const hold = Math.max(this.pauseLeft, this.left(key));
    if (hold > 0) throw new ApiError("flood", "Telegram asked for a pause", hold);
    try {
      return await this.api.call(method, params, this.thisConsole.signal, timeoutMs);
    } catch (error) {
      if (error instanceof ApiError && error.kind === "flood") this.pause(key, error.retryAfter);
      throw error;
    }
  }

  private left(key: PauseKind): number {
    try {
      this.pausedUntil[key] = Math.max(this.pausedUntil[key], this.thisConsole.spool.get(key)?.until ?? 0);
    } catch {
      // The file cannot be read, perhaps for lack of descriptors, so the last known value is used.
    }
    return this.pausedUntil[key] - Date.now();
  }

  private pause(key: PauseKind, ms: number): void {
    const { spool, signal } = this.thisConsole;
    this.pausedUntil[key] = Date.now() + Math.max(ms, this.left(key));
    spool.set(key, { until: this.pausedUntil[key] });
    const asked = `Telegram asked for a pause of ${duration(ms)}`;
    if (key === "hold-signs") {
      spool.log.note(`${asked} in the typing sign and drafts. Replies go out as usual.`);
      return;
    }
    spool.log.raise("flood", "flood wait", `${asked}. Replies wait, and then go out.`, ms < 10_000);
    const clearWhenOver = (): void => {
      if (this.pauseLeft > 0) after(this.pauseLeft, clearWhenOver, signal);
      else spool.log.clear("flood");
    };
    clearWhenOver();
  }
}
