// All that differs between the two Pi hosts. `pi-new` and `pi-old` each give it for one session.
import type { Api, AssistantMessage, Message, Model, SimpleStreamOptions } from "@mariozechner/pi-ai";
import type {
  BeforeAgentStartEvent,
  BeforeAgentStartEventResult,
  ExtensionAPI,
  ExtensionContext,
} from "@mariozechner/pi-coding-agent";

/** The argument with which we run /telegram-connect only to get a command context, which session changes need. */
export const FOR_CONTEXT = "--context";

export const CHANGING_SESSIONS = "Pi is changing sessions. Try again in a moment";

export interface Abilities {
  /** `sendUserMessage` can run other extensions' commands. */
  runCommands: boolean;
  cancelCompaction: boolean;
  /** A new session can start beside a run that will not stop. */
  leaveStuckRun: boolean;
  /** A second dialog waits for the first, instead of replacing it. */
  queueDialogs: boolean;
  /** Tools resolve `file://` and `..` in a path before they use it. */
  normalisePaths: boolean;
}

export interface Session {
  readonly pi: ExtensionAPI;
  readonly ctx: ExtensionContext;
  readonly can: Abilities;
  /** True in the terminal UI, and false in RPC mode. */
  readonly terminal: boolean;
  /** How long to wait for the end of a compaction. */
  readonly compactionTimeoutMs: number;
  /** Adds our text to the system prompt. The result is what the hook must return. */
  guide(event: BeforeAgentStartEvent, text: string): BeforeAgentStartEventResult | undefined;
  /** Moves a run on to the model that was just set, without killing a tool. */
  switchModel(): void;
  /** We have blocked this tool call, so it gets no `tool_result`. */
  blocked(id: string): Promise<void>;
  /** Those of `all` that the user picked with `--models` or in Pi's settings. */
  scopedModels(all: Model<Api>[]): Model<Api>[];
  /** One request outside any run. `withSession` gives it the session's system prompt and tools. */
  complete(
    model: Model<Api>,
    messages: Message[],
    withSession: boolean,
    options: SimpleStreamOptions,
  ): Promise<AssistantMessage>;
  /** Pi's settings for its shell. */
  shell(): { path?: string; prefix?: string };
  /** Fills in a prompt template's arguments. Neither host offers its own code for that. */
  fillTemplate(body: string, args: string): string;
}

export function modelName(model: Model<Api> | undefined): string {
  return model ? `${model.provider}/${model.id}` : "none";
}

/** A template's `$1`, or its `$@` and `$ARGUMENTS`. */
export function argument(words: string[], name: string): string {
  return /^\d/.test(name) ? (words[Number(name) - 1] ?? "") : words.join(" ");
}

/** A template's range of arguments, which counts from 1. */
export function argumentRange(words: string[], from: string, length: string | undefined): string {
  const start = Math.max(Number(from) - 1, 0);
  const end = length ? start + Number(length) : undefined;
  return words.slice(start, end).join(" ");
}

/** The host that a Pi is treated as. A new one lacked some of the events that `pi-new` needs until 0.84.3. */
export function hostOf(version: string, ctx: object): "old" | "new" {
  const between = atLeast(version, "0.74.0") && !atLeast(version, "0.84.3");
  return "mode" in ctx && !between ? "new" : "old";
}

/** A warning for a Pi that is neither the old host nor a recent new one. */
export function versionWarning(version: string): string | undefined {
  if (version === "0.73.1" || atLeast(version, "1.1.0")) return undefined;
  return `Telegram supports Pi 0.73.1, and 1.1.0 or later. This is ${version}, so update Pi if anything misbehaves.`;
}

function atLeast(version: string, least: string): boolean {
  const numbers = (text: string): number[] => text.split(".").map((part) => Number.parseInt(part, 10));
  const own = numbers(version);
  const differences = numbers(least).map((number, i) => (own[i] ?? 0) - number);
  return (differences.find(Boolean) ?? 0) >= 0;
}
