// The screens of /file and /files: a folder, and the files that match part of a name.

import { existsSync } from "node:fs";
import { readdir, realpath, stat } from "node:fs/promises";
import { basename, dirname, join, relative, resolve } from "node:path";
import { existingFolder } from "./base-folder.ts";
import { clip, code, count, straightQuotes } from "./base-text.ts";
import { runGit } from "./git-run.ts";
import type { View } from "./telegram-buttons.ts";
import type { MessageRef } from "./telegram-updates.ts";
import { insideProject } from "./telegram-uploads.ts";
import type { App } from "./ui-app.ts";
import { pathLabel } from "./ui-patches.ts";
import { paged, view } from "./ui-views.ts";

/** How many files a search looks at outside a repository. */
const MAX_WALKED = 20_000;

/** The name that the owner meant. A phone curls quotes, but a name may really have curly ones. */
export function intendedName(typed: string, exists: (name: string) => boolean): string {
  const quoted = /^(["'`]).*\1$/.test(straightQuotes(typed));
  const bare = quoted ? typed.slice(1, -1) : typed;
  return [bare, straightQuotes(bare), typed].find(exists) ?? bare;
}

/** The paths that hold `part`. Those that have it in the file's own name come first, and then the shortest. */
export function matching(paths: string[], part: string): string[] {
  const plain = (text: string): string => straightQuotes(text).normalize().toLowerCase();
  const wanted = plain(part);
  const rank = (path: string): number => (plain(basename(path)).includes(wanted) ? 0 : 1);
  return paths.filter((path) => plain(path).includes(wanted)).sort((a, b) => rank(a) - rank(b) || a.length - b.length);
}

/** The files under a folder that git does not ignore. Undefined outside a repository. */
async function unignored(app: App, dir: string): Promise<string[] | undefined> {
  const args = ["ls-files", "--cached", "--others", "--exclude-standard", "-z"];
  const { stdout, error } = await runGit(args, dir, app.settings.token, app.signal);
  return error ? undefined : [...new Set(stdout.split("\0").filter(Boolean))];
}

async function walk(root: string): Promise<string[]> {
  const files: string[] = [];
  const folders = [""];
  for (const folder of folders) {
    if (files.length + folders.length > MAX_WALKED) break;
    for (const entry of await readdir(join(root, folder), { withFileTypes: true }).catch(() => [])) {
      if (!entry.isDirectory()) files.push(join(folder, entry.name));
      else if (!/^(\.git|node_modules)$/.test(entry.name)) folders.push(join(folder, entry.name));
    }
  }
  return files;
}

export function fileScreens(app: App): { openTyped(name: string, replyTo: MessageRef): Promise<View | undefined> } {
  const { host, outbox, actions } = app;

  async function search(part: string, page: number): Promise<View> {
    const cwd = existingFolder(app.host.cwd);
    const all = (await unignored(app, cwd)) ?? (await walk(cwd));
    const found = matching(all, part).filter((path) => existsSync(join(cwd, path)));
    const name = code(clip(part, 200));
    if (found.length === 0) return view(`${name} does not exist, and no name is like it. /files browses the project.`);
    const { items, nav } = paged(found, page, (label, to) => find.button(label, part, to));
    const rows = items.map((path) => [send.button(pathLabel(path), path)]);
    return view(`${count(found.length, "file")} like ${name}. Tap one to get it.`, [...rows, ...nav]);
  }

  async function browse(dir: string, page: number): Promise<View> {
    const root = await realpath(app.host.cwd);
    const here = relative(root, dir);
    const known = await unignored(app, dir);
    const shown = known && new Set(known.map((path) => path.split("/")[0]));
    const entries = (await readdir(dir, { withFileTypes: true }))
      .filter(({ name }) => name !== ".git" && (shown?.has(name) ?? true))
      .sort((a, b) => Number(b.isDirectory()) - Number(a.isDirectory()) || a.name.localeCompare(b.name));
    const { items, nav } = paged(entries, page, (label, to) => open.button(label, here, to));
    const rows = items.map((entry) => {
      const label = entry.isDirectory() ? `📁 ${pathLabel(entry.name)}` : pathLabel(entry.name);
      return [open.button(label, join(here, entry.name))];
    });
    const up = here ? [[open.button("‹ Up", dirname(here))]] : [];
    const hint = rows.length > 0 ? "Tap a file to get it." : "It is empty, or git ignores all that it holds.";
    const title = code(`${clip(join(basename(root), here), 400)}/`);
    return view(`${title}\n${hint}`, [...up, ...rows, ...nav]);
  }

  /** Lists a folder, or sends a file. With `orSearch`, a name that does not exist is looked for. */
  async function openPath(name: string, replyTo: MessageRef, page = 0, orSearch = false): Promise<View | undefined> {
    const path = await insideProject(host.cwd, name);
    if (!path) throw new Error(`${clip(name, 100)} is outside the project folder, and only what is inside is sent.`);
    const found = await stat(path).catch(() => undefined);
    if (!found && orSearch) return search(name, 0);
    if (found?.isDirectory()) return browse(path, page);
    const staged = await outbox.uploads.stage([path]);
    // Telegram would recompress a photo, and the owner has asked for the file.
    const parts = staged.map((part) => ({
      ...part,
      as: part.as === "photo" ? "document" : part.as,
      name: basename(name),
      replyTo,
    }));
    void outbox.post("replies", parts);
    return undefined;
  }

  const find = actions.define("files.find", (_, part: string, page: number) => search(part, page));
  const open = actions.define("files.open", ({ message }, name: string, page?: number) =>
    openPath(name, message, page),
  );
  const send = actions.define("files.send", ({ message }, name: string) => openPath(name, message));
  const exists = (name: string): boolean => existsSync(resolve(host.cwd, name));
  return { openTyped: (name, replyTo) => openPath(intendedName(name, exists), replyTo, 0, true) };
}
