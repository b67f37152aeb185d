// The screens of /diff: the files that git sees as changed, and the diff of each.
import { existingFolder } from "./base-folder.ts";
import type { SectionView } from "./base-registry.ts";
import { count, esc } from "./base-text.ts";
import { type Changed, Repo } from "./feature-diff-repo.ts";
import { button } from "./telegram-buttons.ts";
import type { MessageRef } from "./telegram-updates.ts";
import { runGit } from "./template-child.ts";
import type { App } from "./ui-app.ts";
import { paged, view } from "./ui-menu.ts";
import { patchView, sendPatch } from "./ui-patches.ts";
import { link } from "./ui-screens.ts";

async function listing(app: App, files: Changed[], page: string): Promise<SectionView> {
  if (files.length === 0) return view("Nothing has changed since the last commit.");
  const { items, nav } = paged(files, Number(page), (to) => link(app, "diff", "list", to));
  const rows = await Promise.all(
    items.map(async (file) => [button(await file.repo.label(file), link(app, "diff", "file", page, file.path))]),
  );
  const tracked = files.some((file) => !file.untracked);
  const all = tracked ? [[button("Tracked files as a patch", link(app, "diff", "all"))]] : [];
  const text = `<b>${count(files.length, "file")} changed</b> since the last commit\nTap one for its diff.`;
  return view(text, [...rows, ...nav, ...all]);
}

async function trackedPatch(files: Changed[]): Promise<string> {
  const repos = [...new Set(files.map(({ repo }) => repo))];
  const patches = repos.map((repo) => repo.trackedPatch(files.filter((file) => file.repo === repo)));
  return (await Promise.all(patches)).join("");
}

export async function show(
  app: App,
  [action, page = "0", path]: string[],
  replyTo: MessageRef,
): Promise<SectionView | undefined> {
  const top = await runGit(
    ["rev-parse", "--show-toplevel"],
    existingFolder(app.host.cwd),
    app.settings.token,
    app.signal,
  );
  if (top.error) return view(`There is no diff: ${esc(top.error)}`);
  const files = await new Repo(app, top.stdout.replace(/\n$/, "")).changed();
  if (action === "all") return sendPatch(app, await trackedPatch(files), replyTo);
  const file = files.find((one) => one.path === path);
  if (!file) return listing(app, files, page);

  const { repo } = file;
  const name = file.from ? `${file.from} → ${file.path}` : file.path;
  const links = { back: link(app, "diff", "list", page), whole: link(app, "diff", "send", page, file.path) };
  if (repo.isSecret(file)) return patchView(app, { name, note: "It holds credentials, and is never shown." }, links);
  if (file.path.endsWith("/")) return patchView(app, { name, note: "It is a repository of its own." }, links);
  const patch = await repo.patch(file);
  if (action === "send") return sendPatch(app, patch, replyTo);
  const note = /^Binary files /m.test(patch) ? "It is a binary file, so it has no lines to show." : undefined;
  return patchView(app, { name, hunks: /^@@ [\s\S]*/m.exec(patch)?.[0], note }, links);
}
