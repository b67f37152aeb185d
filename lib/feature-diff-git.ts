// The screens of /diff: the files that git sees as changed, and the diff of each.
import { join } from "node:path";
import type { View } from "./base-registry.ts";
import { count, esc } from "./base-text.ts";
import { maskPatch } from "./feature-diff-mask.ts";
import { button } from "./telegram-buttons.ts";
import type { Ref } from "./telegram-updates.ts";
import { isCredentials } from "./telegram-uploads.ts";
import { type ChildResult, runGit } from "./template-child.ts";
import type { App } from "./ui-app.ts";
import { paged, view } from "./ui-menu.ts";
import { type Counts, patchView, pathLabel, plusMinus, sendPatch } from "./ui-patches.ts";
import { link } from "./ui-screens.ts";

const DIFF = ["diff", "--no-color", "--no-ext-diff", "--no-textconv", "--find-renames"];
const WHOLE_FILES = "--unified=99999999";
/** A record of `--numstat -z`. A rename has an empty path, and then both names. */
const NUMSTAT = /([\d-]+)\t([\d-]+)\t(?:\0([^\0]+)\0)?([^\0]+)\0/g;

interface Changed {
  path: string;
  /** Its name before a rename. */
  from?: string;
  /** A binary file has none. */
  counts?: Counts;
  untracked?: boolean;
}

function parse(numstat: string): Changed[] {
  return [...numstat.matchAll(NUMSTAT)].map(([, added, removed, from, path = ""]) => {
    const counts = added === "-" ? undefined : { added: Number(added), removed: Number(removed) };
    return { path, from, counts };
  });
}

class Repo {
  constructor(
    private readonly app: App,
    private readonly root: string,
  ) {}

  async changed(): Promise<Changed[]> {
    const [tracked, others] = await Promise.all([
      this.diff([await this.base(), "--numstat", "-z"]),
      this.git("ls-files", "--others", "--exclude-standard", "-z"),
    ]);
    if (others.error) throw new Error(`There is no diff: ${others.error}`);
    const untracked = others.stdout.split("\0").filter(Boolean);
    return [...parse(tracked), ...untracked.map((path) => ({ path, untracked: true }))];
  }

  /** An untracked file costs a call of git to count, so only those on show get a label. */
  async label(file: Changed): Promise<string> {
    const name = pathLabel(file.path);
    if (file.path.endsWith("/")) return `${name} · repository`;
    const [counted] = file.untracked ? parse(await this.numstat(file)) : [file];
    const lines = counted?.counts ? plusMinus(counted.counts) : "binary";
    const facts = [file.untracked && "new", file.from && "renamed", counted && lines];
    return `${name} · ${facts.filter(Boolean).join(" ")}`;
  }

  async patch(file: Changed): Promise<string> {
    return this.masked(await this.argsFor(file));
  }

  async trackedPatch(files: Changed[]): Promise<string> {
    const secret = files.filter((file) => this.isSecret(file)).map(({ path }) => `:(exclude,literal)${path}`);
    return this.masked([await this.base(), "--", ".", ...secret]);
  }

  isSecret({ path }: Changed): boolean {
    try {
      return isCredentials(join(this.root, path));
    } catch {
      // A deleted file whose folder is now a file, say.
      return false;
    }
  }

  private async argsFor({ path, from, untracked }: Changed): Promise<string[]> {
    if (untracked) return ["--no-index", "--", "/dev/null", `./${path}`];
    const paths = from ? [from, path] : [path];
    return [await this.base(), "--", ...paths.map((one) => `:(literal)${one}`)];
  }

  private async numstat(file: Changed): Promise<string> {
    return this.diff(["--numstat", "-z", ...(await this.argsFor(file))]).catch(() => "");
  }

  private async masked(args: string[]): Promise<string> {
    const [patch, whole] = await Promise.all([this.diff(args), this.diff([WHOLE_FILES, ...args])]);
    return maskPatch(patch, whole, this.app.settings.redact);
  }

  /** What changes are measured from. Before the first commit, that is the empty tree. */
  private async base(): Promise<string> {
    const head = await this.git("rev-parse", "--verify", "-q", "HEAD");
    const found = head.error ? await this.git("hash-object", "-t", "tree", "--stdin") : head;
    return found.stdout.trim();
  }

  private async diff(args: string[]): Promise<string> {
    const { stdout, error, code, cut } = await this.git(...DIFF, ...args);
    if (cut) return `${stdout}\nThe patch is cut at 20 MB.\n`;
    // With `--no-index`, git reports a difference as exit code 1.
    const differs = code === 1 && stdout !== "";
    if (error && !differs) throw new Error(`There is no diff: ${error}`);
    return stdout;
  }

  private git(...args: string[]): Promise<ChildResult> {
    return runGit(args, this.root, this.app.settings.token, this.app.signal);
  }
}

async function listing(app: App, repo: Repo, files: Changed[], page: string): Promise<View> {
  if (files.length === 0) return view("Nothing has changed since the last commit.");
  const { items, nav } = paged(files, Number(page), (to) => link(app, "diff", "list", to));
  const rows = await Promise.all(
    items.map(async (file) => [button(await repo.label(file), link(app, "diff", "file", page, file.path))]),
  );
  const tracked = files.some((file) => !file.untracked);
  const all = tracked ? [[button("Tracked files as a patch", link(app, "diff", "all"))]] : [];
  const text = `<b>${count(files.length, "file")} changed</b> since the last commit\nTap one for its diff.`;
  return view(text, [...rows, ...nav, ...all]);
}

export async function show(app: App, [action, page = "0", path]: string[], replyTo: Ref): Promise<View | undefined> {
  const top = await runGit(["rev-parse", "--show-toplevel"], app.host.cwd, app.settings.token, app.signal);
  if (top.error) return view(`There is no diff: ${esc(top.error)}`);
  const repo = new Repo(app, top.stdout.replace(/\n$/, ""));
  const files = await repo.changed();
  if (action === "all") return sendPatch(app, await repo.trackedPatch(files), replyTo);
  const file = files.find((one) => one.path === path);
  if (!file) return listing(app, repo, files, page);

  const name = file.from ? `${file.from} → ${file.path}` : file.path;
  const links = { back: link(app, "diff", "list", page), whole: link(app, "diff", "send", page, file.path) };
  if (repo.isSecret(file)) return patchView(app, { name, note: "It holds credentials, and is never shown." }, links);
  if (file.path.endsWith("/")) return patchView(app, { name, note: "It is a repository of its own." }, links);
  const patch = await repo.patch(file);
  if (action === "send") return sendPatch(app, patch, replyTo);
  const note = /^Binary files /m.test(patch) ? "It is a binary file, so it has no lines to show." : undefined;
  return patchView(app, { name, hunks: /^@@ [\s\S]*/m.exec(patch)?.[0], note }, links);
}
