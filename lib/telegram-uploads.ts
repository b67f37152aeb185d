// Files to send. Each is checked, then copied into the spool, so that later changes to it do not affect the upload.
import { constants, createReadStream, statSync } from "node:fs";
import { chmod, copyFile, realpath, stat } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import { imageType } from "./base-bytes.ts";
import { isMissing, makeDir, newId, remove, writeWhole } from "./base-files.ts";
import { flushLater } from "./base-flush.ts";
import { existingFolder } from "./base-folder.ts";
import { inside } from "./base-lookup.ts";
import { agentPath, list } from "./base-paths.ts";
import { knownTokens } from "./base-redact.ts";
import { size } from "./base-text.ts";
import { MB, type Settings, TELEGRAM } from "./settings-file.ts";
import type { FilePart } from "./telegram-chat.ts";

const CREDENTIALS = ["telegram.json", "auth.json", "models.json", "oauth.json"];
const MAX_WAITING_BYTES = 4096 * MB;

async function contains(path: string, text: string): Promise<boolean> {
  let tail = "";
  for await (const chunk of createReadStream(path, "latin1")) {
    if ((tail + chunk).includes(text)) return true;
    tail = chunk.slice(-text.length);
  }
  return false;
}

/** How the chat shows a file best. What Telegram then refuses goes as a document. */
async function kindOf(path: string, bytes: number): Promise<FilePart["as"]> {
  if (bytes <= 10 * MB && /jpeg|png|webp/.test((await imageType(path)) ?? "")) return "photo";
  if (/\.(mp4|m4v)$/i.test(path)) return "video";
  return /\.(mp3|m4a)$/i.test(path) ? "audio" : "document";
}

/** Whether this is one of Pi's credential files. Inodes are compared, so a link to one counts too. */
export function isCredentials(path: string): boolean {
  const [file, ...secrets] = [path, ...CREDENTIALS.map((name) => agentPath(name))].map((one) =>
    statSync(one, { throwIfNoEntry: false }),
  );
  return secrets.some((secret) => secret && secret.ino === file?.ino && secret.dev === file.dev);
}

/** The real path of a file in the project, or undefined when that lies outside it. */
export async function insideProject(cwd: string, name: string): Promise<string | undefined> {
  const root = await realpath(existingFolder(cwd));
  const path = resolve(root, name);
  const real = await realpath(path).catch(() => path);
  return inside(root, real) === undefined ? undefined : real;
}

export class Uploads {
  constructor(
    readonly dir: string,
    private readonly settings: Settings,
  ) {}

  /** Checks and copies the files. If one cannot be sent, it throws with the reason, and keeps none of the copies. */
  async stage(paths: string[], as?: FilePart["as"]): Promise<FilePart[]> {
    const parts: FilePart[] = [];
    try {
      for (const path of paths) {
        const bytes = await this.check(path);
        const part = this.part(basename(path), as ?? (await kindOf(path, bytes)));
        parts.push(part);
        await copyFile(path, part.path, constants.COPYFILE_FICLONE);
        await chmod(part.path, 0o600);
        flushLater(part.path);
        flushLater(this.dir);
      }
      return parts;
    } catch (error) {
      for (const part of parts) remove(part.path);
      throw error;
    }
  }

  /** Stores a text, with its secrets masked, as a document to send. */
  write(name: string, text: string): FilePart {
    const part = this.part(name, "document");
    writeWhole(part.path, this.settings.redact(text), "later");
    return part;
  }

  private part(name: string, as: FilePart["as"]): FilePart {
    return { kind: "file", as, name, path: join(makeDir(this.dir), newId()), silent: true };
  }

  private async check(path: string): Promise<number> {
    const file = await stat(path).catch((error) => {
      throw isMissing(error) ? new Error(`${path} does not exist.`) : error;
    });
    if (!file.isFile()) throw new Error(`${path} is not a file. Pack a folder into an archive first.`);
    if (isCredentials(path)) throw new Error(`${path} holds credentials, and is never sent.`);
    if (file.size === 0) throw new Error(`${path} is empty, and Telegram refuses empty files.`);
    const serverLimit = this.settings.apiBase === TELEGRAM ? 50 * MB : 2000 * MB;
    const limit = Math.min(this.settings.uploadLimit, serverLimit);
    if (file.size > limit)
      throw new Error(`${path} is ${size(file.size)}, over the limit of ${size(limit)}. Split or compress it.`);
    const sizeOf = (name: string): number => statSync(join(this.dir, name), { throwIfNoEntry: false })?.size ?? 0;
    const waiting = list(this.dir).reduce((sum, name) => sum + sizeOf(name), 0);
    if (waiting > MAX_WAITING_BYTES)
      throw new Error(`${size(waiting)} of files still wait to be sent. Try again when they have gone.`);
    for (const token of new Set([this.settings.token, ...knownTokens()])) {
      if (await contains(path, token)) throw new Error(`${path} holds the bot token, and is never sent.`);
    }
    return file.size;
  }
}
