// From the owner's messages to what Pi reads: downloads, inbound handlers and the prompt's shape.
import { readFile, stat } from "node:fs/promises";
import { basename } from "node:path";
import type { ImageContent } from "@mariozechner/pi-ai";
import { imageType, readText } from "./base-bytes.ts";
import { reason } from "./base-log.ts";
import { clip, code } from "./base-text.ts";
import { shrink } from "./pi-images.ts";
import { MB, type Settings } from "./settings-file.ts";
import type { Api } from "./telegram-api.ts";
import type { Buttons } from "./telegram-buttons.ts";
import { download, type Remote, tempDir } from "./telegram-downloads.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { type Request, requestFiles, requestQuote, requestText } from "./telegram-request.ts";
import type { Handled, Handlers } from "./turn-handlers.ts";

const MAX_TEXT_FILE = MB;
/** Providers take a photo of this size as it is. */
const MAX_IMAGE = 3.75 * MB;
/** The names and types of pictures that are none of the four kinds that models read. */
const OTHER_PICTURE = /\.(hei[cf]|avif|tiff?|bmp|jxl|dng)$|^image\/(?!svg)/i;
const TEXTUAL = /^text\/|json|xml$|yaml|toml|script|sql|x-sh|vnd\.ms-excel$|octet-stream/;

export interface Prepared {
  text: string;
  images: ImageContent[];
  paths: string[];
}

export class DownloadError extends Error {
  constructor(
    readonly file: Remote,
    override readonly cause: unknown,
  ) {
    super(reason(cause));
  }
}

/** A downloaded file, with what the handlers made of it. */
export interface Saved extends Handled {
  file: Remote;
  path: string;
  /** Its type, when its bytes are those of a picture. */
  picture?: string;
}

/** Comes after the handlers, and may change each file's `output` and `error`, or throw `SetAside`. */
export type Reader = (request: Request, files: Saved[], signal: AbortSignal) => Promise<void>;

/** Takes a prompt out of the queue. The chat gets the message, as HTML, with buttons that can bring the prompt back. */
export class SetAside extends Error {
  constructor(
    html: string,
    readonly buttons: Buttons,
  ) {
    super(html);
  }
}

/** What one file adds to the prompt. */
interface Share {
  image?: ImageContent;
  content?: string;
  /** What Pi should know about it. */
  note?: string;
  /** What the owner should, as HTML. */
  warning?: string;
}

function nameOf({ file }: Saved): string {
  return code(clip(file.name, 100));
}

export class Preparer {
  private readonly readers: Reader[] = [];

  constructor(
    private readonly api: Api,
    private readonly settings: Settings,
    private readonly handlers: Handlers,
    private readonly outbox: Outbox,
  ) {}

  use(reader: Reader): void {
    this.readers.push(reader);
  }

  /** Undefined when a reader has set the request aside. */
  async prepare(request: Request, signal: AbortSignal): Promise<Prepared | undefined> {
    const typed = requestText(request);
    if (request.bare) return { text: typed, images: [], paths: [] };
    const words = request.messages.length > 0 ? await this.handlers.textIn(typed, signal) : typed;
    const files = await this.fetch(request, signal);
    const { replyTo } = request;
    try {
      if (files.length > 0 && !request.unread) await this.read(request, files, signal);
    } catch (error) {
      if (signal.aborted || !(error instanceof SetAside)) throw error;
      void this.outbox.say(error.message, { replyTo, buttons: error.buttons, silent: false });
      return undefined;
    }

    const shares: Share[] = [];
    for (const saved of files) shares.push(await this.share(saved, request, signal));
    signal.throwIfAborted();
    const images = shares.flatMap(({ image }) => image ?? []);
    const warnings = [...files.map(handlerWarning), ...shares.map(({ warning }) => warning), this.unseen(images)];
    for (const warning of warnings) if (warning) void this.outbox.say(`⚠️ ${warning}`, { replyTo });

    const paths = files.map(({ path }) => path);
    const notes = shares.flatMap(({ note }, i) => (note ? `${basename(paths[i] ?? "")}: ${note}` : []));
    const outputs = shares.flatMap(({ content }) => content?.replace(/\r\n?/g, "\n").trimEnd() || []);
    const reply = requestQuote(request);
    const listed = (head: string, lines: string[]): string => (lines.length > 0 ? [head, ...lines].join("\n- ") : "");
    const parts = [
      `[${request.mark ?? "telegram"}] ${words}`.trimEnd(),
      reply && `[reply] ${reply}`,
      listed(`[attachments] ${tempDir()}`, paths),
      listed("[notes]", notes),
      listed("[outputs]", outputs),
    ];
    return { text: parts.filter(Boolean).join("\n\n"), images, paths };
  }

  private async fetch(request: Request, signal: AbortSignal): Promise<Saved[]> {
    const files: Saved[] = [];
    for (const file of requestFiles(request)) {
      const path = await download(this.api, this.settings, file, signal).catch((error) => {
        throw new DownloadError(file, error);
      });
      const picture = file.type === "photo" || file.type === "document" ? await imageType(path) : undefined;
      files.push({ file, path, picture });
    }
    return files;
  }

  private async read(request: Request, files: Saved[], signal: AbortSignal): Promise<void> {
    for (const saved of files) {
      const { file, path, picture } = saved;
      Object.assign(saved, await this.handlers.file(path, file.type, picture ?? file.mime, signal));
      signal.throwIfAborted();
    }
    for (const reader of this.readers) await reader(request, files, signal);
  }

  private async share(saved: Saved, request: Request, signal: AbortSignal): Promise<Share> {
    const { file, path, picture, output } = saved;
    const { size } = await stat(path);
    const otherPicture = file.type === "document" && (OTHER_PICTURE.test(file.name) || OTHER_PICTURE.test(file.mime));
    if (picture || otherPicture) return { content: output, ...(await this.picture(saved, size, signal)) };
    if (output !== undefined || size > MAX_TEXT_FILE || !TEXTUAL.test(file.mime)) return { content: output };
    const { text, guess } = (await readText(await readFile(path), request.messages[0]?.from?.language_code)) ?? {};
    if (!guess) return { content: text };
    return {
      content: text,
      note: `It was read as ${guess}, which is a guess, so characters outside ASCII may be wrong.`,
      warning: `${nameOf(saved)} was read as ${guess}, which is a guess. If Pi gets words wrong, send it as UTF-8.`,
    };
  }

  private async picture(saved: Saved, size: number, signal: AbortSignal): Promise<Share> {
    const { file, path, picture, output } = saved;
    const shrunk = await shrink(this.handlers.host, path, signal);
    if (shrunk) return shrunk;
    // Pi may lack its image library. Telegram has made each photo itself, in a size that is safe.
    if (picture && file.type === "photo" && size <= MAX_IMAGE) {
      return { image: { type: "image", mimeType: picture, data: await readFile(path, "base64") } };
    }
    if (output !== undefined) return {};
    const cause = picture ? "could not be read as a picture" : "is a kind of picture that models cannot read";
    return { warning: `${nameOf(saved)} ${cause}, so Pi gets only its path. Send it as a photo, not as a file.` };
  }

  /** A warning when the model will not see these pictures. */
  private unseen(images: ImageContent[]): string | undefined {
    const { host } = this.handlers;
    const model = images.length > 0 && host.ready ? host.ctx.model : undefined;
    if (!model || model.input.includes("image")) return undefined;
    return `${code(model.id)} takes no pictures, so it gets only the path. Pick another with /model, then reply to the picture.`;
  }
}

function handlerWarning(saved: Saved): string | undefined {
  if (!saved.error) return undefined;
  return `No handler could read ${nameOf(saved)}: ${code(clip(saved.error, 800))}\nPi gets the file as it is.`;
}
