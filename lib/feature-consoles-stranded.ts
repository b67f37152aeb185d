// Messages that wait for a console that is down. The chat is told of them, and can move or drop them.

import { makeDir, rename } from "./base-files.ts";
import { flushSoon } from "./base-flush.ts";
import { isSelf } from "./base-processes.ts";
import { code, count, shortPath } from "./base-text.ts";
import { batched } from "./base-time.ts";
import { type Entry, inboxOf } from "./route-inbox.ts";
import { holder } from "./spool-locks.ts";
import type { Member, Roster } from "./spool-roster.ts";
import { type Buttons, type View, withStyle } from "./telegram-buttons.ts";
import { classify, ref } from "./telegram-updates.ts";
import type { Action } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";
import { view } from "./ui-views.ts";

const MAX_TARGETS = 8;

function isWaitingMessage(entry: Entry): boolean {
  if (!("update" in entry)) return entry.state !== "running";
  const { kind, message } = classify(entry.update);
  return message !== undefined && kind !== "stop";
}

/** A prompt from a schedule or a script (it has a `mark`) belongs to its folder, and cannot be moved. */
function isMovable(entry: Entry): boolean {
  return "update" in entry || !entry.mark;
}

/** The messages in a console's inbox that have not run, the oldest first. */
export function waitingFor(roster: Roster, { name }: Member): Entry[] {
  const entries = inboxOf(roster.spool, name).all();
  return entries.filter(isWaitingMessage).sort((a, b) => a.at - b.at);
}

export function offerStranded(app: App, start: Action<[name: string]>): void {
  const { thisConsole, outbox } = app;
  const { roster, spool } = thisConsole;
  /** For each console that is down, the time of the newest message that the chat was told about. */
  const offered = new Map<string, number>();

  /** What waits for a console, provided that it is down. */
  function stranded(name: string): Entry[] {
    const member = roster.get(name);
    return member && !roster.isUp(member) ? waitingFor(roster, member) : [];
  }

  function offerAll(): void {
    const down = roster.all().filter((member) => !roster.isUp(member));
    for (const name of offered.keys()) if (!down.some((member) => member.name === name)) offered.delete(name);
    // Only the polling console sends these notices, so that each is sent once.
    if (down.length > 0 && isSelf(holder(app.settings.profile))) down.forEach(offer);
  }

  function offer({ name, cwd }: Member): void {
    const waiting = stranded(name);
    const last = waiting.at(-1);
    if (!last || last.at <= (offered.get(name) ?? 0)) return;
    offered.set(name, last.at);
    const replyTo = "update" in last ? last.update.message && ref(last.update.message) : last.replyTo;
    const text =
      `⏸ ${code(name)} is down, with ${count(waiting.length, "message")} waiting for it. ` +
      `Start Pi in ${code(shortPath(cwd))}, or pick another console with /consoles.`;
    void outbox.say(text, { replyTo, buttons: ways(name, waiting), silent: false });
  }

  function ways(name: string, waiting: Entry[]): Buttons {
    const newest = waiting.at(-1)?.at ?? 0;
    const targets = waiting.some(isMovable) ? roster.all().filter((other) => roster.isUp(other)) : [];
    // The button holds the target's pid, so that a later Pi of the same name does not get the messages.
    const moves = targets.map((other) => [moveTo.button(`Move to ${other.name}`, name, other.pid)]);
    // The Drop button holds the time of the newest message, so that a late tap does not drop newer ones.
    const drop = withStyle("danger", discardUpTo.button("Drop", name, Math.ceil(newest)));
    return [[start.button("Start it", name)], ...moves.slice(0, MAX_TARGETS), [drop]];
  }

  function move(name: string, pid: number): View {
    const target = roster.running().find((member) => member.pid === pid);
    if (!target) {
      // The messages are offered again, with the consoles that there are now.
      offered.delete(name);
      offerAll();
      return view("That console is gone too, so nothing was moved.");
    }
    const from = inboxOf(spool, name);
    const to = inboxOf(spool, target.name);
    const entries = stranded(name).filter(isMovable);
    for (const entry of entries) {
      // The tap confirms that the message is still wanted, so its time is renewed and it will not count as stale.
      from.put(entry.id, { ...entry, sent: Date.now() });
      makeDir(to.dir);
      // One rename moves it, so it is never in both places.
      rename(from.path(entry.id), to.path(entry.id));
      for (const changed of [to.path(entry.id), to.dir, from.dir]) flushSoon(changed);
      const moved = "update" in entry ? [entry.update.message] : entry.messages;
      for (const message of moved) spool.routes.add({ message: message?.message_id, console: target.name });
    }
    const said = `Moved ${count(entries.length, "message")} from ${code(name)} to ${code(target.name)}.`;
    const left = stranded(name);
    if (left.length === 0) return view(said);
    const why = "what a schedule, a script or a retry queued runs only in its own folder";
    return view(`${said} ${count(left.length, "prompt")} stayed: ${why}.`, ways(name, left));
  }

  function discard(name: string, newest: number): string {
    const entries = stranded(name).filter(({ at }) => at <= newest);
    for (const { id } of entries) inboxOf(spool, name).remove(id);
    return `Dropped ${count(entries.length, "message")} for ${code(name)}.`;
  }

  const soon = batched(200, () => app.log.guard(offerAll), app.signal);
  app.router.on("stranded", soon);
  thisConsole.on("peersChanged", soon);
  // A console that hangs sends no event.
  thisConsole.on("heartbeat", offerAll, app.signal);
  const moveTo = app.actions.define("consoles.move", (_, name: string, pid: number) => move(name, pid));
  const discardUpTo = app.actions.define("consoles.discard", (_, name: string, newest: number) =>
    view(discard(name, newest)),
  );
}
