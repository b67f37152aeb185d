// A gate for the tool calls of every session in this process.
// A subagent's session is often made without the user's extensions, so no hook of ours would be called there.
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import * as pi from "@mariozechner/pi-coding-agent";
import { type ExtensionContext, ExtensionRunner } from "@mariozechner/pi-coding-agent";
import type { GatedCall } from "./pi-gates.ts";
import type { ToolFacts } from "./pi-tool-call.ts";

/** Resolves to the reason why the call must not run. */
export type SessionGuard = (call: GatedCall, ctx: ExtensionContext) => Promise<string | undefined>;

/**
 * The new host runs from a bundle, and ships the same code unbundled as its SDK.
 * An extension that imports the SDK by its path gets a second copy of the class. Loading that takes time and memory.
 */
export function sdkRunnerClass(): typeof ExtensionRunner | undefined {
  const packageDir = (pi as { getPackageDir?(): string }).getPackageDir?.();
  const path = packageDir && join(packageDir, "dist", "core", "extensions", "runner.js");
  if (!path || !existsSync(path)) return undefined;
  // `require` returns the copy in Node's module cache. An `import` through Pi's loader would make a third copy.
  const copy: typeof ExtensionRunner = createRequire(path)(path).ExtensionRunner;
  return copy === ExtensionRunner ? undefined : copy;
}

/** Asks `guard` after the session's own extensions have let a call pass, until the signal fires. */
export function guardSessions(guard: SessionGuard, signal?: AbortSignal, { prototype } = ExtensionRunner): void {
  const { hasHandlers, emitToolCall } = prototype;
  const guarded: Pick<ExtensionRunner, "hasHandlers" | "emitToolCall"> & ThisType<ExtensionRunner> = {
    hasHandlers(name) {
      return name === "tool_call" || hasHandlers.call(this, name);
    },
    async emitToolCall(event) {
      const result = await emitToolCall.call(this, event);
      if (result?.block || signal?.aborted) return result;
      const ctx = this.createContext();
      const { toolName, input } = event as GatedCall;
      const { parameters, annotations, reachesTools } = (this.getToolDefinition(toolName) ?? {}) as ToolFacts;
      const facts = { parameters, annotations, reachesTools, oldHost: !("mode" in ctx) };
      const reason = await guard({ toolName, input, subagent: { cwd: ctx.cwd, facts } }, ctx);
      return reason ? { block: true, reason } : result;
    },
  };
  Object.assign(prototype, guarded);
  signal?.addEventListener("abort", () => {
    // The originals are restored only if no other extension has wrapped our methods since.
    if (prototype.emitToolCall === guarded.emitToolCall) Object.assign(prototype, { hasHandlers, emitToolCall });
  });
}
