// The ways to transcribe that this machine has. Looking for them runs nothing and sends nothing.
import { existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import type { Api, Model } from "@mariozechner/pi-ai";
import { findProgram } from "./base-lookup.ts";
import type { Host } from "./pi-host.ts";
import type { Values } from "./settings-schema.ts";

export type Options = Values["transcription"];
export type Way = NonNullable<Options["use"]>;

/** By their ids in Pi, each with its model for speech. */
export const PROVIDERS = {
  groq: "whisper-large-v3-turbo",
  openai: "gpt-4o-mini-transcribe",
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

/** A model whose key and address stand for the provider's. A subscription's token is not for speech, so it has none. */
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

/** A Whisper program with a model: the one that the settings name, or else the largest in the usual folders. */
export function findWhisper({ model = "" }: Options): { program: string; model: string } | undefined {
  // Each of them needs it to read a voice note.
  if (!findProgram("ffmpeg")) return undefined;
  const named = model.replace(/^~(?=[/\\])/, homedir());
  for (const [name, models] of WHISPERS) {
    const program = findProgram(name);
    if (!program) continue;
    const rightKind = named.endsWith(".pt") === (name === "whisper");
    if (rightKind && existsSync(named)) return { program, model: named };
    const cache = process.env.XDG_CACHE_HOME || join(homedir(), ".cache");
    const shares = [cache, join(homedir(), ".local", "share"), homedir(), join(dirname(program), "..", "share")];
    const own = shares.flatMap((share) => ["whisper", "whisper.cpp", "whisper-cpp"].map((dir) => join(share, dir)));
    // A build from source is in build/bin of its checkout.
    const checkout = join(realpathSync(program), "..", "..", "..");
    const folders = [...own, checkout].flatMap((folder) => [folder, join(folder, "models")]);
    const [largest] = folders.flatMap((folder) => modelsIn(folder, models)).sort((a, b) => b.size - a.size);
    if (largest) return { program, model: largest.path };
  }
  return undefined;
}

export function ways(host: Host, options: Options): Way[] {
  const found: Way[] = (Object.keys(PROVIDERS) as Provider[]).filter((id) => host.ready && keyedModel(host, id));
  if (findWhisper(options)) found.push("whisper");
  if (options.baseUrl) found.push("custom");
  return found;
}
