// Writes what Pi's run says and does into the running turn, and tells when the chat has something new to show.
import type { AssistantMessage, AssistantMessageEvent } from "@mariozechner/pi-ai";
import { Emitter } from "./base-events.ts";
import { after } from "./base-time.ts";
import type { Pause, RunTracker } from "./pi-run.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import type { Turn } from "./turn-record.ts";

/** A finished answer is sent after this long, even if another extension keeps the run from ending. */
const HELD_ANSWER_TIMEOUT_MS = 10_000;

interface Events {
  progress: [];
  /** The model has answered, but another extension keeps the run going. */
  answered: [turn: Turn];
}

export class TurnRecorder extends Emitter<Events> {
  private cancelHeldAnswer = (): void => {};

  constructor(
    private readonly run: RunTracker,
    private readonly dispatch: Dispatch,
    private readonly signal: AbortSignal,
  ) {
    super(dispatch.log);
    run.on("attempt", () => this.record((turn) => turn.resume()), signal);
    run.on("stream", (event) => this.streamed(event), signal);
    run.on("said", (message) => this.said(message), signal);
    run.on("retracted", () => this.record((turn) => turn.retract()), signal);
    run.on("tool", (tool) => this.record((turn) => turn.tool(tool)), signal);
    run.on("toolOutput", (id, text) => dispatch.running?.toolOutput(id, text), signal);
    run.on("toolEnd", (id, failed, result) => this.record((turn) => turn.toolEnd(id, failed, result)), signal);
    run.on("pause", (why) => this.paused(why), signal);
    dispatch.on("ended", () => this.cancelHeldAnswer());
  }

  private record(note: (turn: Turn) => void): void {
    const turn = this.dispatch.running;
    if (!turn) return;
    note(turn);
    this.emit("progress");
  }

  private streamed(event: AssistantMessageEvent): void {
    const turn = this.dispatch.running;
    if (turn?.answered && turn.watched) this.emit("answered", turn);
    this.record((running) => running.stream(event));
  }

  private said(message: AssistantMessage): void {
    const turn = this.dispatch.running;
    turn?.said(message);
    this.cancelHeldAnswer();
    if (!turn?.answered) return;
    const isHeld = (): boolean => turn.answered && turn.watched && !this.run.compacting;
    this.cancelHeldAnswer = after(HELD_ANSWER_TIMEOUT_MS, () => isHeld() && this.emit("answered", turn), this.signal);
  }

  private paused(why: Pause): void {
    const { turn } = this.dispatch;
    turn?.pause(why);
    // Most errors are not retried, so a possible retry is shown only with the next regular preview.
    if (turn && why === "compaction") this.emit("progress");
  }
}
