import { Emitter } from "./base-events.ts";
import { after, batched, sleep } from "./base-time.ts";
import type { Host } from "./pi-host.ts";
import type { RunOutcome } from "./pi-run.ts";
import { type Arrival, type Origin, originOf } from "./route-inbox.ts";
import { sentWith } from "./telegram-request.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { Hold, PromptRequest, Queue, QueueItem } from "./turn-queue.ts";
import { Turn } from "./turn-record.ts";

/** Pi can drop a prompt without any event. If Pi stays idle this long after getting one, it counts as dropped. */
const START_TIMEOUT_MS = 8000;
/** How soon to try again when Pi is busy with something whose end it does not announce. */
const RETRY_MS = 500;
/** How long `runExclusively` waits for the run to end. */
const ENDING_TIMEOUT_MS = 15_000;
/** How long a command waits for the prompt before it to be prepared. A download may take longer. */
const PREPARING_TIMEOUT_MS = 1000;
const DROPPED_PROMPT_HINT = "Another extension may have taken it, or Pi refused it. See the terminal.";
const ASKED_STOP: RunOutcome = { end: "stopped", asked: true };

export type Ending =
  RunOutcome | { end: "unstarted"; reason: string } | { end: "interrupted" } | { end: "disconnected" };

/** Pi has been sent `text`, and has not begun on it. With `stop`, the run is ended as soon as it starts. */
type Starting = { name: "starting"; turn: Turn; text: string; stop?: boolean };
/** The run was aborted, and its prompt is back in the queue, to start again with forwards that came just after it. */
type Recalled = { name: "recalled"; turn: Turn; prompt: string };
type Phase = { name: "idle" } | Starting | Recalled | { name: "running"; turn: Turn };

/** We sent this text, but it has not shown up in a run yet. */
type Expected = { replyTo?: MessageRef; text: string };

interface Events {
  /** The queue, the turn or Pi's state has changed. */
  change: [];
  /** The turn is shown in the chat from now on. */
  watch: [turn: Turn];
  /** Pi has begun a run that no prompt of ours started. */
  foreignRun: [];
  /** The owner has asked for the run to end. */
  stop: [];
  ended: [turn: Turn, ending: Ending];
}

export class Dispatch extends Emitter<Events> {
  private phase: Phase = { name: "idle" };
  private expected?: Expected;
  /** Resolves when the latest command that changes the session is done. */
  sessionChanged: Promise<unknown> = Promise.resolve();
  private readonly retry: () => void;

  constructor(
    private readonly host: Host,
    readonly queue: Queue,
    private readonly signal: AbortSignal,
  ) {
    super(queue.log);
    this.retry = batched(RETRY_MS, () => this.log.guard(() => this.changed()), signal);
  }

  get turn(): Turn | undefined {
    return this.phase.name === "idle" ? undefined : this.phase.turn;
  }

  /** Whether a prompt that came now would have to wait. */
  get occupied(): boolean {
    return this.turn !== undefined || this.host.run.compacting || this.queue.heldBy("stop", "wait", "chore");
  }

  /** The work that is waiting, running, or to be taken up again after a hold. */
  get unfinished(): Origin[] {
    const { items, holds } = this.queue;
    const prompts = [...items.map(({ prompt }) => prompt), ...(this.turn?.prompts ?? [])];
    return [...prompts.map(originOf), ...holds.flatMap(({ origin }) => origin ?? [])];
  }

  get state(): "compacting" | "running" | "held" | "idle" {
    if (this.host.run.compacting) return "compacting";
    if (this.turn) return "running";
    // A "wait" hold always means pending work. A "stop" hold matters only if a prompt is waiting.
    const { queue } = this;
    return queue.heldBy("wait") || (queue.first && queue.heldBy("stop")) ? "held" : "idle";
  }

  start(): void {
    const { run } = this.host;
    const { signal } = this;
    this.queue.on("change", () => this.changed(), signal);
    run.on("change", () => this.changed(), signal);
    run.on("start", () => this.started(), signal);
    run.on("user", (text, typed) => this.userMessageEntered(text, typed), signal);
    run.on("step", () => this.steer(), signal);
    run.on("settled", (outcome) => this.settled(outcome), signal);
    if (run.going) this.started();
  }

  /** Queues what the owner asked for, which also ends the hold after a stop. Throws when the queue is full. */
  submit(order: PromptRequest, from?: Arrival): void {
    this.queue.add({ ...order, steer: order.steer && this.turn !== undefined }, from);
    this.queue.resume();
    this.mergeLateForwards();
  }

  /** Shows the run in the chat from now on. Returns false when there is none. */
  watch(replyTo?: MessageRef): boolean {
    const { turn } = this;
    if (turn && !turn.watched) {
      turn.watch(replyTo);
      this.emit("watch", turn);
    }
    return turn !== undefined;
  }

  /** Ends the run, whoever started it. */
  abort(): void {
    if (this.phase.name === "starting") this.phase.stop = true;
    this.host.run.abort();
    if (this.phase.name === "recalled") this.finish(ASKED_STOP);
    this.emit("stop");
    this.changed();
  }

  /** Ends the run, and holds the queue for `reason` until `work` is done. */
  async runExclusively<T>(reason: string, work: () => Promise<T>): Promise<T> {
    const { run } = this.host;
    const hold: Hold = { reason, kind: "chore" };
    this.queue.hold(hold);
    try {
      if (this.turn) this.abort();
      const ending = (): boolean => !run.stuck && (this.turn !== undefined || (run.busy && !run.compacting));
      for (let waited = 0; ending() && waited < ENDING_TIMEOUT_MS; waited += 20) await sleep(20);
      return await work();
    } finally {
      this.queue.release(hold);
    }
  }

  /**
   * Runs a command that changes the session, in order with the messages that arrived with it after an outage.
   * A prompt sent before the command starts first, and one sent after it waits until `work` is done.
   */
  inOrderOfArrival<T>(work: () => T | Promise<T>): Promise<T> {
    const { queue } = this;
    const hold: Hold = { reason: "the command before it", kind: "quiet" };
    const earlier = queue.first;
    const isAboutToStart = (): boolean =>
      earlier !== undefined && queue.first === earlier && this.canStart && !this.turn;
    const run = async (): Promise<T> => {
      for (let waited = 0; isAboutToStart() && waited < PREPARING_TIMEOUT_MS; waited += 20) await sleep(20);
      queue.hold(hold);
      return work();
    };
    const done = run().finally(() => queue.release(hold));
    this.sessionChanged = done.catch(() => undefined);
    return done;
  }

  finish(ending: Ending): void {
    const { turn, queue } = this;
    if (!turn) return;
    this.phase = { name: "idle" };
    this.emit("ended", turn, ending);
    // With no run left to steer, these wait like any other prompt.
    for (const item of queue.items.filter(({ prompt }) => prompt.steer)) queue.update(item, { steer: false });
    this.changed();
  }

  /** The turn, once Pi has begun on it. */
  get running(): Turn | undefined {
    return this.phase.name === "running" ? this.phase.turn : undefined;
  }

  private get canStart(): boolean {
    return this.queue.holds.length === 0 && this.host.ready && !this.host.run.busy;
  }

  /** The next steer that Pi could be given. */
  private get nextSteer(): QueueItem | undefined {
    return this.queue.items.find(({ prompt, stage }) => prompt.steer && stage.name === "ready");
  }

  /** Starts the next prompt if it is due. That comes before the "change" event, so that no listener delays it. */
  private changed(): void {
    if (this.signal.aborted) return;
    const { first, holds } = this.queue;
    const due = !this.turn && holds.length === 0 && first?.stage.name === "ready";
    if (due && !(this.canStart && this.begin(first, new Turn()))) this.retry();
    if (this.phase.name === "recalled") this.restart(this.phase);
    this.emit("change");
  }

  /**
   * Telegram sends a comment just before the forwards that it is about, and the comment starts a run at once.
   * When the forwards arrive, this restarts the run with all the messages as one prompt.
   */
  private mergeLateForwards(): void {
    const { running: turn, queue } = this;
    const [comment, steered] = turn?.prompts ?? [];
    const [item, other] = queue.items;
    if (!turn || !comment || !item || steered || other) return;
    const stopping = !this.host.ready || this.host.ctx.signal?.aborted;
    if (stopping || queue.holds.length > 0 || !sentWith(comment, item.prompt)) return;
    // Starting over would cut a tool short, or run it twice.
    if (turn.tools > 0) return queue.update(item, { steer: true });
    turn.startOver();
    queue.requeueWith(comment, item);
    this.phase = { name: "recalled", turn, prompt: comment.id };
    this.host.run.abort();
  }

  private restart({ turn, prompt }: Recalled): void {
    const item = this.queue.get(prompt);
    if (!item) this.finish(ASKED_STOP);
    else if (item.stage.name === "ready" && !(this.canStart && this.begin(item, turn))) this.retry();
  }

  private begin(item: QueueItem, turn: Turn): boolean {
    if (item.stage.name !== "ready") return false;
    const { text, images } = item.stage.prepared;
    const before = this.phase;
    const phase: Starting = { name: "starting", turn, text };
    // The phase is set first: `claim` emits a queue change, which must not start a second prompt.
    this.phase = phase;
    if (!this.queue.claim(item)) {
      this.phase = before;
      return false;
    }
    turn.take(item.prompt);
    this.watch(item.prompt.replyTo);
    const { whyCannotPrompt: obstacle } = this.host;
    if (obstacle) this.finish({ end: "unstarted", reason: obstacle });
    else this.host.send(text, images);
    this.awaitStart(phase, Date.now());
    return true;
  }

  /** Gives up on a prompt once Pi has been idle for too long. Time in another extension's dialog does not count. */
  private awaitStart(phase: Starting, idleSince: number): void {
    const look = (): void => {
      if (this.phase !== phase) return;
      if (this.host.run.busy || this.host.screen.asking) this.awaitStart(phase, Date.now());
      else if (Date.now() - idleSince > START_TIMEOUT_MS) this.giveUp(phase);
      else this.awaitStart(phase, idleSince);
    };
    after(1000, () => this.log.guard(look), this.signal);
  }

  private giveUp({ turn, text, stop }: Starting): void {
    if (stop) return this.finish(ASKED_STOP);
    // If Pi starts on the prompt after all, its answer is still delivered.
    this.expected = { replyTo: turn.replyTo, text };
    this.finish({ end: "unstarted", reason: DROPPED_PROMPT_HINT });
  }

  private started(): void {
    if (this.phase.name === "starting" && this.phase.stop) this.host.run.abort();
    if (this.turn) return;
    this.phase = { name: "running", turn: new Turn() };
    this.emit("foreignRun");
    this.changed();
  }

  /** A user message has entered the run. Its text shows whether the run is for our prompt. */
  private userMessageEntered(text: string, typed: boolean): void {
    const { phase, expected } = this;
    const late = expected !== undefined && text.includes(expected.text);
    if (phase.name !== "starting") {
      if (!late) return;
      this.expected = undefined;
      this.watchLate(expected);
      return;
    }
    // Another extension may have rewritten our text, so an unknown text from an extension still counts as ours.
    const ours = text.includes(phase.text) || !(typed || late);
    if (ours) {
      this.phase = { name: "running", turn: phase.turn };
      phase.turn.resume();
      if (!phase.stop) this.mergeLateForwards();
      return;
    }
    this.giveUp(phase);
    this.started();
    if (late) this.watchLate(expected);
  }

  /** The run is for a text that we sent earlier, so its answer replies to that text's message. */
  private watchLate({ replyTo }: Expected): void {
    this.watch(replyTo);
    if (this.turn?.prompts.length === 0) this.turn.watch(replyTo);
  }

  /** Gives Pi at most one steer each step. Pi reads only one, and a second would stay in Pi's queue after a stop. */
  private steer(): void {
    const turn = this.running;
    const item = this.nextSteer;
    if (!turn || item?.stage.name !== "ready" || !this.queue.claim(item)) return;
    const { replyTo } = item.prompt;
    const { text, images } = item.stage.prepared;
    turn.take(item.prompt);
    this.watch(replyTo);
    // If the run ends before Pi reads this steer, Pi starts a new run for it. The chat follows that run too.
    this.expected = { replyTo, text };
    this.host.send(text, images, "steer");
  }

  private settled(outcome: RunOutcome): void {
    const { phase, host } = this;
    if (phase.name === "starting" && (phase.stop || !host.ready)) this.finish(ASKED_STOP);
    if (phase.name !== "running") return;
    if (outcome.end !== "done" || !this.nextSteer) return this.finish(outcome);
    // The run ended before it read a steer, so the same turn goes on with that steer once Pi is idle.
    const goOn = (): void => {
      if (this.phase !== phase || host.run.going) return;
      const item = this.nextSteer;
      const begun = item && this.canStart && this.begin(item, phase.turn);
      if (!begun) this.finish(outcome);
    };
    after(0, () => this.log.guard(goOn), this.signal);
  }
}
