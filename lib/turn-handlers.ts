// Runs the handlers: the owner's own programs, from the settings, that read files and rewrite or speak text.

import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { Mutex } from "./base-async.ts";
import { remove } from "./base-files.ts";
import type { Log } from "./base-log.ts";
import type { Host } from "./pi-host.ts";
import type { Settings } from "./settings-file.ts";
import type { Handler } from "./settings-schema.ts";
import { tempPath } from "./telegram-downloads.ts";
import type { Template } from "./template-plan.ts";
import type { Voice } from "./turn-markup.ts";

/** The time limit, in ms, for handlers of incoming messages and of speech. */
export const SLOW_HANDLER_TIMEOUT_MS = 120_000;

/** What the handlers made of something. It has neither field when no handler applies. */
export interface HandlerResult {
  output?: string;
  error?: string;
  /** Words to show under a voice note. */
  caption?: string;
}

export interface HandledFile {
  path: string;
  name: string;
  type: string;
  mime: string;
}

/** Handlers that are functions. They run after the programs from the settings. */
export interface HandlerFunctions {
  textIn(text: string, signal: AbortSignal): Promise<string>;
  textOut(text: string, signal: AbortSignal): Promise<string>;
  file(file: HandledFile, signal: AbortSignal): Promise<string | undefined>;
  speak(voice: Voice, signal: AbortSignal): Promise<HandlerResult>;
  canSpeak(): boolean;
}

/** Whether any of a selector's patterns matches. A pattern can end in `*`, as `audio/*` does. */
function fits(selector: Handler["type"], value: string): boolean {
  const patterns = [selector ?? []].flat();
  return patterns.some((raw) => {
    const pattern = raw.trim().toLowerCase().replace("*/*", "*");
    return pattern.endsWith("*") ? value.startsWith(pattern.slice(0, -1)) : pattern === value;
  });
}

function selects(handler: Handler, type: string, mime: string): boolean {
  const hasSelector = [handler.type, handler.mime, handler.match].flat().some(Boolean);
  // A handler without a selector takes every file, but no text.
  if (!hasSelector) return type !== "text";
  const bare = mime.toLowerCase().replace(/\s*;.*/, "");
  return fits(handler.type, type) || fits(handler.mime, bare) || fits(handler.match, type) || fits(handler.match, bare);
}

export class Handlers {
  /** Files are handled one at a time, or a backlog of voice notes would start a recogniser each, and time out. */
  readonly fileMutex = new Mutex();
  /** The handlers that companion extensions have registered. */
  functions?: HandlerFunctions;

  constructor(
    private readonly settings: Settings,
    readonly host: Host,
    private readonly log: Log,
  ) {}

  get canSpeak(): boolean {
    return this.outbound("voice").length > 0 || Boolean(this.functions?.canSpeak());
  }

  private outbound(type: "text" | "voice"): Handler[] {
    return this.settings.now.outboundHandlers.filter((handler) =>
      [handler.type].flat().some((one) => one?.toLowerCase() === type),
    );
  }

  async textIn(original: string, signal: AbortSignal): Promise<string> {
    const text = await this.rewrite(this.inbound("text", "text/plain"), original, signal, SLOW_HANDLER_TIMEOUT_MS);
    return (text && this.functions?.textIn(text, signal)) || text;
  }

  async textOut(original: string, signal: AbortSignal): Promise<string> {
    const text = await this.rewrite(this.outbound("text"), original, signal);
    return (text && this.functions?.textOut(text, signal)) || text;
  }

  async file(file: HandledFile, signal: AbortSignal): Promise<HandlerResult> {
    const { path, type, mime } = file;
    const handlers = this.inbound(type, mime);
    const run = (handler: Handler): Promise<HandlerResult> =>
      this.run(handler, { file: path, type, mime, text: "" }, signal, SLOW_HANDLER_TIMEOUT_MS, "file");
    const result = handlers.length > 0 ? await this.fileMutex.run(() => this.firstOf(handlers, run)) : {};
    const output = result.output ? undefined : await this.functions?.file(file, signal);
    return output ? { output } : result;
  }

  /** The output is the path of an Ogg file. */
  async speak(voice: Voice, signal: AbortSignal): Promise<HandlerResult> {
    const result = await this.speakByProgram(voice, signal);
    if (result.output || !this.functions?.canSpeak()) return result;
    return this.functions.speak(voice, signal);
  }

  private speakByProgram(voice: Voice, signal: AbortSignal): Promise<HandlerResult> {
    const given = Object.fromEntries(Object.entries(voice).filter(([, value]) => value !== undefined));
    return this.firstOf(this.outbound("voice"), async (handler) => {
      const values = { ...given, mp3: tempPath("voice.mp3"), ogg: tempPath("voice.ogg") };
      const { output, error } = await this.run(handler, values, signal, SLOW_HANDLER_TIMEOUT_MS);
      if (output !== values.mp3) remove(values.mp3);
      if (output === undefined) return { error };
      const lastLine = output.split("\n").at(-1)?.trim() ?? "";
      const path = resolve(this.host.cwd, lastLine);
      if (output && existsSync(path)) return { output: path };
      return { error: 'it named no file; print its path, or set "output": "ogg"' };
    });
  }

  private inbound(type: string, mime: string): Handler[] {
    const { inboundHandlers, attachmentHandlers } = this.settings.now;
    return [...inboundHandlers, ...attachmentHandlers].filter((handler) => selects(handler, type, mime));
  }

  /** Tries the handlers in order until one succeeds. If none does, the result has all their errors. */
  private async firstOf(
    handlers: Handler[],
    run: (handler: Handler) => Promise<HandlerResult>,
  ): Promise<HandlerResult> {
    const errors: string[] = [];
    for (const handler of handlers) {
      const result = await run(handler);
      if (result.output !== undefined) return result;
      // A handler that was skipped by its `when` condition has no error.
      if (result.error) errors.push(result.error);
    }
    return errors.length > 0 ? { error: errors.join("; ") } : {};
  }

  /** Passes the text through each handler in turn. One that fails or prints nothing leaves the text as it was. */
  private async rewrite(handlers: Handler[], original: string, signal: AbortSignal, timeout?: number): Promise<string> {
    if (!original) return original;
    let text = original;
    for (const handler of handlers) {
      const { output, error } = await this.run(handler, { text, type: "text", mime: "text/plain" }, signal, timeout);
      if (error && !signal.aborted) {
        this.log.note(`A text handler failed (${error}), so the text was kept. Check it in telegram.json.`);
      }
      text = output || text;
    }
    return text;
  }

  private async run(
    handler: Handler,
    values: Record<string, string>,
    signal: AbortSignal,
    timeout?: number,
    lastArg?: string,
  ): Promise<HandlerResult> {
    const run = {
      values,
      stdin: values.text,
      cwd: this.host.cwd,
      secret: this.settings.token,
      signal,
      timeout,
      lastArg,
    };
    const { runTemplate } = await import("./template-run.ts");
    const { ok, output, error } = await runTemplate(handler as Template, run);
    return ok ? { output: output.trim() } : { error };
  }
}
