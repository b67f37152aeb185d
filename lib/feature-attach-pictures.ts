// The pictures that an answer shows with `![alt](path)`, as files to go with it.
import { readFile } from "node:fs/promises";
import { basename } from "node:path";
import { imageType } from "./base-bytes.ts";
import { remove } from "./base-files.ts";
import { reason } from "./base-log.ts";
import { clip, code, esc } from "./base-text.ts";
import { listPictures } from "./render-pictures.ts";
import type { FilePart } from "./telegram-chat.ts";
import { insideProject } from "./telegram-uploads.ts";
import type { Extras } from "./turn-replies.ts";
import type { App } from "./ui-app.ts";

/** As many as one album holds. */
const MAX_PICTURES = 10;

/** Throws with the reason when the picture cannot go. */
async function stage({ host, outbox, signal }: App, written: string): Promise<FilePart> {
  // The approval rules are removed when the console disconnects, so nothing can be checked then.
  if (signal.aborted) throw new Error("The console was disconnecting.");
  const path = await insideProject(host.cwd, written);
  if (!path) throw new Error("It is outside the project folder.");
  if (
    await host.gates.check({ toolName: "telegram_attach", input: { paths: [written, path] }, withoutAsking: "deny" })
  ) {
    throw new Error("Your approval rules hold it back. /file sends it.");
  }
  const [part] = await outbox.uploads.stage([path]);
  if (part && (path.endsWith(".svg") || (await imageType(part.path)))) return { ...part, name: basename(written) };
  if (part) remove(part.path);
  throw new Error("It is not a picture. /file sends any file.");
}

async function isAmong(files: FilePart[], picture: FilePart): Promise<boolean> {
  for (const { path } of files.filter(({ name }) => name === picture.name)) {
    if ((await readFile(path)).equals(await readFile(picture.path))) return true;
  }
  return false;
}

/** A picture that is among the `attached` files is not sent twice. */
export async function picturesOf(app: App, markdown: string, attached: FilePart[]): Promise<Extras> {
  const pictures = listPictures(markdown);
  const files: FilePart[] = [];
  const notes: string[] = [];
  for (const { path } of pictures.slice(0, MAX_PICTURES)) {
    try {
      const part = await stage(app, path);
      if (await isAmong([...attached, ...files], part)) remove(part.path);
      else files.push(part);
    } catch (error) {
      const why = clip(app.settings.redact(reason(error)).replace(`${app.host.cwd}/`, ""), 300);
      notes.push(`⚠️ ${code(clip(path, 200))} was not sent. ${esc(why)}`);
    }
  }
  if (pictures.length > MAX_PICTURES) notes.push(`<i>Only the first ${MAX_PICTURES} pictures are sent.</i>`);
  const photos = files.filter(({ as }) => as === "photo");
  if (photos[0] && photos.length > 1) photos[0].joins = photos.length;
  return { files: [...photos, ...files.filter(({ as }) => as !== "photo")], notes };
}
