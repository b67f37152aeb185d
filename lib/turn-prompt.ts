// From the owner's messages to what Pi reads: downloads, inbound handlers and the prompt's shape.
import { readFile, stat, writeFile } from "node:fs/promises";
import type { ImageContent } from "@mariozechner/pi-ai";
import { imageType, readText, withoutStrayNuls } from "./base-bytes.ts";
import { reason } from "./base-log.ts";
import { clip, code } from "./base-text.ts";
import { shrink } from "./pi-images.ts";
import { MB, type Settings } from "./settings-file.ts";
import type { Api } from "./telegram-api.ts";
import type { Buttons } from "./telegram-buttons.ts";
import { download, type TelegramFile, tempPath } from "./telegram-downloads.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { type Request, requestFiles, requestQuote, requestText } from "./telegram-request.ts";
import type { HandlerResult, Handlers } from "./turn-handlers.ts";
import { type Attachment, describeFiles, inlineBudget } from "./turn-inline.ts";

const MAX_TEXT_FILE = MB;
/** Providers take a photo of this size as it is. */
const MAX_IMAGE = 3.75 * MB;
/** The names and types of pictures that are none of the four kinds that models read. */
const OTHER_PICTURE = /\.(hei[cf]|avif|tiff?|bmp|jxl|dng)$|^image\/(?!svg)/i;
/** Documents whose bytes may pass for text, and are of no use as that. Other types say little: `.ts` comes as a video. */
const NOT_TEXT = /pdf|rtf|postscript|x-tar/;
const PICTURE_CARRIERS = ["photo", "document", "sticker"];

export interface Prepared {
  /** A getter, to be read when the prompt goes to Pi. It includes as much of the files as fits the context then. */
  readonly text: string;
  images: ImageContent[];
  /** The files that it names. */
  paths: string[];
}

export class DownloadError extends Error {
  constructor(
    readonly file: TelegramFile,
    override readonly cause: unknown,
  ) {
    super(reason(cause));
  }
}

/** A downloaded file, with what the handlers made of it. */
export interface DownloadedFile extends HandlerResult {
  file: TelegramFile;
  path: string;
  /** Its type, when its bytes are those of a picture. */
  picture?: string;
}

/** Runs after the handlers. It may change each file's `output` and `error`, or throw `SetAside`. */
export type FileReader = (request: Request, files: DownloadedFile[], signal: AbortSignal) => Promise<void>;

/** Returns a paragraph to append to a prompt, when that is sent to Pi. `words` is the owner's own text. */
export type Postscript = (request: Request, words: string) => string | undefined;

/** Throw this to take a prompt out of the queue. The chat gets `html`, with buttons that can queue it again. */
export class SetAside extends Error {
  constructor(
    html: string,
    readonly buttons: Buttons,
  ) {
    super(html);
  }
}

/** What one file adds to the prompt. */
interface FileContribution extends Omit<Attachment, "path"> {
  image?: ImageContent;
  /** What the owner should know about it, as HTML. */
  warning?: string;
}

function nameOf({ file }: DownloadedFile): string {
  return code(clip(file.name, 100));
}

export class Preparer {
  private readonly readers: FileReader[] = [];
  /** In the order in which they end a prompt. */
  readonly postscripts: Record<"speech" | "time", Postscript | undefined> = { speech: undefined, time: undefined };

  constructor(
    private readonly api: Api,
    private readonly settings: Settings,
    private readonly handlers: Handlers,
    private readonly outbox: Outbox,
  ) {}

  use(reader: FileReader): void {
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

    const attachments: (Attachment & FileContribution)[] = [];
    for (const saved of files)
      attachments.push({ path: saved.path, ...(await this.contributionOf(saved, request, signal)) });
    signal.throwIfAborted();
    const images = attachments.flatMap(({ image }) => image ?? []);
    const warnings = [
      ...files.map(handlerWarning),
      ...attachments.map(({ warning }) => warning),
      this.noVisionWarning(images),
    ];
    for (const warning of warnings) if (warning) void this.outbox.say(`⚠️ ${warning}`, { replyTo });

    const reply = requestQuote(request);
    const own = `[${request.mark ?? "telegram"}] ${words}`.trimEnd();
    const head = reply ? `${own}\n\n[reply] ${reply}` : own;
    const { host } = this.handlers;
    const { postscripts } = this;
    const described = (): string => {
      const usage = host.ready ? host.ctx.getContextUsage() : undefined;
      return describeFiles(attachments, inlineBudget(usage, head, images.length));
    };
    return {
      get text() {
        const ends = Object.values(postscripts).map((postscript) => postscript?.(request, words));
        return [head, files.length > 0 && described(), request.instruction, ...ends].filter(Boolean).join("\n\n");
      },
      images,
      paths: attachments.flatMap(({ path, source }) => [path, source ?? path]),
    };
  }

  private async fetch(request: Request, signal: AbortSignal): Promise<DownloadedFile[]> {
    const files: DownloadedFile[] = [];
    for (const file of requestFiles(request)) {
      const path = await download(this.api, this.settings, file, signal).catch((error) => {
        throw new DownloadError(file, error);
      });
      const picture = PICTURE_CARRIERS.includes(file.type) ? await imageType(path) : undefined;
      files.push({ file, path, picture });
    }
    return files;
  }

  private async read(request: Request, files: DownloadedFile[], signal: AbortSignal): Promise<void> {
    for (const saved of files) {
      const { file, path, picture } = saved;
      Object.assign(saved, await this.handlers.file({ ...file, path, mime: picture ?? file.mime }, signal));
      signal.throwIfAborted();
    }
    for (const reader of this.readers) await reader(request, files, signal);
  }

  private async contributionOf(
    saved: DownloadedFile,
    request: Request,
    signal: AbortSignal,
  ): Promise<FileContribution> {
    const { file, path, picture, output } = saved;
    const { size: bytes } = await stat(path);
    if (file.type === "voice" || file.round) return { content: output };
    const handled = output ? { content: output, source: await saveText(file, output) } : {};
    const otherPicture = file.type === "document" && (OTHER_PICTURE.test(file.name) || OTHER_PICTURE.test(file.mime));
    if (picture || otherPicture) return { ...handled, ...(await this.picture(saved, bytes, signal)) };
    const mayBeText = file.type === "document" && bytes <= MAX_TEXT_FILE && !NOT_TEXT.test(file.mime);
    if (output !== undefined || !mayBeText) return handled;
    return textContribution(saved, request.messages[0]?.from?.language_code);
  }

  private async picture(saved: DownloadedFile, bytes: number, signal: AbortSignal): Promise<FileContribution> {
    const { file, path, picture, output } = saved;
    const shrunk = await shrink(this.handlers.host, path, signal);
    if (shrunk) return shrunk;
    // Pi may lack its image library. Telegram has checked each photo and sticker, and kept it to a safe size.
    if (picture && file.type !== "document" && bytes <= MAX_IMAGE) {
      return { image: { type: "image", mimeType: picture, data: await readFile(path, "base64") } };
    }
    if (output !== undefined) return {};
    const cause = picture ? "could not be read as a picture" : "is a kind of picture that models cannot read";
    return { warning: `${nameOf(saved)} ${cause}, so Pi gets only its path. Send it as a photo, not as a file.` };
  }

  /** A warning when the model will not see these pictures. */
  private noVisionWarning(images: ImageContent[]): string | undefined {
    const { host } = this.handlers;
    const model = images.length > 0 && host.ready ? host.ctx.model : undefined;
    if (!model || model.input.includes("image")) return undefined;
    return `${code(model.id)} takes no pictures, so it gets only the path. Pick another with /model, then reply to the picture.`;
  }
}

async function saveText(file: TelegramFile, text: string): Promise<string> {
  const path = tempPath(`${file.name}.txt`);
  await writeFile(path, text, { mode: 0o600 });
  return path;
}

/** `language` is the owner's, and hints at the file's code page. */
async function textContribution(saved: DownloadedFile, language: string | undefined): Promise<FileContribution> {
  const bytes = await readFile(saved.path);
  const { text, guess } = (await readText(withoutStrayNuls(bytes), language)) ?? {};
  if (text === undefined) return {};
  if (!text.trim()) return { note: "It is empty." };
  const content = text.replace(/\r\n?/g, "\n");
  // Pi's tools read only UTF-8, and end a line only at a line feed.
  const readable = bytes.includes(text) && !/\r(?!\n)/.test(text);
  const source = readable ? saved.path : await saveText(saved.file, content);
  if (!guess) return { content, source };
  return {
    content,
    source,
    note: `It was read as ${guess}, which is a guess, so characters outside ASCII may be wrong.`,
    warning: `${nameOf(saved)} was read as ${guess}, which is a guess. If Pi gets words wrong, send it as UTF-8.`,
  };
}

function handlerWarning(saved: DownloadedFile): string | undefined {
  if (!saved.error) return undefined;
  return `No handler could read ${nameOf(saved)}: ${code(clip(saved.error, 800))}\nPi gets the file as it is.`;
}
