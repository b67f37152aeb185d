// Turns a recording into words, through a provider or a Whisper program. Each failure is thrown with its cause.
import { readFile } from "node:fs/promises";
import { extname } from "node:path";
import { reason } from "./base-log.ts";
import { findProgram } from "./base-lookup.ts";
import { excerpt } from "./base-text.ts";
import { after, lifetime, MINUTE } from "./base-time.ts";
import { keyedModel, languageCode, PROVIDERS, type Provider, type Way } from "./feature-voice-ways.ts";
import { asWav, whisper } from "./feature-voice-whisper.ts";
import type { App } from "./ui-app.ts";

const SERVER_TIMEOUT_MS = 2 * MINUTE;
const INSTRUCTION =
  "Transcribe this recording word for word. Reply with the transcript alone, or with [BLANK_AUDIO] if nobody speaks.";
/** The formats that the providers take, each with its first bytes. Providers go by the file's extension. */
const FORMATS: [extension: string, mime: string, start: RegExp][] = [
  ["ogg", "audio/ogg", /^OggS/],
  ["wav", "audio/wav", /^RIFF.{4}WAVE/s],
  ["flac", "audio/flac", /^fLaC/],
  ["mp3", "audio/mpeg", /^(ID3|\xff[\xe2\xe3\xf2\xf3\xfa\xfb])/],
  ["m4a", "audio/mp4", /^.{4}ftyp(?!3g)/s],
  ["webm", "audio/webm", /^.E\xdf\xa3/s],
];
/** How the bytes of AMR, bare AAC, 3GP, Apple's CAF and AIFF begin, which few providers take. */
const RARE_FORMAT = /^(#!AMR|\xff[\xf1\xf9]|.{4}ftyp3g|caff|FORM)/s;

interface Format {
  extension: string;
  mime: string;
  /** Convert it to WAV first, if ffmpeg is installed. */
  convert?: boolean;
}

interface Service {
  way: Provider | "custom";
  base: string;
  key?: string;
  headers?: Record<string, string>;
  model: string;
  language?: string;
  /** What to change in the settings to get another model. */
  modelSetting: string;
}

interface Reply {
  text?: string;
  candidates?: { finishReason?: string; content?: { parts?: { text?: string; thought?: boolean }[] } }[];
  promptFeedback?: { blockReason?: string };
  error?: { message?: string; code?: unknown; type?: string; param?: string };
  message?: string;
}

/** Detects the format by its bytes, or else by its name. Other apps and bots send MP3 and M4A voice notes too. */
export function formatOf(audio: Buffer, path: string): Format {
  const named = extname(path).slice(1);
  // A video note is converted, since the provider needs only its sound.
  if (named === "mp4") return { extension: named, mime: "video/mp4", convert: true };
  const head = audio.toString("latin1", 0, 12);
  const byName = RARE_FORMAT.test(head) ? undefined : FORMATS.find(([extension]) => extension === named);
  const [extension, mime] = FORMATS.find(([, , start]) => start.test(head)) ?? byName ?? [];
  return extension && mime ? { extension, mime } : { extension: named, mime: `audio/${named}`, convert: true };
}

/** Whether a provider's refusal is about the model, which may have been retired. */
export function blamesModel(status: number, reply: Reply | undefined, said: string): boolean {
  if (status === 401 || status === 429 || status >= 500) return false;
  const { code, type, param } = reply?.error ?? {};
  if (param === "model" || /model/i.test(`${code} ${type}`)) return true;
  const gone =
    /not (found|exist|available|installed)|no longer|no such|unknown|invalid|deprecated|decommissioned|retired/i;
  return status === 410 || (/model/i.test(said) && (status === 404 || gone.test(said)));
}

/**
 * The key is fetched at each use, since Pi may get it from a command. It is sent only to its provider's address in Pi.
 */
async function serviceFor({ host, settings }: App, way: Service["way"]): Promise<Service> {
  const { baseUrl, keyVariable, model, language } = settings.now.transcription;
  const modelSetting = 'set "transcription.model"';
  if (way === "custom") {
    if (!baseUrl) throw new Error('"transcription.baseUrl" is not set in telegram.json');
    const key = keyVariable && process.env[keyVariable];
    if (keyVariable && !key) throw new Error(`${keyVariable} is not set in Pi's environment`);
    return { way, base: baseUrl, key, model: model ?? "whisper-1", language, modelSetting };
  }
  const keyed = keyedModel(host, way);
  const auth = keyed && (await host.ctx.modelRegistry.getApiKeyAndHeaders(keyed));
  if (auth && !auth.ok) throw new Error(auth.error);
  if (!keyed || !auth?.apiKey) throw new Error("Pi has no API key for it, and a subscription does not count");
  const base = (auth as { baseUrl?: string }).baseUrl ?? keyed.baseUrl;
  // With `baseUrl` set, the `model` setting is meant for that server, and not for this provider.
  const named = baseUrl ? undefined : model;
  return {
    way,
    base,
    key: auth.apiKey,
    headers: auth.headers,
    model: named ?? PROVIDERS[way],
    language: way === "google" ? language : languageCode(language),
    modelSetting: baseUrl ? `remove "transcription.baseUrl" and ${modelSetting}` : modelSetting,
  };
}

async function post(service: Service, path: string, body: FormData | string, signal: AbortSignal): Promise<Reply> {
  const { way, key } = service;
  const url = new URL(service.base.replace(/\/+$/, "") + path);
  const headers = new Headers(typeof body === "string" ? { "content-type": "application/json" } : {});
  if (key && way === "google") headers.set("x-goog-api-key", key);
  else if (key) headers.set("authorization", `Bearer ${key}`);
  for (const [name, value] of Object.entries(service.headers ?? {})) if (value) headers.set(name, value);
  const life = lifetime(signal);
  after(SERVER_TIMEOUT_MS, () => life.abort(new Error("no answer in two minutes")), life.signal);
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
    // A response that is not JSON is quoted in the error below.
  }
  if (response.ok && reply) return reply;
  const said = String(reply?.error?.message ?? reply?.message ?? text);
  const cause = `HTTP ${response.status}: ${excerpt(key ? said.replaceAll(key, "…") : said, 300)}`;
  if (!blamesModel(response.status, reply, said)) throw new Error(cause);
  const wayOut = `For another model than ${service.model}, ${service.modelSetting} in telegram.json.`;
  throw new Error(`${cause.replace(/\.$/, "")}. ${wayOut}`);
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
  const { extension, mime: type } = formatOf(audio, path);
  if (service.way === "google") return askGemini(service, audio, type, signal);
  const form = new FormData();
  form.set("model", service.model);
  const languageField = /(^|\/)gpt-transcribe/.test(service.model) ? "languages[]" : "language";
  if (service.language) form.set(languageField, service.language);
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
  phoneLanguage: string | undefined,
  signal: AbortSignal,
): Promise<string> {
  if (way === "whisper") {
    return app.handlers.fileMutex.run(() =>
      asWav(app, path, signal, (wav) => whisper(app, wav, phoneLanguage, signal)),
    );
  }
  const service = await serviceFor(app, way);
  const ask = (file: string): Promise<string> => askService(service, file, signal);
  const { convert } = formatOf(await readFile(path), path);
  return convert && findProgram("ffmpeg") ? asWav(app, path, signal, ask) : ask(path);
}
