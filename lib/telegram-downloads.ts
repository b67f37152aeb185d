// Downloads the files that the owner sends, each under a safe and unique name in the download folder.
import { createReadStream, createWriteStream } from "node:fs";
import { extname, isAbsolute, join } from "node:path";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { makeDir, newId, remove } from "./base-files.ts";
import { agentPath } from "./base-paths.ts";
import { size } from "./base-text.ts";
import { backoff, sleep } from "./base-time.ts";
import { MB, type Settings, TELEGRAM } from "./settings-file.ts";
import { type Api, ApiError, refused } from "./telegram-api.ts";

const ATTEMPTS = 4;
const TELEGRAM_LIMIT = 20 * MB;
const OWN_SERVER_LIMIT = 2000 * MB;
/** How long `getFile` may take, in ms, on top of the time that the file's size calls for. */
const TIMEOUT_MS = 20_000;
/** The slowest that a server is expected to fetch a file, in bytes a millisecond. */
const MIN_BYTES_PER_MS = 250;

export interface TelegramFile {
  id: string;
  /** Such as "photo" or "voice". A handler in the settings selects files by it. */
  type: string;
  name: string;
  mime: string;
  bytes?: number;
  /** A video that was recorded as a round note, and so is mostly speech. */
  round?: boolean;
}

export function tempDir(): string {
  return agentPath("tmp", "telegram");
}

/** A fresh path in the download folder, whatever the sender called the file. */
export function tempPath(name: string): string {
  const clean = (name.split(/[/\\]/).at(-1) ?? "")
    .normalize()
    .replace(/[^\p{L}\p{M}\p{N}._-]+/gu, "_")
    .replace(/^[._-]+/, "");
  const ext = /^\.\w{1,10}$/.test(extname(clean)) ? extname(clean) : "";
  const base = clean.slice(0, clean.length - ext.length);
  const stem = [...base].slice(0, 50).join("");
  return join(makeDir(tempDir()), `${stem || "file"}-${newId()}${ext}`);
}

function tooBig(bytes: number | undefined, limit: number): ApiError {
  const rule = limit === TELEGRAM_LIMIT ? "Telegram lets bots fetch" : "the limit is";
  const actual = bytes ? size(bytes) : "too big";
  const text = `it is ${actual}, and ${rule} ${size(limit)}. Send a smaller one, or a link`;
  return new ApiError("refused", text);
}

async function fetchOnce(
  api: Api,
  settings: Settings,
  file: TelegramFile,
  path: string,
  signal: AbortSignal,
): Promise<void> {
  const ownServer = settings.apiBase !== TELEGRAM;
  const limit = Math.min(settings.downloadLimit, ownServer ? OWN_SERVER_LIMIT : TELEGRAM_LIMIT);
  if ((file.bytes ?? 0) > limit) throw tooBig(file.bytes, limit);
  // `getFile` returns only once the server has fetched the whole file, so the timeout grows with the size.
  const fetchSeconds = Math.floor((file.bytes ?? limit) / MIN_BYTES_PER_MS / 1000);
  const timeoutMs = TIMEOUT_MS + 1000 * fetchSeconds;
  const found = await api.call("getFile", { file_id: file.id }, signal, timeoutMs).catch((error) => {
    throw refused(error, /too big/) ? tooBig(file.bytes, TELEGRAM_LIMIT) : error;
  });
  if ((found.file_size ?? 0) > limit) throw tooBig(found.file_size, limit);
  if (!found.file_path) throw new ApiError("refused", "Telegram has no such file. Send it again");

  async function* capped(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
    let bytes = 0;
    for await (const chunk of chunks) {
      bytes += chunk.length;
      if (bytes > limit) throw tooBig(undefined, limit);
      yield chunk;
    }
  }
  const save = (bytes: Readable): Promise<void> =>
    pipeline(bytes, capped, createWriteStream(path, { mode: 0o600 }), { signal });
  // A self-hosted Bot API server in local mode names a path on its disk, instead of one to download.
  if (ownServer && isAbsolute(found.file_path)) await save(createReadStream(found.file_path));
  else await api.download(found.file_path, signal, save);
}

/** Resolves to the saved file's path. */
export async function download(api: Api, settings: Settings, file: TelegramFile, signal: AbortSignal): Promise<string> {
  const path = tempPath(file.name);
  for (let attempt = 1; ; attempt++) {
    try {
      await fetchOnce(api, settings, file, path, signal);
      return path;
    } catch (error) {
      remove(path);
      if (signal.aborted || refused(error) || attempt === ATTEMPTS) throw error;
      const flooded = error instanceof ApiError && error.kind === "flood";
      await sleep(flooded ? error.retryAfter : backoff(attempt + 1, 0), signal);
    }
  }
}
