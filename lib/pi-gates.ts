// Gates decide whether a tool call may run. A gate can only refuse, and every gate is asked about every call.
import type { ExtensionContext, ToolCallEvent } from "@mariozechner/pi-coding-agent";
import { lifetime } from "./base-time.ts";
import type { RunTracker } from "./pi-run.ts";
import type { Session } from "./pi-session.ts";
import type { ToolFacts } from "./pi-tool-call.ts";

export interface GatedCall {
  toolName: string;
  input: Record<string, unknown>;
  /**
   * What to do, instead of asking, with a call that a rule would ask the owner about.
   * It is "allow" for a command that the owner gave directly, and "deny" where a question is not worth the wait.
   */
  withoutAsking?: "allow" | "deny";
  /** Set for the call of a subagent, whose folder and tools may differ from the console's. */
  subagent?: { cwd: string; facts: ToolFacts };
}

/** Resolves to the reason why a tool call must not run. The signal fires when the call is not wanted any more. */
export type Gate = (call: GatedCall, signal: AbortSignal) => Promise<string | undefined>;

/** A gate that may put a question to the owner comes last, so that it asks nothing about a call that is refused anyway. */
export type GatePhase = "decide" | "ask";

interface Entry {
  phase: GatePhase;
  gate: Gate;
}

export class Gates {
  private readonly entries = new Set<Entry>();
  /** The gates of a console that closed during a run. They stay until the run ends, so that no call goes unchecked. */
  private readonly outlastingRun = new Set<Entry>();

  constructor(private readonly run: RunTracker) {}

  /** Asks `gate` before each tool call, until the signal fires. If it throws, Pi blocks the call too. */
  add(phase: GatePhase, gate: Gate, signal: AbortSignal): void {
    const entry = { phase, gate };
    this.outlastingRun.clear();
    this.entries.add(entry);
    signal.addEventListener("abort", () => {
      this.entries.delete(entry);
      if (this.run.going) this.outlastingRun.add(entry);
    });
  }

  /** Guards this session's tool calls. The signal ends with the session. */
  attach(session: Session, signal: AbortSignal): void {
    this.outlastingRun.clear();
    // They are cleared only within a session. A quitting Pi can still make a call after its run has settled.
    this.run.on("settled", () => this.outlastingRun.clear(), signal);
    session.pi.on("tool_call", async (call, ctx) => {
      const reason = await this.checkInRun(call, ctx);
      if (reason && !signal.aborted) await session.blocked(call.toolCallId);
      return reason ? { block: true, reason } : undefined;
    });
  }

  /** Resolves to the first reason why the call must not run. */
  async check(call: GatedCall, signal = new AbortController().signal): Promise<string | undefined> {
    const all = [...this.entries, ...this.outlastingRun];
    let refusal: string | undefined;
    for (const phase of ["decide", "ask"]) {
      for (const { gate } of all.filter((entry) => entry.phase === phase)) {
        const reason = await gate(refusal ? { withoutAsking: "deny", ...call } : call, signal);
        refusal ??= reason;
      }
    }
    return refusal;
  }

  private checkInRun(call: ToolCallEvent, ctx: ExtensionContext): Promise<string | undefined> {
    const wanted = lifetime(ctx.signal);
    // A call made by another tool's script is cancelled when that script ends, which may be long before the run does.
    const { parentToolCallId } = call as { parentToolCallId?: string };
    this.run.on("toolEnd", (id) => id === parentToolCallId && wanted.abort(), wanted.signal);
    this.run.on("settled", () => wanted.abort(), wanted.signal);
    return this.check(call as GatedCall, wanted.signal).finally(() => wanted.abort());
  }
}
