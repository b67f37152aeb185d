// Fires each job when it is due. A job's file changes only under the consoles' mutex, so each due time fires once.
import { statSync } from "node:fs";
import { type Folder, makeDir } from "./base-files.ts";
import { reason } from "./base-log.ts";
import { clip, code, esc, shortPath } from "./base-text.ts";
import { lifetime, MINUTE } from "./base-time.ts";
import { cancelButton, jobButton, quote, roughly } from "./feature-schedules-cards.ts";
import { homeOf, type Job, jobFiles, TAG } from "./feature-schedules-store.ts";
import { remember } from "./route-inbox.ts";
import { exclusive } from "./spool-locks.ts";
import { isRunning, SILENCE } from "./spool-roster.ts";
import type { Buttons } from "./telegram-buttons.ts";
import type { TextPart } from "./telegram-chat.ts";
import type { Order } from "./turn-queue.ts";
import type { App } from "./ui-app.ts";
import { nextTime } from "./when-calendar.ts";

export const MARK = "scheduled";
/** A prompt that is later than this runs only after a tap. */
const GRACE = 60 * MINUTE;
const MAX_FAILURES = 3;
const COMMAND = /^\/([\w:.-]+)(?:@\w+)?(?:\s+([\s\S]*))?$/;

export class Runner {
  readonly files: Folder<Job>;
  /** The jobs as last read, and the folder's time then. */
  private jobs: Job[] = [];
  private readAt?: number;
  private timer?: AbortController;
  /** Due times that were dealt with. On a full disk, a job's file cannot say so. */
  private readonly fired = new Set<string>();
  /** Those of them whose prompt found the disk full. They are tried again at the next beat. */
  private readonly postponed = new Set<string>();
  /** When we first saw a due time that its own console had not taken up. */
  private readonly overdue = new Map<string, number>();

  constructor(private readonly app: App) {
    const { self, signal } = app;
    this.files = jobFiles(self.spool);
    app.log.guard(() => self.watch(makeDir(this.files.dir), () => this.look(), signal));
    self.on("beat", () => this.beat(), signal);
    app.host.on("enter", () => this.look(), signal);
    app.log.guard(() => this.look());
  }

  /** All jobs on disk, the next one first. */
  all(): Job[] {
    return this.files.all().sort((a, b) => a.due - b.due);
  }

  /** Runs `work` on a job as it is on disk now, while no other console can. */
  async change<T>(id: string, work: (job: Job | undefined) => T): Promise<T> {
    const result = await exclusive(() => work(this.files.get(id)));
    this.app.log.guard(() => this.look());
    return result;
  }

  isHome(job: Job): boolean {
    return homeOf(job, this.app.self.roster)?.name === this.app.self.name;
  }

  /** Whether a run of this job is waiting or running. */
  isBusy({ id }: Job): boolean {
    return this.app.dispatch.unfinished.some(({ tag }) => tag === TAG + id);
  }

  /** What a text that names a template or a skill stands for. Throws for any other command. */
  expand(text: string): string | undefined {
    const [, name, args = ""] = COMMAND.exec(text) ?? [];
    if (!name) return undefined;
    const command = this.app.commands.find(name.toLowerCase());
    if (command && "prompt" in command) return command.prompt(args).text;
    if (command) throw new Error(`/${name} makes no prompt. Schedule words, a template or a skill`);
    if (!args) throw new Error(`There is no command /${name}. /commands lists them all`);
    return undefined;
  }

  order(job: Job): Order {
    const text = job.template ? this.expand(job.text) : job.text;
    if (text === undefined) throw new Error("Its template or skill is gone. Put it back, or cancel this");
    return { tag: TAG + job.id, mark: MARK, text, messages: [], replyTo: job.replyTo };
  }

  ring(job: Job, late = 0, id?: string): void {
    const { outbox } = this.app;
    // The buttons hold the text, since a job that rings once is gone by the time of the tap.
    const kept = outbox.buttons.keep(job.text);
    const snooze = [jobButton("Snooze 10m", "snooze", `${kept}:10`), jobButton("Snooze 1h", "snooze", `${kept}:60`)];
    const buttons = [[jobButton("Done", "done", kept, "success")], snooze];
    const note = late > MINUTE ? `\n<i>This is ${roughly(late)} late.</i>` : "";
    const html = `⏰ ${esc(job.text)}${note}`;
    const part: TextPart = { kind: "text", html, buttons, replyTo: job.replyTo, urgent: true };
    if (!id || !outbox.has(id)) void outbox.post("notes", [part], { id });
  }

  /** Ends a job, and takes the Cancel button off the message that confirmed it, unless that is the one `tapped`. */
  remove({ id, card }: Job, tapped?: number): void {
    this.files.remove(id);
    if (card && card !== tapped) this.app.outbox.change(card, undefined);
  }

  /** Counts the failures in a row of a recurring job. */
  ended(id: string, failure: string | undefined): Promise<void> {
    return this.change(id, (job) => {
      if (!job?.rule || !(failure || job.failures)) return;
      if (failure) this.failed(job, failure);
      else job.failures = 0;
      this.files.save(id, job);
    });
  }

  private beat(): Promise<void> {
    for (const key of this.postponed) this.fired.delete(key);
    this.postponed.clear();
    return this.look(this.changedAt() !== this.readAt);
  }

  private changedAt(): number | undefined {
    return statSync(this.files.dir, { throwIfNoEntry: false })?.mtimeMs;
  }

  /** Deals with what is due, and waits for the next time. */
  private async look(reread = true): Promise<void> {
    const { self, signal } = this.app;
    if (signal.aborted) return;
    if (reread) {
      this.readAt = this.changedAt();
      this.jobs = this.all().filter(({ state }) => state === "active");
    }
    const now = Date.now();
    const next = this.jobs.find(({ due }) => due > now);
    this.timer?.abort();
    this.timer = next && lifetime(signal);
    if (next && this.timer) self.at(next.due, () => this.look(), this.timer.signal);
    const ours = this.jobs.filter((job) => this.duty(job));
    await Promise.all(ours.map(({ id }) => this.change(id, (job) => job && this.act(job))));
  }

  /** What this console has to do about a job now, if anything. */
  private duty(job: Job): "fire" | "warn" | undefined {
    const { self, host, signal } = this.app;
    const key = keyOf(job);
    if (signal.aborted || job.state !== "active" || job.due > Date.now() || this.fired.has(key)) return undefined;
    // Templates cannot be looked up while Pi changes its session.
    if (this.isHome(job)) return job.template && !host.ready ? undefined : "fire";
    const home = homeOf(job, self.roster);
    if (home && self.roster.isUp(home)) return undefined;
    if (job.kind === "reminder") return "fire";
    if (job.stalled || this.fired.has(`${key}-down`)) return undefined;
    if (!home || !isRunning(home)) return "warn";
    // After the machine has slept, every console seems to hang for a moment.
    const since = this.overdue.get(key) ?? Date.now();
    this.overdue.set(key, since);
    return Date.now() - since > SILENCE ? "warn" : undefined;
  }

  private act(job: Job): void {
    const duty = this.duty(job);
    if (duty === "fire") this.fire(job);
    if (duty !== "warn") return;
    remember(this.fired, `${keyOf(job)}-down`, 1000);
    const text = `⏸ This prompt is due, but ${code(job.console)} is down. Start Pi in ${code(shortPath(job.cwd))}.`;
    this.tell(job, text, [[cancelButton(job)]]);
    this.files.save(job.id, { ...job, stalled: true });
  }

  /** The prompt or the message is stored before the job moves on, so a crash in between loses nothing. */
  private fire(job: Job): void {
    const now = Date.now();
    const key = keyOf(job);
    remember(this.fired, key, 1000);
    // An earlier run that waits for a tap would keep the job from ever running again.
    const { queue } = this.app;
    const parked = queue.items.filter(({ prompt }) => prompt.state === "parked" && prompt.id !== key);
    queue.drop(parked.filter(({ prompt }) => prompt.tag === TAG + job.id));
    if (job.kind === "reminder") this.ring(job, now - job.due, key);
    else if (!this.isBusy(job)) this.start(job, now);
    if (this.postponed.has(key)) return;
    const due = nextTime(job, now);
    if (due === undefined && job.state === "active") this.remove(job);
    else this.files.save(job.id, { ...job, due: due ?? job.due, stalled: undefined });
  }

  private start(job: Job, now: number): void {
    const offerRun = (why: string): void => {
      if (nextTime(job, now) === undefined) job.state = "missed";
      this.tell(job, why, [[jobButton("Run", "run", job.id), cancelButton(job)]]);
    };
    const late = now - job.due > GRACE;
    const missed = `⚠️ This prompt was missed by ${roughly(now - job.due)}.`;
    if (late && (nextTime(job, now - GRACE) ?? Number.POSITIVE_INFINITY) > now) return offerRun(missed);
    const { queue } = this.app;
    // A stop that holds nothing back may be days old, and was not meant for this prompt.
    if (!queue.first) queue.resume();
    try {
      const id = keyOf(job);
      if (!queue.add({ ...this.order(job), id })) {
        // It could not start anyway, and only the job outlasts a kill.
        queue.drop(queue.items.filter(({ prompt }) => prompt.id === id));
        this.postponed.add(id);
      } else if (late) this.tell(job, `${missed} It fell due again within the last hour, so it runs now, once.`, []);
    } catch (error) {
      offerRun(`⚠️ This prompt did not start. ${esc(reason(error))}.`);
      if (job.rule) this.failed(job, reason(error));
    }
  }

  private failed(job: Job, why: string): void {
    job.failures = (job.failures ?? 0) + 1;
    if (job.failures < MAX_FAILURES || job.state !== "active") return;
    job.state = "paused";
    const last = code(clip(this.app.settings.redact(why), 300));
    const text = `⏸ Paused, since it failed ${MAX_FAILURES} times running: ${last}`;
    this.tell(job, text, [[jobButton("Resume", "resume", job.id), cancelButton(job)]]);
  }

  private tell(job: Job, html: string, buttons: Buttons): void {
    void this.app.outbox.say(`${html}\n${quote(job)}`, { buttons, replyTo: job.replyTo, silent: buttons.length === 0 });
  }
}

/** Names one due time of a job. */
function keyOf({ id, due }: Job): string {
  return `job-${id}-${Math.round(due)}`;
}
