// The new host, @earendil-works/pi-coding-agent. It says when a run has settled and when a compaction has failed.
import type { Api, AssistantMessageEventStream, Model, Context as ModelContext } from "@mariozechner/pi-ai";
import type { BeforeAgentStartEvent, ExtensionAPI, ExtensionContext } from "@mariozechner/pi-coding-agent";
import { HOUR } from "./base-time.ts";
import { resolvePath } from "./pi-paths.ts";
import type { RunTracker } from "./pi-run.ts";
import { argument, argumentRange, modelName, type Session } from "./pi-session.ts";

/**
 * A quitting Pi aborts the run before it announces the shutdown.
 * An abort is reported only after this long, since other extensions may shut down before us.
 */
const QUIT_GRACE_MS = 1500;
/** A quote counts only at the start of a word, and only when it is closed. */
const WORD = /(["'])((?:\\\1|(?!\\\1|\1).)*)\1(\S*)|\S+/gs;
/** A bare argument, one with a fallback, or a range. */
const PLACEHOLDER = /\$(?:(\d+|@|ARGUMENTS)|\{(\d+|@|ARGUMENTS):-([^}]*)\}|\{@:(\d+)(?::(\d+))?\})/g;

// We compile against the old host's types, which lack these.
type Context = ExtensionContext & { mode: string; scopedModels: { model: Model<Api> }[] };
type On = (name: string, handler: (event: { aborted?: boolean; willRetry?: boolean }) => void) => void;
type WithSettings = { getSettings(): { shellPath?: string; shellCommandPrefix?: string } };
type WithStream = {
  streamSimple(model: Model<Api>, context: ModelContext, options: object): AssistantMessageEventStream;
};
type PromptOptions = { sections?: Record<string, string>; forceSystemPrompt?: string };

export function newHost(pi: ExtensionAPI, context: ExtensionContext, run: RunTracker): Session {
  const ctx = context as Context;
  const on = pi.on as On;

  pi.on("turn_end", async ({ message }) => {
    const failed = message.role === "assistant" && message.stopReason === "error";
    if (!failed) await run.step();
  });
  on("session_compact", ({ willRetry }) => willRetry && run.retract());
  on("session_compact_failed", () => run.markFree("compaction"));
  on("agent_settled", ({ aborted }) => run.conclude(aborted, QUIT_GRACE_MS));

  return {
    pi,
    ctx,
    can: { runCommands: true, cancelCompaction: true, leaveStuckRun: false, queueDialogs: true, normalisePaths: true },
    terminal: ctx.mode === "tui",
    compactionTimeoutMs: HOUR,

    guide(event: BeforeAgentStartEvent, text) {
      const { sections, forceSystemPrompt } = event.systemPromptOptions as PromptOptions;
      // Returning a system prompt discards the sections that later extensions add.
      // So one is returned only if an earlier extension has already done so.
      if (!sections || forceSystemPrompt !== undefined) return { systemPrompt: `${event.systemPrompt}\n\n${text}` };
      sections.telegram = text;
      return undefined;
    },

    switchModel() {
      // Pi uses the new model from its next step, so only a request in flight has to be aborted.
      // Not while messages are queued at the terminal, since an abort would move them back into the editor.
      if (run.toolsLeft === 0 && !ctx.hasPendingMessages()) run.restart();
    },

    async blocked() {},

    scopedModels: (all) =>
      ctx.scopedModels.flatMap(({ model }) => all.filter((m) => modelName(m) === modelName(model))),

    // On this host, the session's messages already include the system prompt and the tools.
    complete(model, messages, _withSession, options) {
      // Without these, the request would take over the run's thread at Anthropic, or its socket at Codex.
      const apart = { ...options, disableContinuation: true, transport: "sse" };
      return (ctx.modelRegistry as unknown as WithStream).streamSimple(model, { messages }, apart).result();
    },

    shell() {
      // These leave out the settings of a project that is not trusted.
      const { shellPath, shellCommandPrefix } = (pi as unknown as WithSettings).getSettings();
      // Pi expands "~" and file URLs in this setting, and leaves a bare name for the system to find.
      const isSpelt = shellPath && /^(~|file:\/\/|\/)/.test(shellPath);
      return { path: isSpelt ? resolvePath(shellPath, ctx.cwd) : shellPath, prefix: shellCommandPrefix };
    },

    fillTemplate(body, args) {
      const words = [...args.matchAll(WORD)].map(([word, quote, inner = "", rest]) =>
        quote ? inner.replaceAll(`\\${quote}`, quote) + rest : word,
      );
      return body.replace(PLACEHOLDER, (_, bare, name, fallback = "", from, length) =>
        from ? argumentRange(words, from, length) : argument(words, bare ?? name) || fallback,
      );
    },
  };
}
