// Fires each schedule when it is due.
// A schedule's file changes only under the mutex that all consoles share, so each due time fires once.

import { roughDuration } from "./base-dates.ts";
import { type Folder, makeDir, modifiedAt } from "./base-files.ts";
import { reason } from "./base-log.ts";
import { clip, code, esc, shortPath } from "./base-text.ts";
import { HOUR, lifetime, MINUTE } from "./base-time.ts";
import { cancelButton, quote, type ScheduleActions } from "./feature-schedules-cards.ts";
import { homeOf, NEWS_ONLY, type Schedule, scheduleFiles, TAG } from "./feature-schedules-store.ts";
import { remember } from "./route-inbox.ts";
import { exclusive } from "./spool-locks.ts";
import { HEARTBEAT_TIMEOUT_MS, isRunning } from "./spool-roster.ts";
import { type Buttons, withStyle } from "./telegram-buttons.ts";
import type { TextPart } from "./telegram-chat.ts";
import type { PromptRequest } from "./turn-queue.ts";
import type { App } from "./ui-app.ts";
import { nextTime } from "./when-calendar.ts";

export const MARK = "scheduled";
/** A prompt that is later than this runs only after a tap. */
const MAX_LATENESS_MS = HOUR;
const MAX_FAILURES = 3;
const COMMAND = /^\/([\w:.-]+)(?:@\w+)?(?:\s+([\s\S]*))?$/;

export class ScheduleRunner {
  readonly files: Folder<Schedule>;
  /** The active schedules as last read. `readAt` is the folder's modification time then. */
  private schedules: Schedule[] = [];
  private readAt?: number;
  private timer?: AbortController;
  /** The due times that were handled. They are kept in memory too, since a full disk cannot record that. */
  private readonly fired = new Set<string>();
  /** Due times whose prompt could not be stored on a full disk. They are tried again at the next heartbeat. */
  private readonly postponed = new Set<string>();
  /** When we first saw each due time that the schedule's own console had not fired. */
  private readonly overdue = new Map<string, number>();

  constructor(
    private readonly app: App,
    private readonly actions: ScheduleActions,
  ) {
    const { thisConsole, signal } = app;
    this.files = scheduleFiles(thisConsole.spool);
    app.log.guard(() => thisConsole.watch(makeDir(this.files.dir), () => this.fireDue(), signal));
    thisConsole.on("heartbeat", () => this.onHeartbeat(), signal);
    app.host.on("enter", () => this.fireDue(), signal);
    app.log.guard(() => this.fireDue());
  }

  /** All schedules on disk, the next one first. */
  all(): Schedule[] {
    return this.files.all().sort((a, b) => a.due - b.due);
  }

  /** Runs `work` on a schedule as it is on disk now, while no other console can. */
  async change<T>(id: string, work: (schedule: Schedule | undefined) => T): Promise<T> {
    const result = await exclusive(() => work(this.files.get(id)));
    this.app.log.guard(() => this.fireDue());
    return result;
  }

  isHome(schedule: Schedule): boolean {
    return homeOf(schedule, this.app.thisConsole.roster)?.name === this.app.thisConsole.name;
  }

  /** Whether a run of this schedule is waiting or running. */
  isBusy({ id }: Schedule): boolean {
    return this.app.dispatch.unfinished.some(({ tag }) => tag === TAG + id);
  }

  /** Expands a text that names a template or a skill into its prompt. Throws for any other command. */
  expand(text: string): Partial<PromptRequest> | undefined {
    const [, name, args = ""] = COMMAND.exec(text) ?? [];
    if (!name) return undefined;
    const command = this.app.commands.find(name.toLowerCase());
    if (command && "prompt" in command) return command.prompt(args);
    if (command) throw new Error(`/${name} makes no prompt. Schedule words, a template or a skill`);
    if (!args) throw new Error(`There is no command /${name}. /commands lists them all`);
    return undefined;
  }

  order(schedule: Schedule): PromptRequest {
    const made: Partial<PromptRequest> | undefined = schedule.template
      ? this.expand(schedule.text)
      : { text: schedule.text };
    const { text, planning, instruction } = made ?? {};
    if (text === undefined) throw new Error("Its template or skill is gone. Put it back, or delete this");
    return {
      tag: TAG + schedule.id,
      mark: MARK,
      planning,
      instruction,
      text: schedule.onlyNews ? `${text}\n\n${NEWS_ONLY}` : text,
      messages: [],
      replyTo: schedule.replyTo,
    };
  }

  ring(schedule: Schedule, late = 0, id?: string): void {
    const { outbox } = this.app;
    const { done, snooze } = this.actions;
    const snoozes = [snooze.button("Snooze 10m", schedule.text, 10), snooze.button("Snooze 1h", schedule.text, 60)];
    const buttons = [[withStyle("success", done.button("Done", schedule.text))], snoozes];
    const note = late > MINUTE ? `\n<i>This is ${roughDuration(late)} late.</i>` : "";
    const html = `⏰ ${esc(schedule.text)}${note}`;
    const part: TextPart = { kind: "text", html, buttons, replyTo: schedule.replyTo, urgent: true };
    if (!id || !outbox.has(id)) void outbox.post("notes", [part], { id });
  }

  /** Ends a schedule, and takes the Delete button off the message that confirmed it, unless that is the one `tapped`. */
  remove({ id, card }: Schedule, tapped?: number): void {
    this.files.remove(id);
    if (card && card !== tapped) this.app.outbox.change(card, undefined);
  }

  /** Counts the failures in a row of a recurring schedule. */
  ended(id: string, failure: string | undefined): Promise<void> {
    return this.change(id, (schedule) => {
      if (!schedule?.rule || !(failure || schedule.failures)) return;
      if (failure) this.failed(schedule, failure);
      else schedule.failures = 0;
      this.files.save(id, schedule);
    });
  }

  private onHeartbeat(): Promise<void> {
    for (const key of this.postponed) this.fired.delete(key);
    this.postponed.clear();
    return this.fireDue(modifiedAt(this.files.dir) !== this.readAt);
  }

  /** Deals with what is due, and waits for the next time. */
  private async fireDue(reread = true): Promise<void> {
    const { thisConsole, signal } = this.app;
    if (signal.aborted) return;
    if (reread) {
      this.readAt = modifiedAt(this.files.dir);
      this.schedules = this.all().filter(({ state }) => state === "active");
    }
    const now = Date.now();
    const next = this.schedules.find(({ due }) => due > now);
    this.timer?.abort();
    this.timer = next && lifetime(signal);
    if (next && this.timer) thisConsole.at(next.due, () => this.fireDue(), this.timer.signal);
    const ours = this.schedules.filter((schedule) => this.duty(schedule));
    await Promise.all(ours.map(({ id }) => this.change(id, (schedule) => schedule && this.act(schedule))));
  }

  /** What this console has to do about a schedule now, if anything. */
  private duty(schedule: Schedule): "fire" | "warn" | undefined {
    const { thisConsole, host, signal } = this.app;
    const key = keyOf(schedule);
    if (signal.aborted || schedule.state !== "active" || schedule.due > Date.now() || this.fired.has(key))
      return undefined;
    // Templates cannot be looked up while Pi changes its session.
    if (this.isHome(schedule)) return schedule.template && !host.ready ? undefined : "fire";
    const home = homeOf(schedule, thisConsole.roster);
    if (home && thisConsole.roster.isUp(home)) return undefined;
    if (schedule.kind === "reminder") return "fire";
    if (schedule.stalled || this.fired.has(`${key}-down`)) return undefined;
    if (!home || !isRunning(home)) return "warn";
    // After the machine has slept, every console seems hung for a moment, so the warning waits.
    const since = this.overdue.get(key) ?? Date.now();
    this.overdue.set(key, since);
    return Date.now() - since > HEARTBEAT_TIMEOUT_MS ? "warn" : undefined;
  }

  private act(schedule: Schedule): void {
    const duty = this.duty(schedule);
    if (duty === "fire") this.fire(schedule);
    if (duty !== "warn") return;
    remember(this.fired, `${keyOf(schedule)}-down`, 1000);
    const text = `⏸ This prompt is due, but ${code(schedule.console)} is down. Start Pi in ${code(shortPath(schedule.cwd))}.`;
    this.tell(schedule, text, [[cancelButton(schedule, this.actions)]]);
    this.files.save(schedule.id, { ...schedule, stalled: true });
  }

  /** The prompt or the message is stored before the schedule moves on, so a crash in between loses nothing. */
  private fire(schedule: Schedule): void {
    const now = Date.now();
    const key = keyOf(schedule);
    remember(this.fired, key, 1000);
    // An earlier run that is parked would block the schedule for ever, so it is dropped.
    const { queue } = this.app;
    const parked = queue.items.filter(({ prompt }) => prompt.state === "parked" && prompt.id !== key);
    queue.drop(parked.filter(({ prompt }) => prompt.tag === TAG + schedule.id));
    if (schedule.kind === "reminder") this.ring(Object.assign(schedule, { lastRun: now }), now - schedule.due, key);
    else if (!this.isBusy(schedule)) this.start(schedule, now);
    if (this.postponed.has(key)) return;
    const due = nextTime(schedule, now);
    if (due === undefined && schedule.state === "active") this.remove(schedule);
    else this.files.save(schedule.id, { ...schedule, due: due ?? schedule.due, stalled: undefined });
  }

  private start(schedule: Schedule, now: number): void {
    const offerRun = (why: string): void => {
      if (nextTime(schedule, now) === undefined) schedule.state = "missed";
      this.tell(schedule, why, [[this.actions.run.button("Run", schedule.id), cancelButton(schedule, this.actions)]]);
    };
    const late = now - schedule.due > MAX_LATENESS_MS;
    const missed = `⚠️ This prompt was missed by ${roughDuration(now - schedule.due)}.`;
    if (late && (nextTime(schedule, now - MAX_LATENESS_MS) ?? Number.POSITIVE_INFINITY) > now) return offerRun(missed);
    const { queue } = this.app;
    // A "stop" hold on an empty queue may be days old, and was not meant for this prompt.
    if (!queue.first) queue.resume();
    try {
      const id = keyOf(schedule);
      if (!queue.add({ ...this.order(schedule), id })) {
        // The disk is full, so the prompt cannot start, and a crash would lose it. The schedule stays due instead.
        queue.drop(queue.items.filter(({ prompt }) => prompt.id === id));
        this.postponed.add(id);
        return;
      }
      schedule.lastRun = now;
      if (late) this.tell(schedule, `${missed} It fell due again within the last hour, so it runs now, once.`, []);
    } catch (error) {
      offerRun(`⚠️ This prompt did not start. ${esc(reason(error))}.`);
      if (schedule.rule) this.failed(schedule, reason(error));
    }
  }

  private failed(schedule: Schedule, why: string): void {
    schedule.failures = (schedule.failures ?? 0) + 1;
    if (schedule.failures < MAX_FAILURES || schedule.state !== "active") return;
    schedule.state = "paused";
    const last = code(clip(this.app.settings.redact(why), 300));
    const text = `⏸ Paused, since it failed ${MAX_FAILURES} times running: ${last}`;
    this.tell(schedule, text, [
      [this.actions.resume.button("Resume", schedule.id), cancelButton(schedule, this.actions)],
    ]);
  }

  private tell(schedule: Schedule, html: string, buttons: Buttons): void {
    void this.app.outbox.say(`${html}\n${quote(schedule)}`, {
      buttons,
      replyTo: schedule.replyTo,
      silent: buttons.length === 0,
    });
  }
}

/** Names one due time of a schedule. */
function keyOf({ id, due }: Schedule): string {
  return `job-${id}-${Math.round(due)}`;
}
