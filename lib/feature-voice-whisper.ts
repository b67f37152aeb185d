// Runs the programs of this machine that a transcript needs: ffmpeg, and whisper.cpp or OpenAI's Whisper.
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { basename, dirname } from "node:path";
import { remove } from "./base-files.ts";
import { excerpt } from "./base-text.ts";
import { MINUTE } from "./base-time.ts";
import { findWhisper, isEnglishOnly, languageCode } from "./feature-voice-ways.ts";
import { tempDir, tempPath } from "./telegram-downloads.ts";
import { type ChildResult, runChild } from "./template-child.ts";
import type { App } from "./ui-app.ts";

const PROGRAM_TIMEOUT_MS = 10 * MINUTE;

/** The programs need nothing from the session's folder, which may be gone. */
function run(app: App, argv: string[], signal: AbortSignal): Promise<ChildResult> {
  return runChild(argv, { cwd: tempDir(), secret: app.settings.token, signal, timeout: PROGRAM_TIMEOUT_MS });
}

/** Converts the audio to the WAV that Whisper reads, gives its path to `use`, and deletes it afterwards. */
export async function asWav(
  app: App,
  path: string,
  signal: AbortSignal,
  use: (wav: string) => Promise<string>,
): Promise<string> {
  const wav = tempPath("voice.wav");
  try {
    const argv = ["ffmpeg", "-loglevel", "error", "-i", path, "-vn", "-ar", "16000", "-ac", "1", wav];
    const { error } = await run(app, argv, signal);
    if (error) throw new Error(error);
    return await use(wav);
  } finally {
    remove(wav);
  }
}

/** An English-only model makes up English words for any other speech, with no error. */
function onlyEnglish(model: string): Error {
  const ways =
    'Get a model without ".en", or set "transcription.language" to "en" in telegram.json if you speak English';
  return new Error(`${basename(model)} knows only English. ${ways}`);
}

/** whisper-cli exits with 0 after some errors, and follows others with its whole help text. */
function whisperCppFailure({ stdout, stderr, error }: ChildResult, model: string): string | undefined {
  const cause = /^error: (.*)/m.exec(stderr)?.[1]?.trim();
  if (!cause || (!error && stdout.trim())) return error;
  if (cause.startsWith("unknown language"))
    return `${cause}. Set "transcription.language" in telegram.json to a code such as "de"`;
  if (cause.startsWith("failed to initialize"))
    return `${model} could not be loaded. If it is damaged, download it again`;
  return cause;
}

/** `phoneLanguage` is the owner's in Telegram, which is likely to be the one spoken if the settings name none. */
export async function whisper(
  app: App,
  wav: string,
  phoneLanguage: string | undefined,
  signal: AbortSignal,
): Promise<string> {
  const { transcription } = app.settings.now;
  const language = languageCode(transcription.language);
  const { program, model } = findWhisper(transcription) ?? {};
  if (!program || !model) throw new Error("no Whisper program with a model was found on this machine");
  const ownChoice = basename(transcription.model ?? "") === basename(model);
  const spoken = language ?? (ownChoice ? undefined : languageCode(phoneLanguage));
  const foreign = spoken !== undefined && spoken !== "en";
  if (foreign && isEnglishOnly(model)) throw onlyEnglish(model);

  if (!model.endsWith(".pt")) {
    const result = await run(app, [program, "-m", model, "-l", language ?? "auto", "-nt", "-np", "-f", wav], signal);
    const failure = whisperCppFailure(result, model);
    if (failure) throw new Error(failure);
    // An English-only model may have any name, so the program's warning is checked too.
    if (foreign && result.stderr.includes("model is not multilingual")) throw onlyEnglish(model);
    return result.stdout;
  }
  const flags = ["--model", model, "--output_format", "txt", "--output_dir", dirname(wav)];
  if (language) flags.push("--language", language);
  const { stdout, error } = await run(app, [program, wav, ...flags], signal);
  const written = wav.replace(/wav$/, "txt");
  if (error || !existsSync(written)) throw new Error(error ?? `it wrote no transcript. ${excerpt(stdout, 300)}`);
  return readFile(written, "utf8").finally(() => remove(written));
}
