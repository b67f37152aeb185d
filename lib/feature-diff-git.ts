// The screens of /diff: the files that git sees as changed, and the diff of each.

import { existingFolder } from "./base-folder.ts";
import { count, esc } from "./base-text.ts";
import { type Changed, Repo } from "./feature-diff-repo.ts";
import { runGit } from "./git-run.ts";
import type { View } from "./telegram-buttons.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";
import { patchView, sendPatch } from "./ui-patches.ts";
import { paged, view } from "./ui-views.ts";

async function trackedPatch(files: Changed[]): Promise<string> {
  const repos = [...new Set(files.map(({ repo }) => repo))];
  const patches = repos.map((repo) => repo.trackedPatch(files.filter((file) => file.repo === repo)));
  return (await Promise.all(patches)).join("");
}

export function diffScreens(app: App): { list(): Promise<View> } {
  const { actions } = app;

  /** Runs `use` on the files that have changed now. */
  async function withChanges<T>(use: (files: Changed[]) => Promise<T>): Promise<T | View> {
    const top = await runGit(
      ["rev-parse", "--show-toplevel"],
      existingFolder(app.host.cwd),
      app.settings.token,
      app.signal,
    );
    if (top.error) return view(`There is no diff: ${esc(top.error)}`);
    return use(await new Repo(app, top.stdout.replace(/\n$/, "")).changed());
  }

  async function listing(files: Changed[], page: number): Promise<View> {
    if (files.length === 0) return view("Nothing has changed since the last commit.");
    const { items, nav } = paged(files, page, list.button);
    const rows = await Promise.all(
      items.map(async (file) => [openFile.button(await file.repo.label(file), page, file.path)]),
    );
    const all = files.some((file) => !file.untracked) ? [[sendAll.button("Tracked files as a patch")]] : [];
    const text = `<b>${count(files.length, "file")} changed</b> since the last commit\nTap one for its diff.`;
    return view(text, [...rows, ...nav, ...all]);
  }

  /** With `sendTo`, the patch goes as a file in reply to that message. */
  async function fileDiff(
    files: Changed[],
    page: number,
    path: string,
    sendTo?: MessageRef,
  ): Promise<View | undefined> {
    const file = files.find((one) => one.path === path);
    if (!file) return listing(files, page);
    const { repo } = file;
    const name = file.from ? `${file.from} → ${path}` : path;
    const links = { back: list.button("‹ Back", page), whole: (label: string) => sendFile.button(label, page, path) };
    if (repo.isSecret(file)) return patchView(app, { name, note: "It holds credentials, and is never shown." }, links);
    if (path.endsWith("/")) return patchView(app, { name, note: "It is a repository of its own." }, links);
    const patch = await repo.patch(file);
    if (sendTo) return sendPatch(app, patch, sendTo);
    const note = /^Binary files /m.test(patch) ? "It is a binary file, so it has no lines to show." : undefined;
    return patchView(app, { name, hunks: /^@@ [\s\S]*/m.exec(patch)?.[0], note }, links);
  }

  const list = actions.define("diff.list", (_, page: number) => withChanges((files) => listing(files, page)));
  const openFile = actions.define("diff.file", (_, page: number, path: string) =>
    withChanges((files) => fileDiff(files, page, path)),
  );
  const sendFile = actions.define("diff.send", ({ message }, page: number, path: string) =>
    withChanges((files) => fileDiff(files, page, path, message)),
  );
  const sendAll = actions.define("diff.all", ({ message }) =>
    withChanges(async (files) => sendPatch(app, await trackedPatch(files), message)),
  );
  return { list: () => withChanges((files) => listing(files, 0)) };
}
