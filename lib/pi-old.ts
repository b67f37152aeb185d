// The old host, @mariozechner/pi-coding-agent. It has no event for a coming retry, nor for a failed compaction.
// This file infers both from timeouts and Pi's settings.
import {
  type Api,
  type AssistantMessage,
  completeSimple,
  type Message,
  type Model,
  type SimpleStreamOptions,
} from "@mariozechner/pi-ai";
import {
  type BeforeAgentStartEvent,
  type BeforeAgentStartEventResult,
  type ExtensionAPI,
  type ExtensionContext,
  SettingsManager,
} from "@mariozechner/pi-coding-agent";
import { requireModule } from "./base-require.ts";
import { after, MINUTE } from "./base-time.ts";
import type { RunTracker } from "./pi-run.ts";
import { argument, argumentRange, modelName, type Session } from "./pi-session.ts";

/** How long a compaction or a branch summary may take before it counts as failed. */
const SUMMARY_TIMEOUT_MS = 3 * MINUTE;
/** How late a retry may start. */
const RETRY_SLACK_MS = 700;
const RETRY_AFTER_COMPACTION = 1000;
/** With a context fuller than this, in percent, a compaction may follow the run. */
const NEARLY_FULL_PERCENT = 70;
/** How long to wait for that compaction to start. Pi decides on it only after every extension's `agent_end` hook. */
const COMPACTION_START_TIMEOUT_MS = 800;

function flag(name: string): string | undefined {
  const at = process.argv.indexOf(name);
  return at > 0 ? process.argv[at + 1] : undefined;
}

/** The model that Pi takes a name or a part of one to mean: an exact match, else the last in order, undated ones first. */
function bestMatch(part: string, all: Model<Api>[]): Model<Api> | undefined {
  const exact = all.find((model) => [modelName(model), model.id].some((name) => name.toLowerCase() === part));
  const near = all.filter(({ id, name }) => [id, name].some((text) => text?.toLowerCase().includes(part)));
  const isDated = ({ id }: Model<Api>): number => Number(/-\d{8}$/.test(id));
  return exact ?? near.sort((a, b) => isDated(a) - isDated(b) || b.id.localeCompare(a.id))[0];
}

export class OldHost implements Session {
  readonly can = {
    runCommands: false,
    cancelCompaction: false,
    leaveStuckRun: true,
    queueDialogs: false,
    normalisePaths: false,
  };
  readonly terminal = flag("--mode") !== "rpc";
  readonly compactionTimeoutMs = SUMMARY_TIMEOUT_MS;
  /** Set after a failed attempt, while Pi may still retry. Calling it cancels the timeout for that retry. */
  private awaitingRetry?: () => void;
  /** Retries since the model last answered in this run. */
  private retries = 0;
  /** Pi's own count of retries, which sets its next wait and can outlast a run. */
  private retried = 0;
  /** The run was stopped during a compaction. Pi will resume it afterwards, so it must be aborted again then. */
  private abortOnResume = false;
  private switchAtStep = false;

  /** The signal ends with the session. */
  constructor(
    readonly pi: ExtensionAPI,
    readonly ctx: ExtensionContext,
    private readonly run: RunTracker,
    private readonly signal: AbortSignal,
  ) {
    pi.on("before_agent_start", () => {
      this.abortOnResume = false;
      // This is a new prompt, so the retry is not coming.
      if (this.awaitingRetry) this.conclude();
    });
    pi.on("agent_start", (_, now) => this.started(now));
    pi.on("message_end", ({ message }) => {
      if (message.role !== "assistant" || message.stopReason === "error") return;
      this.retries = 0;
      this.retried = 0;
    });
    // Pi's loop waits for this hook, but not for `turn_end`.
    pi.on("tool_result", ({ toolCallId }) => this.toolDone(toolCallId));
    pi.on("agent_end", () => this.ended());
    pi.on("session_before_compact", () => this.awaitingRetry?.());
    // Pi counts as idle while it summarises a branch, and a prompt sent then would be left on the old branch.
    pi.on("session_before_tree", ({ preparation, signal: cancelled }) => {
      if (!preparation.userWantsSummary) return;
      run.markBusy("branch summary", SUMMARY_TIMEOUT_MS);
      cancelled.addEventListener("abort", () => run.markFree("branch summary"));
    });
    pi.on("session_tree", () => run.markFree("branch summary"));

    run.on("abort", () => this.aborted(), signal);
    run.on("compacted", () => this.awaitingRetry && this.awaitRetry(RETRY_AFTER_COMPACTION), signal);
    run.on("settled", () => this.settled(), signal);
  }

  guide({ systemPrompt }: BeforeAgentStartEvent, text: string): BeforeAgentStartEventResult {
    return { systemPrompt: `${systemPrompt}\n\n${text}` };
  }

  /** A run keeps the model that it began with, so it has to start again. */
  switchModel(): void {
    if (this.run.toolsLeft === 0) this.run.restart();
    else this.switchAtStep = true;
  }

  blocked(id: string): Promise<void> {
    return this.toolDone(id);
  }

  scopedModels(all: Model<Api>[]): Model<Api>[] {
    const entries = flag("--models")?.split(",") ?? SettingsManager.create(this.ctx.cwd).getEnabledModels() ?? [];
    return entries.flatMap((entry) => {
      const pattern = entry.trim().replace(/:(off|minimal|low|medium|x?high)$/, "");
      if (!/[*?[]/.test(pattern)) return pattern ? (bestMatch(pattern.toLowerCase(), all) ?? []) : [];
      const picomatch: typeof import("picomatch") = requireModule("picomatch/index.js");
      const matches = picomatch(pattern, { nocase: true });
      return all.filter((model) => matches(modelName(model)) || matches(model.id));
    });
  }

  async complete(
    model: Model<Api>,
    messages: Message[],
    withSession: boolean,
    options: SimpleStreamOptions,
  ): Promise<AssistantMessage> {
    const { pi, ctx } = this;
    const all = pi.getAllTools();
    const tools = pi.getActiveTools().flatMap((name) => all.find((tool) => tool.name === name) ?? []);
    const context = withSession ? { systemPrompt: ctx.getSystemPrompt(), messages, tools } : { messages };
    const auth = await ctx.modelRegistry.getApiKeyAndHeaders(model);
    if (!auth.ok) throw new Error(auth.error);
    return completeSimple(model, context, { ...options, apiKey: auth.apiKey, headers: auth.headers });
  }

  shell(): { path?: string; prefix?: string } {
    const settings = SettingsManager.create(this.ctx.cwd);
    return { path: settings.getShellPath(), prefix: settings.getShellCommandPrefix() };
  }

  fillTemplate(body: string, args: string): string {
    // On this host, a quote can open anywhere, an unclosed one runs to the end, and line breaks do not split arguments.
    const quoted = args.match(/(?:"[^"]*"?|'[^']*'?|[^ \t"'])+/g) ?? [];
    const words = quoted.map((word) => word.replace(/"([^"]*)"?|'([^']*)'?/g, "$1$2")).filter(Boolean);
    // Pi goes over the text once for each form, and so also expands what an argument brought in.
    return body
      .replace(/\$(\d+)/g, (_, name) => argument(words, name))
      .replace(/\$\{@:(\d+)(?::(\d+))?\}/g, (_, from, length) => argumentRange(words, from, length))
      .replaceAll("$ARGUMENTS", argument(words, "@"))
      .replaceAll("$@", argument(words, "@"));
  }

  private started(now: ExtensionContext): void {
    if (this.abortOnResume) now.abort();
    this.abortOnResume = false;
    this.switchAtStep = false;
    if (this.awaitingRetry) {
      this.retries++;
      this.retried++;
    }
    this.stopWaiting();
    const attempt = now.signal;
    attempt?.addEventListener("abort", () => this.awaitIdle(attempt));
  }

  /** A `/compact` typed at the terminal ends a run with no `agent_end`. */
  private awaitIdle(attempt: AbortSignal): void {
    const look = (): void => {
      if (this.run.attempt !== attempt) return;
      if (this.ctx.isIdle()) this.run.conclude(true);
      else this.awaitIdle(attempt);
    };
    after(500, look, this.signal);
  }

  private async toolDone(id: string): Promise<void> {
    const last = this.run.toolDone(id) && this.run.toolsLeft === 0;
    if (!last) return;
    if (this.switchAtStep) this.run.restart();
    else await this.run.step();
  }

  private ended(): void {
    if (!this.run.failing) return this.conclude();
    const { enabled, maxRetries, baseDelayMs } = SettingsManager.create(this.ctx.cwd).getRetrySettings();
    const mayRetry = enabled && this.retries < maxRetries;
    const doublings = Math.min(this.retried, maxRetries - 1);
    const wait = mayRetry ? baseDelayMs * 2 ** doublings : 0;
    if (!mayRetry) this.retried = 0;
    this.awaitRetry(wait + RETRY_SLACK_MS);
  }

  private awaitRetry(ms: number): void {
    this.awaitingRetry?.();
    this.awaitingRetry = after(ms, () => this.conclude(), this.signal);
  }

  private stopWaiting(): void {
    this.awaitingRetry?.();
    this.awaitingRetry = undefined;
  }

  private conclude(): void {
    this.stopWaiting();
    this.run.conclude();
  }

  private aborted(): void {
    this.switchAtStep = false;
    if (this.awaitingRetry) {
      this.abortOnResume = this.run.compacting;
      this.conclude();
    }
    // Pi does not report when these fail, so a stop clears both, to unblock the queue.
    this.run.markFree("compaction");
    this.run.markFree("branch summary");
  }

  private settled(): void {
    this.retries = 0;
    const used = this.ctx.getContextUsage()?.percent ?? 0;
    if (used > NEARLY_FULL_PERCENT) this.run.markBusy("other extensions", COMPACTION_START_TIMEOUT_MS);
  }
}
