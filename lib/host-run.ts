// Pi's hooks, turned into one account of a run: it starts, streams, may pause, and settles once.
import { EventEmitter } from "node:events";
import type { AssistantMessage, AssistantMessageEvent } from "@mariozechner/pi-ai";
import { type ExtensionAPI, type ExtensionContext, SettingsManager } from "@mariozechner/pi-coding-agent";
import { after, MINUTE, sleep } from "./time.ts";

export type Outcome = { end: "done" } | { end: "stopped" } | { end: "failed"; reason: string };
export type Pause = "retry" | "compaction";

export interface Tool {
  id: string;
  name: string;
  args: Record<string, unknown>;
}

interface Events {
  start: [];
  /** The run goes on after a pause. */
  attempt: [];
  /** A user message entered the run; `typed` when a person or an RPC client sent it. */
  user: [text: string, typed: boolean];
  stream: [event: AssistantMessageEvent];
  said: [message: AssistantMessage];
  tool: [tool: Tool];
  toolEnd: [id: string, failed: boolean];
  /** Pi is about to read steering messages. One handed over only now cannot outlive a stop. */
  step: [];
  pause: [why: Pause];
  settled: [outcome: Outcome];
  /** Pi may be free for a prompt. */
  change: [];
}

type State =
  | { phase: "idle" }
  | { phase: "running"; signal?: AbortSignal; outcome: Outcome; retries: number; carry?: boolean }
  | { phase: "paused"; outcome: Outcome; retries: number; cancel?: () => void };

const CARRY_ON = "Continue where you left off.";
/** The old host does not tell when a compaction fails. */
const COMPACTION_PATIENCE = 3 * MINUTE;
const STEER_PATIENCE = 2000;

function textOf(content: string | { type: string; text?: string }[]): string {
  return typeof content === "string" ? content : content.map((part) => part.text ?? "").join("");
}

export function isNewHost(ctx: ExtensionContext): boolean {
  return "mode" in ctx;
}

export class Run extends EventEmitter<Events> {
  private state: State = { phase: "idle" };
  private session?: { pi: ExtensionAPI; ctx: ExtensionContext };
  private compaction?: () => void;
  private readonly tools = new Set<string>();
  private typed = false;
  private switchAtStep = false;
  private steered = false;
  /** Pi and other extensions are still acting on the end of a run. */
  private winding?: () => void;
  /** The old host cannot cancel a compaction, and goes on with the run after it. */
  private unwanted = false;
  /** Pi's count of retries, which sets its next wait and can outlast a run. */
  private retried = 0;

  get going(): boolean {
    return this.state.phase !== "idle";
  }

  get compacting(): boolean {
    return this.compaction !== undefined;
  }

  get busy(): boolean {
    return this.going || this.compacting || this.winding !== undefined || !this.session?.ctx.isIdle();
  }

  /** Ends the run, whoever started it. */
  abort(): void {
    const { state } = this;
    this.switchAtStep = false;
    if (state.phase === "running") state.carry = false;
    if (state.phase !== "idle") state.outcome = { end: "stopped" };
    this.session?.ctx.abort();
    if (state.phase === "paused" && state.cancel) {
      this.unwanted = this.compacting;
      this.settle(state.outcome);
    }
    // On the old host it may have failed long ago, and a stop must free the queue.
    if (this.compacting && this.session && !isNewHost(this.session.ctx)) this.compacted();
  }

  /** Call on handing Pi a steer. */
  steering(): void {
    this.steered = true;
  }

  /** A tool call has its result, or was blocked. The old host's loop waits for these hooks, but not for `turn_end`. */
  async toolDone(id: string): Promise<void> {
    if (this.session && !isNewHost(this.session.ctx) && this.tools.delete(id) && this.tools.size === 0)
      await this.step();
  }

  /** Moves a run on to the model that was just set, without killing a tool. */
  switchModel(): void {
    if (this.state.phase !== "running" || !this.session) return;
    if (this.tools.size === 0) this.restart();
    // The new host picks the model up at its next step by itself.
    else this.switchAtStep = !isNewHost(this.session.ctx);
  }

  /** Call now and then: a `/compact` typed at the old host ends a run without a word. */
  check(): void {
    const { state } = this;
    if (state.phase === "running" && state.signal?.aborted && !state.carry && this.session?.ctx.isIdle()) {
      this.settle({ end: "stopped" });
    }
  }

  /** Marks a compaction as going, until the returned function is called. */
  compact(): () => void {
    this.compaction?.();
    const end = (): void => {
      if (this.compaction === cancel) this.compacted();
    };
    const cancel = after(this.session && isNewHost(this.session.ctx) ? 60 * MINUTE : COMPACTION_PATIENCE, end);
    this.compaction = cancel;
    this.emit("change");
    return end;
  }

  leave(): void {
    this.session = undefined;
    this.compacted();
    this.settle({ end: "stopped" });
  }

  follow(pi: ExtensionAPI, ctx: ExtensionContext): void {
    this.session = { pi, ctx };
    const modern = isNewHost(ctx);
    const onNew = pi.on as (event: string, handler: (event: { aborted?: boolean }) => void) => void;
    if (!ctx.isIdle()) this.started(ctx);

    pi.on("input", ({ source }) => {
      this.typed = source !== "extension";
    });
    pi.on("before_agent_start", () => {
      this.unwanted = false;
      // A new prompt, so the retry that we were waiting for is not coming.
      if (this.state.phase === "paused" && this.state.cancel && this.state.outcome.end !== "done") {
        this.settle(this.state.outcome);
      }
    });
    pi.on("agent_start", (_, now) => this.started(now));
    pi.on("message_start", ({ message }) => {
      if (message.role === "user") this.emit("user", textOf(message.content), this.typed);
    });
    pi.on("message_update", (event) => void this.emit("stream", event.assistantMessageEvent));
    pi.on("message_end", ({ message }) => {
      if (message.role !== "assistant") return;
      if (message.stopReason !== "error") {
        this.retried = 0;
        if (this.state.phase === "running") this.state.retries = 0;
      }
      this.tools.clear();
      for (const part of message.content) if (part.type === "toolCall") this.tools.add(part.id);
      this.emit("said", message);
    });
    pi.on(
      "tool_execution_start",
      (e) => void this.emit("tool", { id: e.toolCallId, name: e.toolName, args: e.args ?? {} }),
    );
    pi.on("tool_execution_end", ({ toolCallId, isError }) => {
      this.tools.delete(toolCallId);
      this.emit("toolEnd", toolCallId, isError);
    });
    pi.on("agent_end", ({ messages }) => {
      const last = messages.findLast((message) => message.role === "assistant");
      this.ended(last, modern ? undefined : ctx.cwd);
    });
    pi.on("session_before_compact", ({ signal }) => {
      if (!this.compacting) signal.addEventListener("abort", this.compact());
      if (this.state.phase === "paused") this.state.cancel?.();
      this.emit("pause", "compaction");
    });
    pi.on("session_compact", () => this.compacted());
    if (modern) {
      pi.on("turn_end", ({ message }) =>
        message.role === "assistant" && message.stopReason === "error" ? undefined : this.step(),
      );
      onNew("session_compact_failed", () => this.compacted());
      onNew("agent_settled", ({ aborted }) => {
        const { state } = this;
        if (state.phase === "running" && state.carry) this.carryOn();
        else if (state.phase !== "idle") this.settle(aborted ? { end: "stopped" } : state.outcome);
      });
    } else pi.on("tool_result", ({ toolCallId }) => this.toolDone(toolCallId));
  }

  private started(ctx: ExtensionContext): void {
    const { state } = this;
    if (this.unwanted) ctx.abort();
    this.unwanted = false;
    if (state.phase === "paused") state.cancel?.();
    const retry = state.phase === "paused" && state.outcome.end === "failed";
    if (retry) this.retried++;
    const retries = state.phase === "idle" ? 0 : state.retries + Number(retry);
    this.state = { phase: "running", signal: ctx.signal, outcome: { end: "done" }, retries };
    this.switchAtStep = false;
    this.tools.clear();
    if (state.phase !== "idle" && state.outcome.end === "stopped") this.abort();
    this.emit(state.phase === "idle" ? "start" : "attempt");
  }

  private async step(): Promise<void> {
    if (this.state.phase !== "running" || this.state.signal?.aborted) return;
    if (this.switchAtStep) return this.restart();
    const { signal } = this.state;
    this.emit("step");
    if (!this.steered) return;
    this.steered = false;
    // A steer passes other extensions' input hooks before it reaches Pi's queue.
    await new Promise(setImmediate);
    for (let left = STEER_PATIENCE; left > 0 && !signal?.aborted && !this.session?.ctx.hasPendingMessages(); left -= 10)
      await sleep(10);
  }

  private restart(): void {
    if (this.state.phase !== "running" || this.state.signal?.aborted) return;
    this.state.carry = true;
    this.session?.ctx.abort();
  }

  private carryOn(): void {
    this.pause({ end: "done" }, 10_000, { end: "stopped" });
    const waiting = this.state;
    after(0, () => this.state === waiting && this.session?.pi.sendUserMessage(CARRY_ON));
  }

  /** `cwd` is given on the old host, where we must work out for ourselves whether Pi will try again. */
  private ended(last: AssistantMessage | undefined, cwd: string | undefined): void {
    const { state } = this;
    if (state.phase !== "running") return;
    this.tools.clear();
    if (state.carry) return cwd ? this.carryOn() : undefined;
    let outcome = state.outcome;
    if (last?.stopReason === "aborted" || state.signal?.aborted) outcome = { end: "stopped" };
    else if (last?.stopReason === "error") outcome = { end: "failed", reason: last.errorMessage ?? "no reason given" };
    if (!cwd) this.state = { phase: "paused", outcome, retries: state.retries };
    else if (outcome.end !== "failed") this.settle(outcome);
    else {
      const { enabled, maxRetries, baseDelayMs } = SettingsManager.create(cwd).getRetrySettings();
      const more = enabled && state.retries < maxRetries;
      const wait = more ? baseDelayMs * 2 ** Math.min(this.retried, maxRetries - 1) : 0;
      if (!more) this.retried = 0;
      this.pause(outcome, wait + 700);
    }
    if (outcome.end === "failed") this.emit("pause", "retry");
  }

  /** Waits for Pi to start again, and settles with `otherwise` when it does not. */
  private pause(outcome: Outcome, ms: number, otherwise = outcome): void {
    if (this.state.phase === "idle") return;
    this.state = {
      phase: "paused",
      outcome,
      retries: this.state.retries,
      cancel: after(ms, () => this.settle(otherwise)),
    };
  }

  private compacted(): void {
    this.compaction?.();
    this.compaction = undefined;
    if (this.state.phase === "paused" && this.state.cancel) this.pause(this.state.outcome, 1000);
    after(0, () => this.emit("change"));
  }

  private settle(outcome: Outcome): void {
    if (this.state.phase === "idle") return;
    if (this.state.phase === "paused") this.state.cancel?.();
    this.state = { phase: "idle" };
    // The old host decides on a compaction only after every extension's `agent_end` hook.
    const ctx = this.session?.ctx;
    const full = ctx && !isNewHost(ctx) && (ctx.getContextUsage()?.percent ?? 0) > 70;
    this.winding?.();
    this.winding = after(full ? 800 : 0, () => {
      this.winding = undefined;
      this.emit("change");
    });
    this.emit("settled", outcome);
  }
}
