// An owner who does what a list of steps says, against a real Pi, and keeps a record for promises.ts to judge.
import assert from "node:assert/strict";
import { setTimeout as pause } from "node:timers/promises";
import fc from "fast-check";
import { type Exchange, textOf } from "./model.ts";
import { Person } from "./person.ts";
import { type HostName, type Pi, ROOT } from "./pi.ts";
import type { Shown } from "./telegram.ts";
import { until } from "./wait.ts";
import { World } from "./world.ts";

/** What the model does with a job. A `slow` one runs until a `finish` step, or a stop. */
const KINDS = ["quick", "slow", "slow", "writes", "asks", "fails", "limited", "costly", "offers"] as const;
/** Each step, and how often it is picked. */
const WEIGHTS = {
  prompt: 14,
  steer: 3,
  finish: 5,
  stop: 2,
  abort: 2,
  next: 1,
  tapNew: 12,
  tapOld: 4,
  edit: 2,
  undo: 3,
  plan: 2,
  btw: 2,
  later: 2,
  new: 1,
  reload: 1,
  wait: 3,
  outage: 1,
  online: 3,
  kill: 1,
  desk: 1,
  stranger: 1,
};
const WAITS_MS = [5000, 40_000, 130_000, 1_000_000];
const LIMIT = "You have hit your usage limit. Try again in 60s.";
/** At the scripted price this costs $0.45: one stays within the run's budget, and a few spend the day's. */
const COSTLY_TOKENS = 150_000;
const SETTINGS = {
  approvals: { rules: [{ tool: "bash", action: "ask" }] },
  budget: { runSteps: 4, dayUsd: 1 },
};
/** The settings screen could switch off what is being checked. */
const LEFT_ALONE = /Settings/;
/** The buttons that an owner who wants work to go on would tap. */
const WAYS_OUT = /^(?:\S+ )?(?:Go on|Retry now|Deny|Run)$/;
const STRANGER = 666;

export interface Step {
  does: keyof typeof WEIGHTS;
  /** Picks the kind of job, the button, or the length of the wait. */
  pick: number;
  /** The next step follows before Pi has dealt with this one. */
  hasty: boolean;
}

export const anyStep: fc.Arbitrary<Step> = fc.record(
  {
    does: fc.oneof(...Object.entries(WEIGHTS).map(([does, weight]) => ({ arbitrary: fc.constant(does), weight }))),
    pick: fc.noShrink(fc.noBias(fc.nat(359))),
    hasty: fc.nat(4).map((roll) => roll === 4),
  },
  { noNullPrototype: true },
) as fc.Arbitrary<Step>;

export interface Job {
  /** It is in the owner's text, and nowhere else. */
  name: string;
  kind: (typeof KINDS)[number];
  as: "prompt" | "steer" | "plan" | "btw" | "later" | "edit";
  message: Shown;
  /** The requests that ended with it. */
  runs: Exchange[];
  /** When the model finished its answer to it. */
  answeredAt?: number;
}

/** A button, with its message as it read then. */
export interface Button {
  label: string;
  data: string;
  message: Shown;
  text: string;
}

export class RandomOwner {
  readonly jobs: Job[] = [];
  readonly taps: (Button & { at: number })[] = [];
  readonly stranger: Person;
  readonly strangersTaps: { answer?: string }[] = [];
  /** What each step turned out to be. */
  readonly told: string[] = [];
  private readonly everShown = new Map<string, Button>();
  private readonly unfinished: [Exchange, Job][] = [];
  private offline = false;
  private pi: Pi;

  private constructor(readonly world: World) {
    this.stranger = new Person(world.telegram, STRANGER);
    world.telegram.fault = () => this.offline && "reset";
    world.model.script = (exchange) => this.respond(exchange);
    this.pi = world.start();
  }

  static async connect(host: HostName): Promise<RandomOwner> {
    const world = await World.create({ host, settings: SETTINGS, pi: { retry: { enabled: false } } });
    const owner = new RandomOwner(world);
    await owner.pi.types("/telegram-connect");
    await owner.pi.waits(() => world.telegram.polling);
    return owner;
  }

  async play(steps: Step[]): Promise<void> {
    for (const step of steps) {
      this.told.push([step.does, await this.take(step), step.hasty && "(hasty)"].filter(Boolean).join(" "));
      if (!step.hasty) await this.settle();
    }
  }

  /** Ends the outage and the slow runs, and sends a last prompt. From then on it uses only what the chat offers. */
  async finishUp(): Promise<void> {
    const { world } = this;
    this.offline = false;
    await this.settle(WAITS_MS[1]);
    const last = this.send("prompt", "quick");
    const isThrough = () => this.pi.status === "tg: connected" && world.owner.chat.some(isAnswerTo(last));
    for (let round = 0; round < 40 + this.jobs.length; round++) {
      this.finishSlowRuns();
      await this.settle();
      const wayOut = this.buttons().findLast(({ label, data }) => WAYS_OUT.test(label) && !this.tapped(data));
      if (wayOut) this.told.push(`then ${this.tap(wayOut)}`);
      else if (isThrough()) return this.settle(WAITS_MS[0]);
      else if (/held/.test(this.pi.status ?? "") && round % 3 === 2)
        this.told.push(`then ${world.owner.says("/next").text}`);
      else await pause(200);
    }
    assert.fail(`The last prompt got no answer, or work is left. Pi shows "${this.pi.status}".`);
  }

  /** Does one step, and tells what it came to. */
  private async take({ does, pick }: Step): Promise<unknown> {
    const { owner, telegram } = this.world;
    const among = <T>(all: readonly T[]): T | undefined => all[pick % all.length];
    const kind = KINDS[pick % KINDS.length];
    switch (does) {
      case "prompt":
      case "steer":
      case "btw":
      case "later":
        return this.send(does, kind).message.text;
      case "plan":
        return this.send(does, pick % 3 ? "writes" : "slow").message.text;
      case "edit":
        return this.edit(among(this.jobs.filter(({ as }) => as === "prompt").slice(-3)));
      case "finish":
        return this.finishSlowRuns();
      case "stop":
      case "abort":
      case "next":
        return this.stop(does);
      case "undo":
      case "new":
      case "reload":
        return void owner.says(`/${does}`);
      case "tapNew":
        return this.tap(among(this.buttons().slice(-5)));
      case "tapOld":
        return this.tap(among([...this.everShown.values()]));
      case "wait":
        await this.settle(among(WAITS_MS));
        return `${among(WAITS_MS)} ms`;
      case "outage":
      case "online":
        this.offline = does === "outage";
        return telegram.flush();
      case "kill":
        await this.pi.kill();
        this.pi = this.world.start({ args: ["-e", ROOT, ...(pick % 2 ? ["--continue"] : [])] });
        await this.pi.waits(() => this.pi.status);
        return pick % 2 ? "and continue" : "";
      case "desk":
        return this.workAtTheDesk();
      case "stranger":
        return this.intrude(this.buttons().at(-1));
    }
  }

  private send(as: Job["as"], kind: Job["kind"], edited?: Shown): Job {
    const { owner } = this.world;
    const name = `job${this.jobs.length}x`;
    const command = { prompt: "", edit: "", later: "/later 30s " }[as] ?? `/${as} `;
    const text = `${command}${name} ${kind}`;
    if (edited) owner.edits(edited, text);
    const job = { name, kind, as, message: edited ?? owner.says(text), runs: [] };
    this.jobs.push(job);
    return job;
  }

  private edit(job: Job | undefined): string | undefined {
    return job && `${job.name} to ${this.send("edit", "quick", job.message).name}`;
  }

  /** Stop always works. */
  private async stop(command: string): Promise<void> {
    const running = this.unfinished.map(([exchange]) => exchange);
    this.world.owner.says(`/${command}`);
    if (this.offline || running.length === 0) return;
    await this.settle();
    await until(
      () => running.every(({ closed }) => closed),
      () => `the end of the run after /${command}`,
      20_000,
    );
  }

  /** Pi never waits for Telegram. */
  private async workAtTheDesk(): Promise<string | undefined> {
    await this.settle();
    const { pi } = this;
    if ((await pi.rpc("get_state")).isStreaming) return "is busy";
    const ends = () => pi.events.filter(({ type }) => type === "agent_end").length;
    const before = ends();
    await pi.rpc("prompt", { message: "at the desk", streamingBehavior: "followUp" });
    if (this.offline) await pi.waits(() => ends() > before || this.unfinished.length > 0, "the end of the desk's run");
    return undefined;
  }

  private intrude(button: Button | undefined): void {
    this.stranger.says("intruder");
    if (button) this.strangersTaps.push(this.stranger.presses(button.message, button.data));
  }

  /** The buttons in the chat now, the newest last. */
  private buttons(): Button[] {
    const shown = this.world.owner.chat.flatMap((message) =>
      message.buttons.flat().flatMap(({ text: label, callback_data: data }) => {
        return data && !LEFT_ALONE.test(label) ? { label, data, message, text: message.text } : [];
      }),
    );
    for (const button of shown) this.everShown.set(`${button.message.id} ${button.data}`, button);
    return shown;
  }

  private tapped(data: string): boolean {
    return this.taps.some((tap) => tap.data === data);
  }

  private tap(button: Button | undefined): string | undefined {
    if (!button) return undefined;
    this.taps.push({ ...button, at: performance.now() });
    this.world.owner.presses(button.message, button.data);
    return `"${button.label}" of #${button.message.id}`;
  }

  /** Lets `ms` pass, and waits until Pi has fetched what was sent and has stopped calling. */
  private async settle(ms = 1500): Promise<void> {
    const { world } = this;
    const { telegram, model } = world;
    const fetched = () => this.offline || (telegram.updates.length === 0 && telegram.polling);
    const activity = () => telegram.calls.length + model.requests.length + this.pi.events.length;
    const calm = async () => {
      for (let before = -1; before !== activity(); await pause(30)) {
        before = activity();
        await world.quiet();
      }
    };
    await calm();
    // After an outage Pi polls again only when its back-off is over.
    for (let tries = 0; !fetched(); tries++) {
      assert.ok(tries < 300, "Pi does not poll any more.");
      await pause(50);
      if (tries > 3 && !fetched()) await world.skip(2000);
    }
    await calm();
    await world.skip(ms);
    await calm();
    this.buttons();
  }

  private finishSlowRuns(): void {
    for (const [exchange, job] of this.unfinished.splice(0)) if (!exchange.closed) this.answer(exchange, job);
  }

  private answer(exchange: Exchange, job: Job, more = "", tokens?: number): void {
    job.answeredAt ??= performance.now();
    exchange.answer(`${answerTo(job)}${more}`, tokens);
  }

  private respond(exchange: Exchange): void {
    const { prompt, body } = exchange;
    const job = this.jobs.find(({ name }) => prompt.includes(name));
    if (!job || !body.tools) return exchange.answer("Fine.");
    if (prompt.includes("This is a side question")) return this.answer(exchange, job);
    const last = body.messages.at(-1);
    if (last.role !== "user") return this.answer(exchange, job, textOf(last) ? "" : " It said nothing.");
    const isFirstRun = job.runs.push(exchange) === 1;
    const { name, kind } = job;
    if (kind === "slow") this.unfinished.push([exchange.write("Working. "), job]);
    else if (kind === "writes") exchange.call(["write", { path: `${name}.txt`, content: "written" }]);
    else if (kind === "asks") exchange.call(["bash", { command: `touch ${name}.txt` }]);
    else if (kind === "fails" && isFirstRun) exchange.fail(`The model tripped over request ${name.slice(3)}.`);
    else if (kind === "limited" && isFirstRun) exchange.fail(LIMIT);
    else if (kind === "offers") this.answer(exchange, job, "\n\n1. Left\n2. Right\n\nWhich one do you prefer?");
    else this.answer(exchange, job, "", kind === "costly" ? COSTLY_TOKENS : undefined);
  }
}

function answerTo({ name }: Job): string {
  return `Answer ${name.slice(3)}.`;
}

export function isAnswerTo(job: Job): (message: Shown) => boolean {
  return ({ text }) => text.includes(answerTo(job));
}
