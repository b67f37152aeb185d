// Gates decide whether a tool call may run. A gate can only refuse, and none is skipped for a call that runs.
import type { ExtensionContext, ToolCallEvent } from "@mariozechner/pi-coding-agent";
import { lifetime } from "./base-time.ts";
import type { RunTracker } from "./pi-run.ts";
import type { ToolFacts } from "./pi-tool-call.ts";

export interface GatedCall {
  toolName: string;
  input: Record<string, unknown>;
  /** No question is put: the owner gave this command in person, or it is not worth making them wait. */
  withoutAsking?: "allow" | "deny";
  /** Set for the call of a subagent, whose folder and tools may differ from the console's. */
  subagent?: { cwd: string; facts: ToolFacts };
}

/** Resolves to the reason why a tool call must not run. The signal fires when the call is not wanted any more. */
export type Gate = (call: GatedCall, signal: AbortSignal) => Promise<string | undefined>;

export class Gates {
  private readonly gates = new Set<Gate>();
  /** The gates of a console that closed during a run. They stay until it is over, or its next call would pass. */
  private readonly outlastingRun = new Set<Gate>();

  constructor(private readonly run: RunTracker) {}

  /** Asks `gate` before each tool call, until the signal fires. If it throws, Pi blocks the call too. */
  add(gate: Gate, signal: AbortSignal): void {
    this.runEnded();
    this.gates.add(gate);
    signal.addEventListener("abort", () => {
      this.gates.delete(gate);
      if (this.run.going) this.outlastingRun.add(gate);
    });
  }

  runEnded(): void {
    this.outlastingRun.clear();
  }

  /** Resolves to the reason why the call must not run. */
  async check(call: GatedCall, signal = new AbortController().signal): Promise<string | undefined> {
    for (const gate of [...this.gates, ...this.outlastingRun]) {
      const reason = await gate(call, signal);
      if (reason) return reason;
    }
    return undefined;
  }

  /** The same for a call of the console's own run. */
  checkInRun(call: ToolCallEvent, ctx: ExtensionContext): Promise<string | undefined> {
    const wanted = lifetime(ctx.signal);
    // A call that a script made ends with that script, which may be long before the run does.
    const { parentToolCallId } = call as { parentToolCallId?: string };
    this.run.on("toolEnd", (id) => id === parentToolCallId && wanted.abort(), wanted.signal);
    this.run.on("settled", () => wanted.abort(), wanted.signal);
    return this.check(call as GatedCall, wanted.signal).finally(() => wanted.abort());
  }
}
