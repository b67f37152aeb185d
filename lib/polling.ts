// The getUpdates loop. An update is confirmed only after `receive` has it safe.
import type { Update } from "@grammyjs/types";
import { type Api, ApiError } from "./api.ts";
import { reason } from "./log.ts";
import type { Spool } from "./spool.ts";
import { backoff, sleep } from "./time.ts";
import { ALLOWED_UPDATES } from "./updates.ts";

export interface Receiver {
  /** Throws when an update could not be saved. */
  receive(updates: Update[]): void;
  /** Called whenever nothing more is to be had for now. */
  caughtUp(online: boolean): void;
}

const BATCH = 100;
const GRACE = 10_000;
const CONFLICT_WAIT = 15_000;

function explain(error: unknown): [label: string, text: string, quiet: boolean] {
  if (!(error instanceof ApiError)) {
    return [
      "disk",
      `Telegram: a message could not be saved (${reason(error)}). Free some space; it will come again.`,
      false,
    ];
  }
  if (error.kind !== "conflict") {
    return ["offline", `Telegram cannot be reached: ${error.message}. Check the network or proxy; retrying.`, true];
  }
  const text = /webhook/i.test(error.message)
    ? "Telegram: this bot has a webhook, which blocks polling. Remove it with deleteWebhook, or use another bot."
    : "Telegram: another poller is using this bot. Stop that program, or give this machine its own bot.";
  return ["conflict", text, false];
}

/** Polls until the signal fires, each poll lasting `seconds` at most. */
export async function poll(api: Api, spool: Spool, to: Receiver, seconds: number, signal: AbortSignal): Promise<void> {
  let offset = spool.get("offset")?.offset;
  let timeout = 0;
  let failures = 0;
  let since = 0;
  while (!signal.aborted) {
    try {
      const params = { offset, timeout, limit: BATCH, allowed_updates: ALLOWED_UPDATES };
      const asked = Date.now();
      const updates = await api.call("getUpdates", params, signal, timeout * 1000 + GRACE);
      if (signal.aborted) return;
      to.receive(updates);
      // Acting on them comes before the bookkeeping and the next poll.
      await new Promise(setImmediate);
      if (signal.aborted) return;
      // Ids can start again lower, so the offset follows the batch, not the highest id ever seen.
      const last = updates.at(-1);
      const stuck = last ? offset === last.update_id + 1 : timeout > 0 && Date.now() - asked < 100;
      if (last) offset = last.update_id + 1;
      if (last && offset) spool.set("offset", { offset });
      // A short poll succeeds beside another poller, so only a long one shows that the conflict is over.
      if (timeout > 0 || spool.log.standing.get("poll") !== "conflict") spool.log.clear("poll");
      if (updates.length < BATCH) to.caughtUp(true);
      timeout = updates.length < BATCH ? seconds : 0;
      failures = 0;
      if (stuck) await sleep(1000, signal);
    } catch (error) {
      if (signal.aborted) return;
      spool.log.raise("poll", ...explain(error));
      to.caughtUp(false);
      // The next poll returns at once, so that the end of the fault shows at once.
      timeout = 0;
      const kind = error instanceof ApiError && error.kind;
      if (failures++ === 0) since = Date.now();
      const wait = backoff(failures, Date.now() - since);
      const told = kind === "flood" ? (error as ApiError).retryAfter : 0;
      await sleep(kind === "conflict" ? CONFLICT_WAIT : Math.max(wait, told), signal);
    }
  }
}
