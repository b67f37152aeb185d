// What the model gets from us while a console is connected: tools, and a few lines in the system prompt.
import type { ToolDefinition } from "@mariozechner/pi-coding-agent";
import type { Static, TSchema } from "typebox";
import { byCode } from "./base-text.ts";
import type { Hooks } from "./pi-hooks.ts";
import type { Session } from "./pi-session.ts";

export interface ToolSpec<Params extends TSchema> {
  name: string;
  description: string;
  parameters: Params;
  /** Resolves to what the model reads. An error reaches it as a failed call. */
  run(params: Static<Params>, signal: AbortSignal | undefined): Promise<string>;
}

export class Tools {
  private readonly offered = new Map<string, ToolDefinition>();
  /** Every tool that was ever offered. Pi cannot forget one, only switch it off. */
  private readonly known = new Set<string>();
  private guides: (() => string | undefined)[] = [];

  private session?: Session;

  constructor(hooks: Hooks) {
    // Moving in the session's tree brings back the tools that were on at that point.
    hooks.observe("session_tree", () => this.activate());
    hooks.intercept("before_agent_start", "change", (event) => {
      const lines = this.guides.flatMap((guide) => guide() ?? []);
      return lines.length > 0 ? this.session?.guide(event, lines.join("\n")) : undefined;
    });
  }

  attach(session: Session | undefined): void {
    this.session = session;
    this.offer();
  }

  /** The model gets it at the next `offer`. */
  add<Params extends TSchema>({ name, description, parameters, run }: ToolSpec<Params>): void {
    if (this.offered.has(name)) throw new Error(`The tool ${name} is registered twice`);
    const definition: ToolDefinition = {
      name,
      label: name,
      description,
      parameters,
      execute: async (_id, params, signal) => {
        // A run keeps the tools that it began with, so it can still call one that was withdrawn.
        if (this.offered.get(name) !== definition) throw new Error("Telegram is not connected.");
        const text = await run(params as Static<Params>, signal);
        return { content: [{ type: "text", text }], details: {} };
      },
    };
    this.offered.set(name, definition);
    this.known.add(name);
  }

  /**
   * Adds a line to the system prompt. Keep it the same from turn to turn: a change invalidates the provider's cache.
   */
  guide(line: () => string | undefined): void {
    this.guides.push(line);
  }

  offer(): void {
    if (!this.session || this.offered.size === 0) return;
    // Sorted, so that a request does not depend on the order in which features were installed.
    const tools = [...this.offered.values()].sort((a, b) => byCode(a.name, b.name));
    for (const tool of tools) this.session.pi.registerTool(tool);
    this.activate();
  }

  withdraw(): void {
    this.offered.clear();
    this.guides = [];
    this.activate();
  }

  private activate(): void {
    if (!this.session) return;
    const { pi } = this.session;
    const active = pi.getActiveTools();
    const kept = active.filter((name) => this.offered.has(name) || !this.known.has(name));
    const missing = [...this.offered.keys()].filter((name) => !active.includes(name));
    if (kept.length < active.length || missing.length > 0) pi.setActiveTools([...kept, ...missing]);
  }
}
