// Handles the requests of scripts. A request's file stays until its outcome is final, so a restart loses none.
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { join } from "node:path";
import { digest, Folder, isMissing, remove, sweep } from "./base-files.ts";
import { reason } from "./base-log.ts";
import { list } from "./base-paths.ts";
import { clip, esc } from "./base-text.ts";
import { batched, DAY, lifetime, MINUTE } from "./base-time.ts";
import { inboxOf, originOf } from "./route-inbox.ts";
import { commandFor } from "./settings-profiles.ts";
import {
  MAX_REQUEST_BYTES,
  outcomesOf,
  parseRequest,
  type RequestOutcome,
  requestsOf,
  type ScriptRequest,
} from "./spool-requests.ts";
import type { Ending } from "./turn-dispatch.ts";
import type { Turn } from "./turn-record.ts";
import type { App } from "./ui-app.ts";
import { askOwner } from "./ui-ask.ts";

const PER_MINUTE = 30;
const MAX_OPEN = 100;
const NAME = /^[\w-]{1,100}$/;
const EXPIRED: RequestOutcome = { outcome: "expired", reason: "Its time ran out." };

/** Reads just enough of a file to tell that it is too large. */
function readStart(path: string): string {
  const file = openSync(path, "r");
  try {
    const bytes = Buffer.alloc(Math.min(fstatSync(file).size, MAX_REQUEST_BYTES + 1));
    return bytes.toString("utf8", 0, readSync(file, bytes));
  } finally {
    closeSync(file);
  }
}

export function takeRequests(app: App): void {
  const { thisConsole, queue, dispatch, settings, signal } = app;
  const requests = requestsOf(thisConsole.spool, thisConsole.name);
  const outcomes = outcomesOf(thisConsole.spool, thisConsole.name);
  const inbox = inboxOf(thisConsole.spool, thisConsole.name);
  const keys = new Folder<{ request: string }>(join(thisConsole.spool.dir, "keys"), app.log, undefined, "later");
  /** The requests that are under way, by name. */
  const open = new Map<string, { kind: ScriptRequest["kind"]; life: AbortController }>();
  /** Outcomes that wait for room on the disk. Their requests stay until then. */
  const unwritten = new Map<string, RequestOutcome>();
  /** When each of the last minute's requests was taken. */
  let taken: number[] = [];
  const promptId = (name: string): string => `script-${name}`;

  const underWay = (name: string): boolean => dispatch.unfinished.some(({ id }) => id === promptId(name));

  function finish(name: string, outcome: RequestOutcome): void {
    open.get(name)?.life.abort();
    open.delete(name);
    unwritten.set(name, outcome);
    if (!outcomes.save(name, outcome)) return;
    unwritten.delete(name);
    requests.remove(name);
    sweep(outcomes.dir, 7 * DAY, 1000);
  }

  /** With `backlog`, the requests came while the console was down, so the rate limit does not apply to them. */
  function scan(backlog = false): void {
    if (signal.aborted) return;
    for (const [name, outcome] of [...unwritten]) finish(name, outcome);
    for (const [name, { kind, life }] of open) {
      if (kind === "ask" && !requests.has(name)) life.abort();
      const gone = kind === "prompt" && !underWay(name);
      if (gone) finish(name, { outcome: "failed", reason: "It was dropped, moved or interrupted. See the chat." });
    }
    // Scripts choose these file names, so `requests.ids()`, which decodes them, is not used.
    const names = list(requests.dir).flatMap((file) => (file.endsWith(".json") ? file.slice(0, -5) : []));
    for (const name of names.sort()) {
      if (open.has(name) || unwritten.has(name) || name.startsWith(".")) continue;
      if (backlog) taken = [];
      if (NAME.test(name)) take(name);
      else {
        app.log.warn(`Telegram: the request "${name}" was deleted. Name one with letters, digits, "-" and "_".`);
        remove(join(requests.dir, `${name}.json`));
      }
    }
  }

  function take(name: string): void {
    const earlier = outcomes.get(name)?.outcome;
    if (earlier && earlier !== "delivered") return requests.remove(name);
    try {
      const request = parseRequest(readStart(requests.path(name)));
      // An earlier process may have queued the prompt, and died before it wrote the outcome.
      const begun = earlier !== undefined || inbox.has(promptId(name));
      const obstacle = begun ? undefined : obstacleTo(request);
      if (obstacle) return finish(name, obstacle);
      if (!begun && request.kind === "prompt") enqueue(name, request);
      if (request.key) keys.save(digest(request.key), { request: name });
      if (!begun) taken.push(Date.now());
      outcomes.save(name, { outcome: "delivered" });
      follow(name, request);
    } catch (error) {
      if (!isMissing(error)) finish(name, { outcome: "refused", reason: settings.redact(reason(error)) });
    }
  }

  function obstacleTo({ key, expires }: ScriptRequest): RequestOutcome | undefined {
    const now = Date.now();
    const refused = (reason: string): RequestOutcome => ({ outcome: "refused", reason });
    taken = taken.filter((at) => now - at < MINUTE);
    if (key && keys.has(digest(key)))
      return { outcome: "duplicate", reason: "A request with this id was taken before." };
    if (expires !== undefined && expires <= now) return EXPIRED;
    if (!settings.now.allowedUserId)
      return refused(`The bot has no owner. Run ${commandFor("connect", settings.profile)} in Pi, and pair.`);
    if (taken.length >= PER_MINUTE) return refused(`A console takes ${PER_MINUTE} requests a minute. Try again later.`);
    if (open.size >= MAX_OPEN) return refused(`${MAX_OPEN} requests are under way. Try again when some are done.`);
    return undefined;
  }

  function enqueue(name: string, { text, steer }: ScriptRequest): void {
    queue.add({ id: promptId(name), mark: "script", text, messages: [], steer: steer && dispatch.turn !== undefined });
    const shown = esc(clip(settings.redact(text), 3000));
    void app.outbox.say(`📜 From a script:\n<blockquote expandable>${shown}</blockquote>`);
  }

  function follow(name: string, request: ScriptRequest): void {
    const { kind, expires } = request;
    const life = lifetime(signal);
    open.set(name, { kind, life });
    if (kind === "ask") return app.log.guard(() => ask(name, request, life.signal));
    const expire = (): void => {
      const item = queue.get(promptId(name));
      if (!item) return;
      finish(name, EXPIRED);
      queue.drop([item]);
    };
    soon();
    if (expires === undefined) return;
    // A prompt that expired during a restart is dropped at once, since it could start before a timer fires.
    if (expires <= Date.now()) expire();
    else thisConsole.at(expires, expire, life.signal);
  }

  async function ask(name: string, { text, options, expires }: ScriptRequest, signal: AbortSignal): Promise<void> {
    const seconds = expires === undefined ? undefined : (expires - Date.now()) / 1000;
    if (seconds !== undefined && seconds <= 0) return finish(name, EXPIRED);
    const asked = await askOwner(app, { question: `[script] ${text}`, options }, { signal, seconds });
    if (asked.by !== "nobody") finish(name, { outcome: "answered", answer: asked.text ?? asked.picked[0] });
    else if (asked.why === "timeout") finish(name, { outcome: "expired", reason: "Nobody answered in time." });
    else finish(name, { outcome: "failed", reason: `The question got no answer (${asked.why}).` });
  }

  function ended(turn: Turn, ending: Ending): void {
    const why = "reason" in ending ? ending.reason : ending.end;
    const outcome: RequestOutcome =
      ending.end === "done"
        ? { outcome: "answered", answer: settings.redact(turn.text) }
        : { outcome: "failed", reason: settings.redact(`The run did not finish (${why}).`) };
    const ran = turn.prompts.map((prompt) => originOf(prompt).id);
    // A run that waits for a usage limit has no outcome yet.
    for (const name of open.keys()) if (ran.includes(promptId(name)) && !underWay(name)) finish(name, outcome);
  }

  const soon = batched(20, () => app.log.guard(scan), signal);
  dispatch.on("ended", ended);
  queue.on("change", () => open.size > 0 && soon());
  thisConsole.watch(requests.dir, soon, signal);
  thisConsole.on("heartbeat", soon, signal);
  sweep(keys.dir, 30 * DAY);
  scan(true);
}
