// The ways to transcribe that this machine has. Looking for them runs nothing and sends nothing.

import { existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import type { Api, Model } from "@mariozechner/pi-ai";
import { findProgram } from "./base-lookup.ts";
import { expandHome } from "./base-paths.ts";
import type { Host } from "./pi-host.ts";
import type { Values } from "./settings-schema.ts";

export type Options = Values["transcription"];
export type Way = NonNullable<Options["use"]>;

/** By their ids in Pi, each with its model for speech. */
export const PROVIDERS = {
  groq: "whisper-large-v3-turbo",
  openai: "gpt-transcribe",
  mistral: "voxtral-mini-latest",
  google: "gemini-flash-latest",
};
export type Provider = keyof typeof PROVIDERS;

export const LABELS: Record<Way, string> = {
  groq: "Groq",
  openai: "OpenAI",
  mistral: "Mistral",
  google: "Google",
  whisper: "Whisper on this machine",
  custom: "Your own server",
  off: "Send as a file",
  ask: "Ask me",
};

/** whisper.cpp under its two names, and OpenAI's program, each with what its models are called. */
const WHISPERS: [name: string, models: RegExp][] = [
  ["whisper-cli", /^ggml-(?!silero).*\.bin$/],
  ["whisper-cpp", /^ggml-(?!silero).*\.bin$/],
  ["whisper", /\.pt$/],
];

export function chosen({ use, baseUrl }: Options): Way {
  return use ?? (baseUrl ? "custom" : "ask");
}

/**
 * Any model of the provider, to get its API key and address. Undefined for a subscription, which does not cover speech.
 */
export function keyedModel(host: Host, provider: Provider): Model<Api> | undefined {
  const { model: current, modelRegistry: registry } = host.ctx;
  const model = current?.provider === provider ? current : registry.getAll().find((one) => one.provider === provider);
  return model && registry.hasConfiguredAuth(model) && !registry.isUsingOAuth(model) ? model : undefined;
}

function modelsIn(folder: string, names: RegExp): { path: string; size: number }[] {
  try {
    const paths = readdirSync(folder).flatMap((name) => (names.test(name) ? join(folder, name) : []));
    return paths.map((path) => ({ path, size: statSync(path).size }));
  } catch {
    return [];
  }
}

/** Whisper and the providers take a bare code, such as "pt" for "pt-BR". Undefined leaves it to them. */
export function languageCode(language: string | undefined): string | undefined {
  const code = language?.trim().toLowerCase().split(/[-_]/)[0];
  return code === "auto" ? undefined : code?.replace(/^english$/, "en");
}

/** By the names that such models are published under: ggml-base.en-q5_1.bin, small.en.pt, ggml-distil-large-v3.bin. */
export function isEnglishOnly(model: string): boolean {
  return /\.en[._-]|^ggml-distil-large-v[\d.]+bin$/.test(basename(model));
}

function modelFolders(program: string): string[] {
  const cache = process.env.XDG_CACHE_HOME || join(homedir(), ".cache");
  const shares = [cache, join(homedir(), ".local", "share"), homedir(), join(dirname(program), "..", "share")];
  const own = shares.flatMap((share) => ["whisper", "whisper.cpp", "whisper-cpp"].map((dir) => join(share, dir)));
  // A build from source is in build/bin of its checkout.
  const checkout = join(realpathSync(program), "..", "..", "..");
  return [...own, checkout].flatMap((folder) => [folder, join(folder, "models")]);
}

/**
 * A Whisper program with a model: the one that the settings name, or else the largest in the usual folders.
 * A model that knows only English comes last, unless the settings say that English is spoken.
 */
export function findWhisper({ model = "", language }: Options): { program: string; model: string } | undefined {
  // Every Whisper program needs ffmpeg to read a voice note.
  if (!findProgram("ffmpeg")) return undefined;
  const named = expandHome(model);
  const found: { program: string; model: string }[] = [];
  for (const [name, models] of WHISPERS) {
    const program = findProgram(name);
    if (!program) continue;
    const rightKind = named.endsWith(".pt") === (name === "whisper");
    if (rightKind && existsSync(named)) return { program, model: resolve(named) };
    const all = modelFolders(program).flatMap((folder) => modelsIn(folder, models));
    for (const { path } of all.sort((a, b) => b.size - a.size)) found.push({ program, model: path });
  }
  const english = languageCode(language) === "en";
  const byName = found.find((one) => basename(one.model) === named);
  return byName ?? found.find((one) => english || !isEnglishOnly(one.model)) ?? found[0];
}

export function ways(host: Host, options: Options): Way[] {
  const found: Way[] = (Object.keys(PROVIDERS) as Provider[]).filter((id) => host.ready && keyedModel(host, id));
  if (findWhisper(options)) found.push("whisper");
  if (options.baseUrl) found.push("custom");
  return found;
}
