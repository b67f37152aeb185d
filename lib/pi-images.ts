// Shrinks pictures to a size that models accept. One that is too large fails every later request of the session.
import type { ImageContent } from "@mariozechner/pi-ai";
import { createReadToolDefinition, type ExtensionContext } from "@mariozechner/pi-coding-agent";
import type { Host } from "./pi-host.ts";

export interface Picture {
  image: ImageContent;
  /** Pi's own words on how it was scaled, if it was. */
  note?: string;
}

/** Undefined when Pi cannot read the file as a picture. Its `read` tool is the one way to shrink that both hosts export. */
export async function shrink(host: Host, path: string, signal: AbortSignal): Promise<Picture | undefined> {
  // The tool looks only at the model, for its limits.
  const ctx = { model: host.ready ? host.ctx.model : undefined } as ExtensionContext;
  const reading = createReadToolDefinition(host.cwd).execute("telegram", { path }, signal, undefined, ctx);
  const content = (await reading.catch(() => undefined))?.content ?? [];
  const image = content.find((part) => part.type === "image");
  const text = content.find((part) => part.type === "text")?.text ?? "";
  return image && { image, note: /^\[(Image: .*)\]$/m.exec(text)?.[1] };
}
