// Pi's events, for every session until a signal fires. Observers only hear them, and interceptors may change them.
import type {
  BeforeAgentStartEventResult,
  ExtensionAPI,
  ExtensionContext,
  ExtensionEvent,
  ToolResultEvent,
} from "@mariozechner/pi-coding-agent";
import type { Log } from "./base-log.ts";

type EventName = ExtensionEvent["type"];
type Hook<Name extends EventName, Result> = (
  event: Extract<ExtensionEvent, { type: Name }>,
  ctx: ExtensionContext,
) => Result | Promise<Result>;

/** The events that can be changed, and what a change holds. A tool call can only be refused, by a gate. */
interface Changes {
  before_agent_start: BeforeAgentStartEventResult;
  message_end: Pick<Extract<ExtensionEvent, { type: "message_end" }>, "message">;
  tool_result: Partial<Pick<ToolResultEvent, "content" | "details" | "isError">>;
}

/** Each interceptor sees what those before it have changed, so masking comes last. */
const PHASES = ["observe", "change", "mask"] as const;
type Phase = (typeof PHASES)[number];

interface Entry {
  name: EventName;
  phase: Phase;
  hook(event: ExtensionEvent, ctx: ExtensionContext): unknown;
}

export class Hooks {
  private entries: Entry[] = [];
  /** The session, and the events that we have subscribed to in it. Pi has no way to unsubscribe. */
  private session?: { pi: ExtensionAPI; subscribed: Set<EventName> };

  constructor(private readonly log: Log) {}

  /** Pi waits for an observer, but what it returns or throws changes nothing. It sees only tool calls that may run. */
  observe<Name extends EventName>(name: Name, observer: Hook<Name, unknown>, signal?: AbortSignal): void {
    this.add({ name, phase: "observe", hook: observer }, signal);
  }

  /** An interceptor returns the fields that it changes, if any. */
  intercept<Name extends keyof Changes>(
    name: Name,
    phase: Exclude<Phase, "observe">,
    interceptor: Hook<Name, Changes[Name] | undefined>,
    signal?: AbortSignal,
  ): void {
    this.add({ name, phase, hook: interceptor }, signal);
  }

  attach(pi: ExtensionAPI): void {
    this.session = { pi, subscribed: new Set() };
    for (const { name } of this.entries) this.subscribe(name);
  }

  detach(): void {
    this.session = undefined;
  }

  private add(entry: Entry, signal: AbortSignal | undefined): void {
    if (signal?.aborted) return;
    this.entries = [...this.entries, entry].sort((a, b) => PHASES.indexOf(a.phase) - PHASES.indexOf(b.phase));
    signal?.addEventListener("abort", () => {
      this.entries = this.entries.filter((other) => other !== entry);
    });
    this.subscribe(entry.name);
  }

  private subscribe(name: EventName): void {
    if (!this.session || this.session.subscribed.has(name)) return;
    this.session.subscribed.add(name);
    const on = this.session.pi.on as (name: EventName, hook: Entry["hook"]) => void;
    on(name, (event, ctx) => this.dispatch(name, event, ctx));
  }

  /** Resolves to all the changes together. A hook that fails does not keep the others from running. */
  private async dispatch(name: EventName, event: ExtensionEvent, ctx: ExtensionContext): Promise<object | undefined> {
    let changes: object | undefined;
    for (const { phase, hook } of this.entries.filter((entry) => entry.name === name)) {
      try {
        const result = await hook(changes ? { ...event, ...changes } : event, ctx);
        if (result && phase !== "observe") changes = { ...changes, ...result };
      } catch (error) {
        this.log.report(error);
      }
    }
    return changes;
  }
}
