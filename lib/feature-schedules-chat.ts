// Setting, listing and changing schedules: the commands, the buttons and the model's tool.

import { showTime } from "./base-dates.ts";
import { digest, newId } from "./base-files.ts";
import { reason } from "./base-log.ts";
import { code, esc, excerpt, shortPath } from "./base-text.ts";
import { MINUTE } from "./base-time.ts";
import { listView, nextOf, quote, type ScheduleActions, scheduleView, statusOf } from "./feature-schedules-cards.ts";
import { MARK, ScheduleRunner } from "./feature-schedules-runner.ts";
import { type Schedule, TAG } from "./feature-schedules-store.ts";
import type { View } from "./telegram-buttons.ts";
import { classify, type MessageRef } from "./telegram-updates.ts";
import type { Action, Tap } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";
import type { CommandCall } from "./ui-commands.ts";
import { view } from "./ui-views.ts";
import { nextTime, shortestGap } from "./when-calendar.ts";
import { describeReadings, type Reading, readTime, readTimedText } from "./when-phrase.ts";

const MAX_SCHEDULES = 100;
/** The limit for a text that is shown whole in one message: a reminder, or a prompt that the model wrote. */
const MAX_TEXT = 3500;
const MIN_INTERVAL_MS = { prompt: 5 * MINUTE, reminder: MINUTE };
const TOO_OFTEN = {
  prompt: "A prompt may repeat every five minutes at most. Choose a longer gap",
  reminder: "A reminder may repeat once a minute at most. Choose a longer gap",
};
const EXAMPLES = {
  later: ["/later 30m check the deploy", "/later tomorrow 9:00 run the tests"],
  every: ["/every weekday 9:00 list the open PRs", '/every "0 9 * * 1-5" list the open PRs'],
  remind: ["/remind in 20 minutes call back", "/remind every friday 16:00 timesheet"],
};

type ToolArguments = Partial<Record<"when" | "prompt" | "reminder" | "cancel", string>>;

/** The same cause always gives the same id, so that a double tap or a crash sets nothing twice. */
function idFor(cause: string): string {
  return digest(cause, 12);
}

export class Schedules {
  readonly runner: ScheduleRunner;
  private readonly actions: ScheduleActions;

  constructor(private readonly app: App) {
    /** An action on one schedule. Unless `act` gives a view, the schedule is shown as it is afterwards. */
    const onSchedule = (name: string, act: (schedule: Schedule, tap: Tap) => View | undefined): Action<[id: string]> =>
      app.actions.define(`schedule.${name}`, (tap, id) =>
        this.runner.change(id, (schedule) => {
          if (schedule) return act(schedule, tap) ?? scheduleView(schedule, this.actions, true);
          app.outbox.change(tap.message.id, undefined);
          return "That schedule is over, or was cancelled.";
        }),
      );
    this.actions = {
      show: onSchedule("show", () => undefined),
      run: onSchedule("run", (schedule, { message }) => this.runNow(schedule, message)),
      pause: onSchedule("pause", (schedule) => this.pause(schedule)),
      resume: onSchedule("resume", (schedule) => this.resume(schedule)),
      news: onSchedule("news", (schedule) => this.speakOnlyNews(schedule, true)),
      always: onSchedule("always", (schedule) => this.speakOnlyNews(schedule, false)),
      cancel: onSchedule("cancel", (schedule, { message }) => {
        this.cancel(schedule, message.id);
        return view(`Deleted.\n${quote(schedule)}`);
      }),
      page: app.actions.define("schedule.page", (_, page) => this.list(page)),
      done: app.actions.define("schedule.done", (_, text) => view(`✅ ${esc(text)}`)),
      snooze: app.actions.define("schedule.snooze", ({ message }, text, minutes) =>
        this.snooze(text, minutes, message),
      ),
    };
    this.runner = new ScheduleRunner(app, this.actions);
  }

  async command(name: keyof typeof EXAMPLES, { args, sent, replyTo, typed }: CommandCall): Promise<string | undefined> {
    const usage = (fault: string): string => `⚠️ ${esc(fault)}. For example:\n${EXAMPLES[name].map(code).join("\n")}`;
    if (!args) return usage("Add a time and a text");
    const remindMe = name === "remind" && /^me\s/i.test(args);
    const words = remindMe ? args.slice(3) : args;
    let readings: Reading[];
    try {
      readings = readTimedText(name === "every" ? `every ${words}` : words, sent, this.app.settings.timeZone);
    } catch (error) {
      return usage(reason(error));
    }
    readings = readings.filter(({ text }) => text);
    if (readings.length === 0) return usage("Add the text after the time");
    const reading = await this.choose(readings);
    if (!reading) return undefined;

    let { text } = reading;
    if (remindMe) text = text.replace(/^to\s+/i, "");
    // A prompt keeps its formatting, such as links and code, as Markdown.
    const markdown = typed && classify(typed.arrival.update).command?.markdown;
    const time = args.slice(0, -text.length);
    if (name !== "remind" && args.endsWith(text) && markdown?.startsWith(time)) text = markdown.slice(time.length);
    const id = typed ? idFor(typed.arrival.id) : newId();
    const kind = name === "remind" ? "reminder" : "prompt";
    this.confirm(await this.add({ ...reading, id, kind, text, replyTo, state: "active" }));
    return undefined;
  }

  list(page: number): View {
    return listView(this.runner.all(), page, this.actions);
  }

  async tool({ when, prompt, reminder, cancel }: ToolArguments): Promise<string> {
    const { dispatch, settings } = this.app;
    const replyTo = dispatch.turn?.replyTo;
    if (cancel) return this.cancelForModel(cancel, replyTo);
    if (!when && !prompt && !reminder) {
      const line = (schedule: Schedule): string =>
        `${schedule.id}: ${schedule.kind}, ${schedule.phrase}, ${statusOf(schedule)}: ${excerpt(schedule.text, 200)}`;
      return this.runner.all().map(line).join("\n") || "Nothing is scheduled.";
    }
    const text = (prompt || reminder)?.trim();
    if (!when || !text || (prompt && reminder)) throw new Error("Give when, and either prompt or reminder.");
    const reading = readWhole(when, settings.timeZone);
    // These need the owner's tap, or the model could keep itself running unattended.
    const inScheduledRun = dispatch.turn?.prompts.some(({ mark }) => mark === MARK);
    const state = prompt && (reading.rule || inScheduledRun) ? "proposed" : "active";
    const kind = prompt ? "prompt" : "reminder";
    const schedule = await this.add({ ...reading, id: newId(), kind, text, replyTo, state, byModel: true });
    this.confirm(schedule);
    const set = `Set as ${schedule.id}, for ${nextOf(schedule)}.`;
    return state === "proposed" ? `${set} It starts only once the user taps Start in Telegram.` : set;
  }

  private async snooze(text: string, minutes: number, message: MessageRef): Promise<View> {
    const timing = { due: Date.now() + minutes * MINUTE, zone: this.app.settings.timeZone, phrase: "snoozed" };
    const snoozed = { ...timing, id: idFor(`snooze ${message.id}`), text, replyTo: message, card: message.id };
    return scheduleView(await this.add({ ...snoozed, kind: "reminder", state: "active" }), this.actions);
  }

  private speakOnlyNews(schedule: Schedule, onlyNews: boolean): undefined {
    this.runner.files.put(schedule.id, Object.assign(schedule, { onlyNews }));
  }

  private pause(schedule: Schedule): undefined {
    if (schedule.state === "active") schedule.state = "paused";
    this.runner.files.put(schedule.id, schedule);
  }

  private resume(schedule: Schedule): undefined {
    if (schedule.state === "active") return;
    // A repeating schedule skips the times that passed while it was paused.
    if (schedule.due <= Date.now()) schedule.due = nextTime(schedule, Date.now()) ?? schedule.due;
    this.runner.files.put(schedule.id, Object.assign(schedule, { state: "active", failures: 0 }));
  }

  private async choose(readings: Reading[]): Promise<Reading | undefined> {
    const unsure = readings.some((reading) => reading.unsure);
    if (readings.length === 1 && !unsure) return readings[0];
    const showText = unsure || readings.some(({ text }) => text !== readings[0]?.text);
    const options = describeReadings(readings, this.app.settings.timeZone).map((time, i) =>
      showText ? `${time}: ${excerpt(readings[i]?.text ?? "", 40)}` : time,
    );
    const html = readings.length > 1 ? "Which time do you mean?" : "Are this time and this text what you mean?";
    const answer = await this.app.questions.ask({ html, options: [...options, "Cancel"], besideRun: true });
    return answer.by === "nobody" ? undefined : readings[options.indexOf(answer.picked[0] ?? "")];
  }

  private add({ unsure: _, ...draft }: Omit<Schedule, "console" | "cwd"> & Pick<Reading, "unsure">): Promise<Schedule> {
    const { runner } = this;
    const { name, cwd } = this.app.thisConsole.member;
    const { kind, rule, text } = draft;
    if (rule && shortestGap(rule, Date.now()) < MIN_INTERVAL_MS[kind]) throw new Error(TOO_OFTEN[kind]);
    if (text.length > MAX_TEXT && (kind === "reminder" || draft.byModel)) {
      throw new Error(`This ${kind} can hold ${MAX_TEXT} characters. Put the rest in a file`);
    }
    const template = kind === "prompt" && runner.expand(text) !== undefined;
    const schedule: Schedule = { ...draft, template, console: name, cwd };
    return runner.change(schedule.id, (old) => {
      if (old) return old;
      if (runner.files.ids().length >= MAX_SCHEDULES) {
        throw new Error(`There are ${MAX_SCHEDULES} schedules, which is the most. Delete one in /schedules`);
      }
      runner.files.put(schedule.id, schedule);
      return schedule;
    });
  }

  /** Runs a schedule now. One that has no later time is then removed. */
  private runNow(schedule: Schedule, tapped: MessageRef): View | undefined {
    const { runner } = this;
    if (schedule.kind === "reminder") runner.ring(schedule);
    else if (!runner.isHome(schedule))
      throw new Error(`${schedule.console} is down. Start Pi in ${shortPath(schedule.cwd)}.`);
    else if (runner.isBusy(schedule)) throw new Error("It is waiting or running already.");
    else this.app.dispatch.submit(runner.order(schedule));
    if (schedule.rule && schedule.state !== "missed") {
      runner.files.put(schedule.id, Object.assign(schedule, { lastRun: Date.now() }));
      return undefined;
    }
    runner.remove(schedule, tapped.id);
    return view(`▶️ Started.\n${quote(schedule)}`);
  }

  /** Removes a schedule, and any of its prompts that still wait in the queue. */
  private cancel(schedule: Schedule, tapped?: number): void {
    const { queue } = this.app;
    this.runner.remove(schedule, tapped);
    queue.drop(queue.items.filter(({ prompt }) => prompt.tag === TAG + schedule.id));
  }

  private cancelForModel(id: string, replyTo: MessageRef | undefined): Promise<string> {
    return this.runner.change(id, (schedule) => {
      if (!schedule) throw new Error("No schedule has that id. Call this tool without arguments to list them.");
      this.cancel(schedule);
      void this.app.outbox.say(`Pi cancelled this ${schedule.kind}.\n${quote(schedule)}`, { replyTo });
      return "Cancelled.";
    });
  }

  /** Shows a new schedule, and notes which message that is. */
  private confirm(schedule: Schedule): void {
    const { outbox, log } = this.app;
    const { html, buttons } = scheduleView(schedule, this.actions);
    log.guard(async () => {
      const card = await outbox.say(html, { buttons, replyTo: schedule.replyTo });
      if (!card) return;
      await this.runner.change(schedule.id, (stored) => {
        if (stored) this.runner.files.save(schedule.id, { ...stored, card });
        else outbox.change(card, undefined);
      });
    });
  }
}

/** The model's `when`, which must be a time and nothing else. */
function readWhole(when: string, zone: string): Reading {
  const isCron = when.includes("*") && !/^\s*every/i.test(when);
  try {
    const readings = readTime(isCron ? `every ${when}` : when, Date.now(), zone).filter(({ text }) => !text);
    const [reading, other] = readings;
    if (!reading) throw new Error("I can't read that time");
    if (other) throw new Error(`That could be ${describeReadings(readings, zone).join(" or ")}`);
    return reading;
  } catch (error) {
    const now = `It is ${showTime(Date.now(), zone)} in ${zone}`;
    throw new Error(`${reason(error)}. ${now}. Examples: in 10 minutes, 24 Dec 18:00, every weekday 9:00.`);
  }
}
