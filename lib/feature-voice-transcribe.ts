// Turns a recording into words, through a provider or a Whisper program. Each failure is thrown with its cause.
import { readFile } from "node:fs/promises";
import { dirname } from "node:path";
import { remove } from "./base-files.ts";
import { reason } from "./base-log.ts";
import { findProgram } from "./base-lookup.ts";
import { excerpt } from "./base-text.ts";
import { after, lifetime, MINUTE } from "./base-time.ts";
import { findWhisper, keyedModel, PROVIDERS, type Provider, type Way } from "./feature-voice-ways.ts";
import { tempPath } from "./telegram-downloads.ts";
import { runChild } from "./template-child.ts";
import type { App } from "./ui-app.ts";

const SERVER_PATIENCE = 2 * MINUTE;
const PROGRAM_PATIENCE = 10 * MINUTE;
const INSTRUCTION =
  "Transcribe this recording word for word. Reply with the transcript alone, or with [BLANK_AUDIO] if nobody speaks.";
const TYPES: Record<string, string> = { ogg: "audio/ogg", wav: "audio/wav", mp4: "video/mp4" };

interface Service {
  way: Provider | "custom";
  base: string;
  key?: string;
  headers?: Record<string, string>;
  model: string;
  language?: string;
}

interface Reply {
  text?: string;
  candidates?: { finishReason?: string; content?: { parts?: { text?: string; thought?: boolean }[] } }[];
  promptFeedback?: { blockReason?: string };
  error?: { message?: string };
  message?: string;
}

async function run(app: App, argv: string[], signal: AbortSignal): Promise<string> {
  const options = { cwd: app.host.cwd, secret: app.settings.token, signal, timeout: PROGRAM_PATIENCE };
  const { stdout, error } = await runChild(argv, options);
  if (error) throw new Error(error);
  return stdout;
}

/** Gives `use` the sound alone, in the form that Whisper reads. */
async function asWav(
  app: App,
  path: string,
  signal: AbortSignal,
  use: (wav: string) => Promise<string>,
): Promise<string> {
  const wav = tempPath("voice.wav");
  try {
    await run(app, ["ffmpeg", "-loglevel", "error", "-i", path, "-vn", "-ar", "16000", "-ac", "1", wav], signal);
    return await use(wav);
  } finally {
    remove(wav);
  }
}

async function whisper(app: App, wav: string, signal: AbortSignal): Promise<string> {
  const { transcription } = app.settings.now;
  const { language } = transcription;
  const { program, model } = findWhisper(transcription) ?? {};
  if (!program || !model) throw new Error("no Whisper program with a model was found on this machine");
  if (!model.endsWith(".pt")) {
    return run(app, [program, "-m", model, "-l", language ?? "auto", "-nt", "-np", "-f", wav], signal);
  }
  const flags = ["--model", model, "--output_format", "txt", "--output_dir", dirname(wav)];
  if (language) flags.push("--language", language);
  await run(app, [program, wav, ...flags], signal);
  const written = wav.replace(/wav$/, "txt");
  return readFile(written, "utf8").finally(() => remove(written));
}

/** The key is asked for at each use, since Pi may get it from a command. It goes only to its own address in Pi. */
async function serviceFor({ host, settings }: App, way: Service["way"]): Promise<Service> {
  const { baseUrl, keyVariable, model, language } = settings.now.transcription;
  if (way === "custom") {
    if (!baseUrl) throw new Error('"transcription.baseUrl" is not set in telegram.json');
    const key = keyVariable && process.env[keyVariable];
    if (keyVariable && !key) throw new Error(`${keyVariable} is not set in Pi's environment`);
    return { way, base: baseUrl, key, model: model ?? "whisper-1", language };
  }
  const keyed = keyedModel(host, way);
  const auth = keyed && (await host.ctx.modelRegistry.getApiKeyAndHeaders(keyed));
  if (auth && !auth.ok) throw new Error(auth.error);
  if (!keyed || !auth?.apiKey) throw new Error("Pi has no API key for it, and a subscription does not count");
  const base = (auth as { baseUrl?: string }).baseUrl ?? keyed.baseUrl;
  // With an address in the settings, the model there is that server's.
  const named = baseUrl ? undefined : model;
  return { way, base, key: auth.apiKey, headers: auth.headers, model: named ?? PROVIDERS[way], language };
}

async function post(service: Service, path: string, body: FormData | string, signal: AbortSignal): Promise<Reply> {
  const { way, key } = service;
  const url = new URL(service.base.replace(/\/+$/, "") + path);
  const headers = new Headers(typeof body === "string" ? { "content-type": "application/json" } : {});
  if (key && way === "google") headers.set("x-goog-api-key", key);
  else if (key) headers.set("authorization", `Bearer ${key}`);
  for (const [name, value] of Object.entries(service.headers ?? {})) if (value) headers.set(name, value);
  const life = lifetime(signal);
  after(SERVER_PATIENCE, () => life.abort(new Error("no answer in two minutes")), life.signal);
  let response: Response;
  let text: string;
  try {
    // A redirect would take the recording to an address that the owner did not choose.
    response = await fetch(url, { method: "POST", headers, body, signal: life.signal, redirect: "error" });
    text = await response.text();
  } catch (error) {
    throw new Error(`${url.host}: ${reason((error as Error).cause ?? error) || "no connection"}`);
  } finally {
    life.abort();
  }
  let reply: Reply | undefined;
  try {
    reply = JSON.parse(text);
  } catch {
    // The text itself is shown below.
  }
  if (response.ok && reply) return reply;
  const said = String(reply?.error?.message ?? reply?.message ?? text);
  throw new Error(`HTTP ${response.status}: ${excerpt(key ? said.replaceAll(key, "…") : said, 300)}`);
}

/** Google has no call for transcripts, so a model is asked for one. */
async function askGemini(service: Service, audio: Buffer, mimeType: string, signal: AbortSignal): Promise<string> {
  const text = service.language ? `${INSTRUCTION} Its language is ${service.language}.` : INSTRUCTION;
  const parts = [{ text }, { inlineData: { mimeType, data: audio.toString("base64") } }];
  const body = JSON.stringify({ contents: [{ role: "user", parts }] });
  const reply = await post(service, `/models/${encodeURIComponent(service.model)}:generateContent`, body, signal);
  const [first] = reply.candidates ?? [];
  const ended = first?.finishReason ?? reply.promptFeedback?.blockReason;
  if (ended !== "STOP") throw new Error(`it gave no whole transcript (${ended ?? "no answer"})`);
  return (first?.content?.parts ?? []).map((part) => (part.thought ? "" : (part.text ?? ""))).join("");
}

async function askService(service: Service, path: string, signal: AbortSignal): Promise<string> {
  const audio = await readFile(path);
  const extension = path.slice(-3);
  const type = TYPES[extension] ?? "audio/ogg";
  if (service.way === "google") return askGemini(service, audio, type, signal);
  const form = new FormData();
  form.set("model", service.model);
  if (service.language) form.set("language", service.language);
  form.set("file", new Blob([new Uint8Array(audio)], { type }), `voice.${extension}`);
  // Pi's address for Mistral has no version.
  const version = service.way === "mistral" && !/\/v1\/*$/.test(service.base) ? "/v1" : "";
  const { text } = await post(service, `${version}/audio/transcriptions`, form, signal);
  if (typeof text !== "string") throw new Error("its answer has no transcript");
  return text;
}

export async function transcribe(
  app: App,
  way: Exclude<Way, "ask" | "off">,
  path: string,
  signal: AbortSignal,
): Promise<string> {
  if (way === "whisper") {
    return app.handlers.inLine(() => asWav(app, path, signal, (wav) => whisper(app, wav, signal)));
  }
  const service = await serviceFor(app, way);
  const ask = (file: string): Promise<string> => askService(service, file, signal);
  // The provider has no need of a video note's picture.
  return path.endsWith(".mp4") && findProgram("ffmpeg") ? asWav(app, path, signal, ask) : ask(path);
}
