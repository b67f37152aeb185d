// The getUpdates loop. An update is confirmed to Telegram only after `receive` has stored it.
import type { Update } from "@grammyjs/types";
import { flush } from "./base-flush.ts";
import { reason } from "./base-log.ts";
import { backoff, sleep } from "./base-time.ts";
import type { Spool } from "./spool-layout.ts";
import { type Api, ApiError, LOGGED_OUT } from "./telegram-api.ts";
import { ALLOWED_UPDATES } from "./telegram-updates.ts";

export interface Receiver {
  /** Whether this process is still the poller. A frozen process may wake up long after another took over. */
  elected(): boolean;
  /** Throws when an update could not be saved. */
  receive(updates: Update[]): void;
  /** Called when no more updates are waiting, or when a poll has failed. */
  caughtUp(online: boolean): void;
}

interface Batch {
  updates: Update[];
  /** More may be waiting. */
  full: boolean;
}

const BATCH = 100;
const RESPONSE_GRACE_MS = 10_000;
const CONFLICT_RETRY_MS = 15_000;

function explain(error: unknown): [label: string, text: string, quiet: boolean] {
  if (!(error instanceof ApiError)) {
    return [
      "disk",
      `Telegram: a message could not be saved (${reason(error)}). Free some space; it will come again.`,
      false,
    ];
  }
  if (error.kind === "loggedOut") return ["logged out", LOGGED_OUT, false];
  if (error.kind !== "conflict") {
    return ["offline", `Telegram cannot be reached: ${error.message}. Check the network or proxy; retrying.`, true];
  }
  const text = /webhook/i.test(error.message)
    ? "Telegram: this bot has a webhook, which blocks polling. Remove it with deleteWebhook, or use another bot."
    : "Telegram: another poller is using this bot. Stop that program, or give this machine its own bot.";
  return ["conflict", text, false];
}

/**
 * When an offset comes twice in quick succession, Telegram holds a short poll for 3 s and cuts a batch to one update.
 * So a short poll asks from one update earlier than the long polls around it, and leaves that update out.
 */
async function fetchUpdates(api: Api, offset: number, timeout: number, signal: AbortSignal): Promise<Batch> {
  const short = timeout === 0;
  const params = { offset: short ? offset - 1 : offset, timeout, limit: BATCH, allowed_updates: ALLOWED_UPDATES };
  const all = await api.call("getUpdates", params, signal, timeout * 1000 + RESPONSE_GRACE_MS);
  const updates = short ? all.filter((update) => update.update_id !== offset - 1) : all;
  return { updates, full: all.length >= BATCH };
}

/** Polls until the signal fires or another console takes over, each poll lasting `seconds` at most. */
export async function poll(api: Api, spool: Spool, to: Receiver, seconds: number, signal: AbortSignal): Promise<void> {
  let offset = spool.get("offset")?.offset ?? 1;
  let timeout = 0;
  let failures = 0;
  let since = 0;
  const active = (): boolean => !signal.aborted && to.elected();
  while (active()) {
    try {
      const asked = Date.now();
      const { updates, full } = await fetchUpdates(api, offset, timeout, signal);
      if (!active()) return;
      to.receive(updates);
      // Lets the updates be handled before the bookkeeping and the next poll.
      await new Promise(setImmediate);
      // Telegram deletes confirmed updates, so they must be flushed to disk before the next poll confirms them.
      await flush();
      if (signal.aborted) return;
      // Ids can start again lower, so the offset follows the batch, not the highest id ever seen.
      const last = updates.at(-1);
      const stuck = last ? offset === last.update_id + 1 : timeout > 0 && Date.now() - asked < 100;
      if (last) offset = last.update_id + 1;
      if (last) spool.set("offset", { offset });
      // A short poll succeeds beside another poller, so only a long one shows that the conflict is over.
      if (timeout > 0 || spool.log.standing.get("poll") !== "conflict") spool.log.clear("poll");
      if (!full) to.caughtUp(true);
      timeout = full ? 0 : seconds;
      failures = 0;
      if (stuck) await sleep(1000, signal);
    } catch (error) {
      // Another console may have taken over. The 409 that this causes is not a fault.
      if (!active()) return;
      spool.log.raise("poll", ...explain(error));
      to.caughtUp(false);
      // The next poll is a short one, so that recovery is noticed at once.
      timeout = 0;
      const kind = error instanceof ApiError && error.kind;
      if (failures++ === 0) since = Date.now();
      const wait = backoff(failures, Date.now() - since);
      const told = kind === "flood" ? (error as ApiError).retryAfter : 0;
      await sleep(kind === "conflict" ? CONFLICT_RETRY_MS : Math.max(wait, told), signal);
    }
  }
}
