// Companions' functions that rewrite text, read files, and turn speech into text or text into speech.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { registered, registries, type TextResult } from "./base-companions.ts";
import { CALL_TIMEOUT_MS, type CompanionCalls } from "./feature-companions-calls.ts";
import { type HandlerFunctions, SLOW_HANDLER_TIMEOUT_MS } from "./turn-handlers.ts";
import type { App } from "./ui-app.ts";

function ofKinds<T>(registry: { handlers: Map<string, T[]> } | undefined, ...kinds: string[]): T[] {
  const handlers = registry?.handlers;
  return handlers instanceof Map ? kinds.flatMap((kind) => handlers.get(kind) ?? []) : [];
}

// biome-ignore lint/suspicious/noConfusingVoidType: a companion's function may return nothing
function textOf(result: TextResult | undefined | void): string | undefined {
  const text = typeof result === "object" ? result?.text : result;
  return typeof text === "string" && text.trim() ? text : undefined;
}

export function companionHandlers({ host }: App, calls: CompanionCalls): HandlerFunctions {
  const inbound = (kind: string) => ofKinds(registries.__piTelegramInboundHandlers__, kind, "*");
  const outbound = (kind: string) => ofKinds(registries.__piTelegramOutboundHandlers__, kind);
  const speakers = () => [...outbound("voice"), ...registered(registries.__piTelegramVoiceSynthesisProviders__)];

  return {
    async textIn(original, signal) {
      let text = original;
      for (const fn of inbound("text")) {
        const input = { kind: "text", text, mimeType: "text/plain" };
        text =
          textOf(await calls.call("inbound handler", fn, [input, { cwd: host.cwd }], CALL_TIMEOUT_MS, signal)) ?? text;
      }
      return text;
    },

    async textOut(original, signal) {
      let text = original;
      for (const fn of outbound("text"))
        text = textOf(await calls.call("outbound handler", fn, [text, {}], CALL_TIMEOUT_MS, signal)) ?? text;
      return text;
    },

    async file({ path, name: fileName, type: kind, mime: mimeType }, signal) {
      const file = { path, fileName, mimeType, kind };
      for (const fn of inbound(kind)) {
        const input = { kind, file, mimeType };
        const text = textOf(
          await calls.call("inbound handler", fn, [input, { cwd: host.cwd }], SLOW_HANDLER_TIMEOUT_MS, signal),
        );
        if (text) return text;
      }
      const isAudio = kind === "voice" || kind === "audio" || mimeType.startsWith("audio/");
      for (const fn of isAudio ? registered(registries.__piTelegramVoiceTranscriptionProviders__) : []) {
        const text = textOf(
          await calls.call("transcription provider", fn, [file, {}], SLOW_HANDLER_TIMEOUT_MS, signal),
        );
        if (text) return text;
      }
      return undefined;
    },

    canSpeak: () => speakers().length > 0,

    async speak({ text, ...options }, signal) {
      for (const fn of speakers()) {
        const result = await calls.call("voice provider", fn, [text, options], SLOW_HANDLER_TIMEOUT_MS, signal);
        const { audioPath, transcriptText } = (typeof result === "string" ? { audioPath: result } : result) || {};
        const output = resolve(host.cwd, String(audioPath));
        if (/\.(ogg|opus)$/i.test(output) && existsSync(output)) return { output, caption: textOf(transcriptText) };
      }
      return { error: "no companion gave an .ogg or .opus file; see /telegram-status at the terminal" };
    },
  };
}
