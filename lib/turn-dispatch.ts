// One prompt at a time from the queue into Pi, and each run of Pi's into a turn.
import { EventEmitter } from "node:events";
import type { Log } from "./base-log.ts";
import { sleep } from "./base-time.ts";
import type { Host } from "./pi-host.ts";
import type { Outcome } from "./pi-run.ts";
import type { Arrival } from "./route-inbox.ts";
import type { Ref } from "./telegram-updates.ts";
import type { Ending, Endings } from "./turn-endings.ts";
import type { Live } from "./turn-live.ts";
import type { Item, Order, Queue } from "./turn-queue.ts";
import { Turn } from "./turn-record.ts";

/** Pi drops a prompt without a word. This much idle time after sending one means that it has. */
const DEADLINE = 8000;
const ATTENTION = 10_000;
const SWALLOWED = "Another extension may have taken it, or Pi refused it. See the terminal.";

type Phase =
  | { name: "idle" }
  | { name: "starting"; turn: Turn; live?: Live; text: string; since: number; stop?: boolean }
  | { name: "running"; turn: Turn; live?: Live };

export class Dispatch extends EventEmitter<{ change: []; stop: []; watch: [] }> {
  /** After `/abort`, the queue waits for `/next` or a new message. */
  held = false;
  /** Each of these keeps the queue from moving while it is there. */
  readonly brakes = new Set<unknown>();
  /** How many questions are open. */
  questions = 0;
  /** The text of this session's latest turn that had any. */
  lastAnswer = "";
  /** How many session changes and compactions from the chat are under way. */
  private chores = 0;
  private phase: Phase = { name: "idle" };
  /** A run that starts before this time was asked for from the chat. */
  private expected: { until: number; replyTo?: Ref; text?: string } = { until: 0 };

  constructor(
    private readonly host: Host,
    private readonly queue: Queue,
    private readonly endings: Endings,
    private readonly log: Log,
    signal: AbortSignal,
    private readonly show: (turn: Turn) => Live,
  ) {
    super();
    const { run } = host;
    run.on("start", () => this.started(), signal);
    run.on("user", (text, typed) => this.bind(text, typed), signal);
    run.on("attempt", () => this.record((turn) => turn.resume()), signal);
    run.on("stream", (event) => this.record((turn) => turn.stream(event)), signal);
    run.on("said", (message) => this.record((turn) => turn.said(message), false), signal);
    run.on("tool", (tool) => this.record((turn) => turn.tool(tool)), signal);
    run.on("toolEnd", (id, failed) => this.record((turn) => turn.toolEnd(id, failed)), signal);
    run.on(
      "pause",
      (why) => {
        if (this.phase.name === "idle") return;
        this.phase.turn.doing = why;
        if (why === "compaction") this.phase.live?.poke();
      },
      signal,
    );
    run.on("retracted", () => this.record((turn) => turn.retract()), signal);
    run.on("step", () => this.steer(), signal);
    run.on("settled", (outcome) => this.settled(outcome), signal);
    if (run.going) this.started();
  }

  get turn(): Turn | undefined {
    return this.phase.name === "idle" ? undefined : this.phase.turn;
  }

  get live(): Live | undefined {
    return this.phase.name === "idle" ? undefined : this.phase.live;
  }

  /** Whether a prompt that came now would have to wait. */
  get occupied(): boolean {
    return this.phase.name !== "idle" || this.held || this.host.run.compacting || this.chores > 0;
  }

  /** Whether the owner is following from the phone. */
  get attended(): boolean {
    return this.live !== undefined || this.expecting || this.chores > 0;
  }

  get expecting(): boolean {
    return !this.expected.text && Date.now() < this.expected.until;
  }

  get state(): string {
    if (this.host.run.compacting) return "compacting";
    return this.turn ? "running" : this.held && this.queue.first ? "held" : "idle";
  }

  private get free(): boolean {
    return !this.held && this.brakes.size + this.chores === 0 && this.host.ready && !this.host.run.busy;
  }

  /** Starts whatever is due. It is cheap, and is called after every change and once a tick. */
  pump(): void {
    const { phase, host } = this;
    if (phase.name === "starting" && (host.run.busy || this.questions > 0)) phase.since = Date.now();
    else if (phase.name === "starting" && Date.now() - phase.since > DEADLINE) this.giveUp(phase);
    if (this.phase.name !== "idle" || !this.free) return;
    const { first } = this.queue;
    if (first?.stage.name === "ready") this.begin(first, new Turn());
  }

  /** Shows the run in the chat from now on. Returns false when there is none. */
  watch(replyTo?: Ref): boolean {
    if (this.phase.name === "idle") return false;
    if (!this.phase.live) {
      this.phase.turn.replyTo = replyTo;
      this.phase.live = this.show(this.phase.turn);
      this.emit("watch");
    }
    return true;
  }

  /** An extension's command was sent from the chat, and may open a dialog or start a run. */
  expect(replyTo: Ref): void {
    this.expected = { until: Date.now() + ATTENTION, replyTo };
  }

  /** A question is open until the returned function is called. A command that asked it goes on after that. */
  asking(): () => void {
    const { expecting, expected } = this;
    this.questions++;
    return () => {
      this.questions--;
      if (expecting) this.expected = { ...expected, until: Date.now() + ATTENTION };
    };
  }

  /** Ends the run, whoever started it. With `hold`, the queue stays where it is. */
  abort(hold: boolean): void {
    this.held = hold;
    if (this.phase.name === "starting") this.phase.stop = true;
    this.host.run.abort();
    this.emit("stop");
    this.emit("change");
  }

  /** Queues what the owner asked for, which also ends a hold. Throws when the queue is full. */
  submit(order: Order, from?: Arrival): void {
    this.held = false;
    this.queue.add({ ...order, steer: order.steer && this.turn !== undefined }, from);
  }

  release(): void {
    this.held = false;
    this.emit("change");
  }

  /** Ends the run, and keeps the queue back until `work` is done. */
  async alone<T>(work: () => Promise<T>): Promise<T> {
    this.chores++;
    try {
      if (this.turn) this.abort(this.held);
      const { run } = this.host;
      const ending = (): boolean => !run.stuck && (this.turn !== undefined || (run.busy && !run.compacting));
      for (let waited = 0; ending() && waited < 15_000; waited += 20) await sleep(20);
      return await work();
    } finally {
      this.chores--;
      this.emit("change");
    }
  }

  finish(ending: Ending): void {
    const { phase } = this;
    if (phase.name === "idle") return;
    this.phase = { name: "idle" };
    this.lastAnswer = phase.turn.text || this.lastAnswer;
    this.log.guard(() => this.endings.turn(phase.turn, ending, phase.live?.close()));
    // With no run left to steer, these wait like any other prompt.
    for (const item of this.queue.items.filter(({ prompt }) => prompt.steer)) this.queue.update(item, { steer: false });
    this.emit("change");
  }

  private begin(item: Item, turn: Turn, live?: Live): boolean {
    if (item.stage.name !== "ready") return false;
    const { text, images } = item.stage.prepared;
    const before = this.phase;
    const phase: Phase = { name: "starting", turn, live, text, since: Date.now() };
    this.phase = phase;
    if (!this.queue.claim(item)) {
      this.phase = before;
      return false;
    }
    turn.prompts.push(item.prompt);
    this.watch(item.prompt.replyTo);
    const { obstacle } = this.host;
    if (obstacle) this.finish({ end: "unstarted", reason: obstacle });
    else this.host.send(text, images);
    this.emit("change");
    return true;
  }

  private giveUp({ turn, text, stop }: Phase & { name: "starting" }): void {
    // Should it start after all, its answer is still delivered.
    if (!stop) this.expected = { until: Number.POSITIVE_INFINITY, replyTo: turn.replyTo, text };
    this.finish(stop ? { end: "stopped", asked: true } : { end: "unstarted", reason: SWALLOWED });
  }

  private started(): void {
    if (this.phase.name === "starting" && this.phase.stop) this.host.run.abort();
    if (this.phase.name !== "idle") return;
    this.phase = { name: "running", turn: new Turn() };
    if (this.expecting) this.watch(this.expected.replyTo);
    this.emit("change");
  }

  /** Another extension may have rewritten our text, so only a prompt from the terminal is taken for someone else's. */
  private bind(text: string, typed: boolean): void {
    const { phase, expected } = this;
    const late = expected.text !== undefined && text.includes(expected.text);
    if (phase.name === "starting" && (typed || late) && !text.includes(phase.text)) {
      this.giveUp(phase);
      this.started();
      if (late) this.watch(expected.replyTo);
    } else if (phase.name === "starting") {
      this.phase = { name: "running", turn: phase.turn, live: phase.live };
      phase.turn.resume();
    } else if (late) {
      this.expected = { until: 0 };
      this.watch(expected.replyTo);
    }
  }

  private record(note: (turn: Turn) => void, show = true): void {
    if (this.phase.name !== "running") return;
    note(this.phase.turn);
    if (show) this.phase.live?.poke();
  }

  private get steers(): Item[] {
    return this.queue.items.filter(({ prompt, stage }) => prompt.steer && stage.name === "ready");
  }

  private steer(): void {
    if (this.phase.name !== "running") return;
    // One a step, since Pi reads just one, and another could outlive a stop in its queue.
    const [item] = this.steers;
    if (item?.stage.name !== "ready" || !this.queue.claim(item)) return;
    this.phase.turn.prompts.push(item.prompt);
    this.watch(item.prompt.replyTo);
    const { text, images } = item.stage.prepared;
    // Should it miss this run, the run that it starts is followed too.
    this.expected = { until: Number.POSITIVE_INFINITY, replyTo: item.prompt.replyTo, text };
    this.host.send(text, images, "steer");
  }

  private settled(outcome: Outcome): void {
    const { phase } = this;
    if (phase.name !== "running") {
      if (phase.name === "starting" && (phase.stop || !this.host.ready)) this.finish({ end: "stopped", asked: true });
      return;
    }
    if (outcome.end !== "done" || this.steers.length === 0) return this.finish(outcome);
    // The run ended before it read a steer, so the same turn goes on with it once Pi is idle.
    this.log.guard(async () => {
      await sleep(0);
      if (this.phase !== phase || this.host.run.going) return;
      const [item] = this.steers;
      if (!item || !this.free || !this.begin(item, phase.turn, phase.live)) this.finish(outcome);
    });
  }
}
