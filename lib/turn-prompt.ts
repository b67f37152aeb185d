// From the owner's messages to what Pi reads: downloads, inbound handlers and the prompt's shape.
import { readFile, stat } from "node:fs/promises";
import type { ImageContent } from "@mariozechner/pi-ai";
import { decode, imageType } from "./base-bytes.ts";
import { reason } from "./base-log.ts";
import { clip, code, esc } from "./base-text.ts";
import { renderPlain } from "./render-markdown.ts";
import { MB, type Settings } from "./settings-file.ts";
import type { Api } from "./telegram-api.ts";
import { download, type Remote, tempDir } from "./telegram-downloads.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { type Request, requestFiles, requestQuote, requestText } from "./telegram-request.ts";
import type { Handlers } from "./turn-handlers.ts";

const MAX_TEXT_FILE = MB;
/** Providers refuse larger pictures, and then every later request of the session. Pi's own `read` shrinks them. */
const MAX_IMAGE = 3.75 * MB;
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

export class Preparer {
  /** Whether the owner has been told how to get transcripts. */
  private hinted = false;

  constructor(
    private readonly api: Api,
    private readonly settings: Settings,
    private readonly handlers: Handlers,
    private readonly outbox: Outbox,
  ) {}

  async prepare(request: Request, signal: AbortSignal): Promise<Prepared> {
    const typed = requestText(request);
    if (request.bare) return { text: typed, images: [], paths: [] };
    const words = request.messages.length > 0 ? await this.handlers.textIn(typed, signal) : typed;
    const saved: [Remote, string][] = [];
    for (const file of requestFiles(request)) {
      const path = await download(this.api, this.settings, file, signal).catch((error) => {
        throw new DownloadError(file, error);
      });
      saved.push([file, path]);
    }

    const images: ImageContent[] = [];
    const outputs: string[] = [];
    for (const [file, path] of saved) {
      const { size } = await stat(path);
      const mimeType = file.type === "photo" || file.type === "document" ? await imageType(path) : undefined;
      if (mimeType && size <= MAX_IMAGE) images.push({ type: "image", mimeType, data: await readFile(path, "base64") });
      const { output, error } = await this.handlers.file(path, file.type, mimeType ?? file.mime, signal);
      signal.throwIfAborted();
      this.report(request, file, output, error);
      const textual = !mimeType && size <= MAX_TEXT_FILE && TEXTUAL.test(file.mime);
      const content = output ?? (textual ? await decode(await readFile(path)) : undefined);
      if (content?.trim()) outputs.push(content.replace(/\r\n?/g, "\n").trimEnd());
    }

    const paths = saved.map(([, path]) => path);
    const reply = requestQuote(request);
    const listed = (head: string, lines: string[]): string => (lines.length > 0 ? [head, ...lines].join("\n- ") : "");
    const parts = [
      `[${request.mark ?? "telegram"}] ${words}`.trimEnd(),
      reply && `[reply] ${reply}`,
      listed(`[attachments] ${tempDir()}`, paths),
      listed("[outputs]", outputs),
    ];
    return { text: parts.filter(Boolean).join("\n\n"), images, paths };
  }

  private report({ replyTo }: Request, file: Remote, output: string | undefined, error: string | undefined): void {
    const say = (html: string): void => void this.outbox.say(html, { replyTo });
    if (error) {
      say(
        `⚠️ No handler could read ${code(clip(file.name, 100))}: ${code(clip(error, 800))}\nPi gets the file as it is.`,
      );
    } else if (file.type !== "voice") return;
    else if (output !== undefined) {
      for (const part of renderPlain(`🎙 ${this.settings.redact(output) || "(no words heard)"}`).slice(0, 3)) say(part);
    } else if (!this.hinted) {
      this.hinted = true;
      const example = esc('{ "type": "voice", "template": "my-transcriber {file}" }');
      say(
        `Pi gets voice notes as files. For a transcript, add a handler to ${code("inboundHandlers")} in ${code("telegram.json")}:\n<pre>${example}</pre>`,
      );
    }
  }
}
