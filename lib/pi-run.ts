// Pi's hooks, turned into one account of a run: it starts, streams, may pause, and settles once.
// The hooks that both hosts share are followed here. Each host's file adds how a step and a run end.
import type { AssistantMessage, AssistantMessageEvent, ToolResultMessage } from "@mariozechner/pi-ai";
import type { ExtensionAPI, ExtensionContext } from "@mariozechner/pi-coding-agent";
import { Emitter } from "./base-events.ts";
import { after, sleep } from "./base-time.ts";
import type { Session } from "./pi-session.ts";

/** A stop is `asked` when it came through `abort`, and not from the terminal or another extension. */
export type RunOutcome = { end: "done" } | { end: "stopped"; asked: boolean } | { end: "failed"; reason: string };
export type Pause = "retry" | "compaction";
/** What can keep Pi from taking a prompt, besides a run. */
export type Task = "compaction" | "branch summary" | "session change" | "other extensions";

export interface Tool {
  id: string;
  name: string;
  args: Record<string, unknown>;
}

export interface ToolResult extends Tool {
  result: Pick<ToolResultMessage, "content" | "details">;
  failed: boolean;
}

interface Events {
  start: [];
  /** The run goes on after a pause. */
  attempt: [];
  /** A user message entered the run. It is `typed` when a person or an RPC client sent it. */
  user: [text: string, typed: boolean];
  /** A person or an RPC client has given Pi a prompt. */
  typed: [];
  stream: [event: AssistantMessageEvent];
  said: [message: AssistantMessage];
  /** Pi has dropped the model's last message, and will ask for it again. */
  retracted: [];
  tool: [tool: Tool];
  /** A running tool has new output. `text` is all that it shows so far. */
  toolOutput: [id: string, text: string];
  toolEnd: [id: string, failed: boolean, result: ToolResult["result"]];
  /** Pi is about to read steering messages. Hand a steer over only now, or it could stay queued in Pi after a stop. */
  step: [];
  pause: [why: Pause];
  compacted: [];
  abort: [];
  /** Pi was told to stop some seconds ago, and has not. */
  stuck: [];
  settled: [outcome: RunOutcome];
  /** Pi may be free for a prompt. */
  change: [];
}

/** Why we ended an attempt: for good, to ask the model afresh, or because the model has failed to answer. */
type AbortReason = "stop" | "restart" | { failure: string };

type State =
  | { phase: "idle" }
  /** `tools` are the calls of the model's last message that have no result yet. */
  | {
      phase: "running";
      signal?: AbortSignal;
      tools: Set<string>;
      wish?: AbortReason;
      steered?: boolean;
      stuck?: boolean;
    }
  /** An attempt has ended. Pi may retry, or compact and go on. */
  | { phase: "paused"; outcome: RunOutcome; wish?: AbortReason }
  /** Waits for the attempt with the new model. */
  | { phase: "restarting" }
  /** Someone else stopped the run, which may be the first step of quitting. */
  | { phase: "stopped" };

/** What Pi is told when work that is in the session already has to go on. */
export const CARRY_ON = "Continue where you left off.";
const STOP_TIMEOUT_MS = 4000;
const STEER_TIMEOUT_MS = 2000;
const RESTART_TIMEOUT_MS = 10_000;
/** Nothing tells us when another extension cancels a change of session. */
const CHANGE_TIMEOUT_MS = 10_000;

export function textOf(content: string | { type: string; text?: string }[]): string {
  return typeof content === "string" ? content : content.map((part) => part.text ?? "").join("");
}

export class RunTracker extends Emitter<Events> {
  /** Grows whenever the model or a tool shows a sign of life. */
  activity = 0;
  private state: State = { phase: "idle" };
  private session?: Session;
  /** Each task under way, with the function that cancels its timeout. */
  private readonly tasks = new Map<Task, () => void>();

  get going(): boolean {
    return this.state.phase !== "idle";
  }

  get compacting(): boolean {
    return this.tasks.has("compaction");
  }

  /** Whether Pi could not take a prompt now. */
  get busy(): boolean {
    return this.going || this.tasks.size > 0 || !this.session?.ctx.isIdle();
  }

  get stuck(): boolean {
    return this.state.phase === "running" && this.state.stuck === true;
  }

  /** Whether the last attempt failed, and nobody has asked for the run to end. */
  get failing(): boolean {
    return this.state.phase === "paused" && this.state.outcome.end === "failed" && !this.state.wish;
  }

  /** Whether `fail` is ending the run. */
  get givenUp(): boolean {
    return this.state.phase === "running" && typeof this.state.wish === "object";
  }

  /** The signal of the attempt that is running. */
  get attempt(): AbortSignal | undefined {
    return this.state.phase === "running" ? this.state.signal : undefined;
  }

  get toolsLeft(): number {
    return this.state.phase === "running" ? this.state.tools.size : 0;
  }

  /** Ends the run, whoever started it. */
  abort(): void {
    const { phase } = this.state;
    this.end("stop");
    if (phase === "restarting" || phase === "stopped") this.settle({ end: "stopped", asked: true });
    this.emit("abort");
  }

  /** Ends the attempt, and has Pi go on with the model that is set now. */
  restart(): void {
    if (this.state.phase === "running" && !this.state.signal?.aborted) this.end("restart");
  }

  /** Ends the run as one that has failed. */
  fail(failure: string): void {
    if (this.state.phase === "running" && !this.state.signal?.aborted) this.end({ failure });
  }

  /** Call this on handing Pi a steer, so that `step` waits until the steer is in Pi's queue. */
  steering(): void {
    if (this.state.phase === "running") this.state.steered = true;
  }

  /** Marks Pi as busy with a task, until `markFree` is called or `ms` have passed. */
  markBusy(task: Task, ms: number): void {
    this.tasks.get(task)?.();
    this.tasks.set(
      task,
      after(ms, () => this.markFree(task)),
    );
    this.emit("change");
  }

  markFree(task: Task): void {
    this.tasks.get(task)?.();
    if (!this.tasks.delete(task)) return;
    if (task === "compaction") this.emit("compacted");
    // Pi is not yet idle while it calls our hooks, so after its own tasks the event is deferred.
    if (task === "other extensions") this.emit("change");
    else after(0, () => this.emit("change"));
  }

  /** Follows a session. `open` adds the host's own hooks, which thus run after the shared ones. */
  follow(pi: ExtensionAPI, ctx: ExtensionContext, open: () => Session): Session {
    let typed = false;
    pi.on("input", ({ source }) => {
      typed = source !== "extension";
      if (typed) this.emit("typed");
    });
    pi.on("agent_start", (_, now) => this.started(now.signal));
    pi.on("message_start", ({ message }) => {
      if (message.role === "user") this.emit("user", textOf(message.content), typed);
    });
    pi.on("message_update", (event) => {
      this.activity++;
      this.emit("stream", event.assistantMessageEvent);
    });
    pi.on("message_end", ({ message }) => {
      if (message.role === "assistant") this.said(message);
    });
    pi.on("tool_execution_start", ({ toolCallId, toolName, args }) => {
      this.emit("tool", { id: toolCallId, name: toolName, args: args ?? {} });
    });
    pi.on("tool_execution_update", ({ toolCallId, partialResult }) => {
      this.activity++;
      this.emit("toolOutput", toolCallId, textOf(partialResult?.content ?? ""));
    });
    pi.on("tool_execution_end", ({ toolCallId, isError, result }) => {
      this.toolDone(toolCallId);
      this.emit("toolEnd", toolCallId, isError, result);
    });
    pi.on("agent_end", ({ messages }) => this.ended(messages.findLast((message) => message.role === "assistant")));
    pi.on("session_before_compact", ({ signal }) => {
      if (!this.compacting) this.markBusy("compaction", session.compactionTimeoutMs);
      signal.addEventListener("abort", () => this.markFree("compaction"));
      this.emit("pause", "compaction");
    });
    pi.on("session_compact", () => this.markFree("compaction"));
    // Other extensions shut down before we hear of it, and a prompt sent meanwhile would go into the old session.
    pi.on("session_before_switch", () => this.markBusy("session change", CHANGE_TIMEOUT_MS));
    pi.on("session_before_fork", () => this.markBusy("session change", CHANGE_TIMEOUT_MS));

    const session = open();
    this.session = session;
    if (!ctx.isIdle()) this.started(ctx.signal);
    this.emit("change");
    return session;
  }

  /** The session is ending. */
  leave(): void {
    // The old host would let the run go on, unseen.
    if (this.going) this.session?.ctx.abort();
    this.session = undefined;
    for (const task of this.tasks.keys()) this.markFree(task);
    this.settle({ end: "stopped", asked: true });
  }

  // The public methods below are called by pi-new.ts and pi-old.ts.

  /** Marks a tool call as finished. Returns false if it was not pending. */
  toolDone(id: string): boolean {
    return this.state.phase === "running" && this.state.tools.delete(id);
  }

  retract(): void {
    this.emit("retracted");
  }

  /** Call this from a hook that Pi awaits between two steps. It gives listeners the chance to steer. */
  async step(): Promise<void> {
    const { state } = this;
    if (state.phase !== "running" || state.signal?.aborted) return;
    this.emit("step");
    if (!state.steered) return;
    state.steered = false;
    // A steer passes other extensions' input hooks before it reaches Pi's queue.
    await new Promise(setImmediate);
    const onItsWay = (): boolean => !state.signal?.aborted && !this.session?.ctx.hasPendingMessages();
    for (let left = STEER_TIMEOUT_MS; left > 0 && onItsWay(); left -= 10) await sleep(10);
  }

  /** Call this once Pi will not go on by itself. A stop that we did not ask for is reported after `grace` ms. */
  conclude(aborted = false, grace = 0): void {
    const { state } = this;
    if (state.phase !== "running" && state.phase !== "paused") return;
    if (state.wish === "restart") return this.carryOn();
    if (state.wish === "stop") return this.settle({ end: "stopped", asked: true });
    if (state.wish) return this.settle({ end: "failed", reason: state.wish.failure });
    const outcome: RunOutcome = state.phase === "paused" ? state.outcome : { end: "done" };
    if (!aborted && outcome.end !== "stopped") return this.settle(outcome);
    this.state = { phase: "stopped" };
    const settle = (): void => this.settle({ end: "stopped", asked: false });
    if (grace > 0) this.unlessChanged(grace, settle);
    else settle();
  }

  private end(wish: AbortReason): void {
    const { state } = this;
    if (state.phase === "running" || state.phase === "paused") state.wish = wish;
    this.session?.ctx.abort();
    if (state.phase !== "running") return;
    this.unlessChanged(STOP_TIMEOUT_MS, () => {
      state.stuck = true;
      this.emit("stuck");
    });
  }

  private started(signal: AbortSignal | undefined): void {
    if (this.state.phase === "stopped") this.settle({ end: "stopped", asked: false });
    const before = this.state;
    this.state = { phase: "running", signal, tools: new Set() };
    if (before.phase === "paused" && before.wish === "stop") this.abort();
    this.emit(before.phase === "idle" ? "start" : "attempt");
  }

  private said(message: AssistantMessage): void {
    const calls = message.content.flatMap((part) => (part.type === "toolCall" ? part.id : []));
    if (this.state.phase === "running") this.state.tools = new Set(calls);
    this.emit("said", message);
  }

  private ended(last: AssistantMessage | undefined): void {
    const { state } = this;
    if (state.phase !== "running") return;
    let outcome: RunOutcome = { end: "done" };
    if (last?.stopReason === "aborted" || state.signal?.aborted) outcome = { end: "stopped", asked: false };
    else if (last?.stopReason === "error") outcome = { end: "failed", reason: last.errorMessage ?? "no reason given" };
    this.state = { phase: "paused", outcome, wish: state.wish };
    if (this.failing) this.emit("pause", "retry");
  }

  private carryOn(): void {
    this.state = { phase: "restarting" };
    this.unlessChanged(0, () => this.session?.pi.sendUserMessage(CARRY_ON));
    const giveUp = (): void => {
      // Pi may compact before it starts.
      if (this.compacting) this.unlessChanged(RESTART_TIMEOUT_MS, giveUp);
      else this.settle({ end: "stopped", asked: false });
    };
    this.unlessChanged(RESTART_TIMEOUT_MS, giveUp);
  }

  /** Does `act` after `ms`, if the run is still in the state that it is in now. */
  private unlessChanged(ms: number, act: () => void): void {
    const { state } = this;
    after(ms, () => this.state === state && this.log.guard(act));
  }

  private settle(outcome: RunOutcome): void {
    if (this.state.phase === "idle") return;
    this.state = { phase: "idle" };
    // Other extensions may start a new run from their end-of-run hooks, so Pi counts as busy for one more tick.
    this.markBusy("other extensions", 0);
    this.emit("settled", outcome);
  }
}
