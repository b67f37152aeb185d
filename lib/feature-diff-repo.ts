// What git sees as changed in a repository and in its submodules, and the masked patch of each file.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { maskPatch } from "./git-mask.ts";
import { runGit } from "./git-run.ts";
import { isCredentials } from "./telegram-uploads.ts";
import type { ChildResult } from "./template-child.ts";
import type { App } from "./ui-app.ts";
import { type Counts, pathLabel, plusMinus } from "./ui-patches.ts";

const DIFF = ["diff", "--no-color", "--no-ext-diff", "--no-textconv", "--find-renames", "--submodule=short"];
/** A submodule counts as changed only when it is at another commit. Its files are listed by themselves. */
const COMMITS_ONLY = "--ignore-submodules=dirty";
const WHOLE_FILES = "--unified=99999999";
/** A record of `--numstat -z`. A rename has an empty path, and then both names. */
const NUMSTAT = /([\d-]+)\t([\d-]+)\t(?:\0([^\0]+)\0)?([^\0]+)\0/g;
/** A record of `--raw -z` for what is a submodule now, with the commit that it was at. */
const SUBMODULE = /(?<=^|\0):\d+ 160000 (\w+) \w+ \w\0([^\0]+)/g;

export interface Changed {
  /** The repository or submodule that holds it. */
  repo: Repo;
  /** From the root of the outermost repository. */
  path: string;
  /** Its name before a rename. */
  from?: string;
  /** Absent for a binary file. */
  counts?: Counts;
  untracked?: boolean;
  submodule?: boolean;
}

export class Repo {
  /** A submodule has its path as `prefix`, with a final slash, and the commit that its parent has `recorded`. */
  constructor(
    private readonly app: App,
    private readonly root: string,
    private readonly prefix = "",
    private readonly recorded?: string,
  ) {}

  async changed(): Promise<Changed[]> {
    const base = await this.base();
    const [numstat, raw, others] = await Promise.all([
      this.diff([COMMITS_ONLY, base, "--numstat", "-z"]),
      this.diff(["--ignore-submodules=none", base, "--raw", "--no-renames", "--no-abbrev", "-z"]),
      this.git("ls-files", "--others", "--exclude-standard", "-z"),
    ]);
    if (others.error) throw new Error(`There is no diff: ${others.error}`);
    const submodules = new Map([...raw.matchAll(SUBMODULE)].map(([, commit, path]) => [this.prefix + path, commit]));
    const files: Changed[] = this.parse(numstat).map((file) => ({ ...file, submodule: submodules.has(file.path) }));
    for (const path of others.stdout.split("\0").filter(Boolean)) {
      files.push({ repo: this, path: this.prefix + path, untracked: true });
    }
    const inner: Changed[][] = [];
    for (const [path, commit] of submodules) {
      // In a submodule that is not checked out, git would answer for the parent.
      if (!existsSync(join(this.root, path, ".git"))) continue;
      inner.push(await new Repo(this.app, this.root, `${path}/`, commit).changed());
    }
    return files.concat(...inner);
  }

  /**
   * A file's button label. Counting an untracked file's lines takes a git call, so call this only for visible files.
   */
  async label(file: Changed): Promise<string> {
    const name = pathLabel(file.path);
    if (file.path.endsWith("/")) return `${name} · repository`;
    if (file.submodule) return `${name} · submodule`;
    const [counted] = file.untracked ? this.parse(await this.numstat(file)) : [file];
    const lines = counted?.counts ? plusMinus(counted.counts) : "binary";
    const facts = [file.untracked && "new", file.from && "renamed", counted && lines];
    return `${name} · ${facts.filter(Boolean).join(" ")}`;
  }

  async patch(file: Changed): Promise<string> {
    return this.masked(await this.argsFor(file));
  }

  async trackedPatch(files: Changed[]): Promise<string> {
    const secret = files
      .filter((file) => this.isSecret(file))
      .map(({ path }) => `:(exclude,literal)${this.local(path)}`);
    return this.masked([await this.base(), "--", ".", ...secret]);
  }

  isSecret({ path }: Changed): boolean {
    try {
      return isCredentials(join(this.root, path));
    } catch {
      // `stat` throws for a deleted file whose folder has become a file.
      return false;
    }
  }

  /** The path as this repository knows it. */
  private local(path: string): string {
    return path.slice(this.prefix.length);
  }

  private parse(numstat: string): Changed[] {
    return [...numstat.matchAll(NUMSTAT)].map(([, added, removed, from, path]) => {
      const counts = added === "-" ? undefined : { added: Number(added), removed: Number(removed) };
      return { repo: this, path: this.prefix + path, from: from && this.prefix + from, counts };
    });
  }

  private async argsFor({ path, from, untracked }: Changed): Promise<string[]> {
    if (untracked) return ["--no-index", "--", "/dev/null", `./${this.local(path)}`];
    const paths = from ? [from, path] : [path];
    return [await this.base(), "--", ...paths.map((one) => `:(literal)${this.local(one)}`)];
  }

  private async numstat(file: Changed): Promise<string> {
    return this.diff(["--numstat", "-z", ...(await this.argsFor(file))]).catch(() => "");
  }

  private async masked(args: string[]): Promise<string> {
    const all = [COMMITS_ONLY, `--src-prefix=a/${this.prefix}`, `--dst-prefix=b/${this.prefix}`, ...args];
    const [patch, whole] = await Promise.all([this.diff(all), this.diff([WHOLE_FILES, ...all])]);
    return maskPatch(patch, whole, this.app.settings.redact);
  }

  /** What changes are measured from. Before the first commit, that is the empty tree. */
  private async base(): Promise<string> {
    // A submodule that is new, or a shallow clone, lacks the recorded commit.
    for (const name of this.recorded ? [this.recorded, "HEAD"] : ["HEAD"]) {
      const commit = await this.git("rev-parse", "--verify", "-q", `${name}^{commit}`);
      if (!commit.error) return commit.stdout.trim();
    }
    return (await this.git("hash-object", "-t", "tree", "--stdin")).stdout.trim();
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
    return runGit(args, join(this.root, this.prefix), this.app.settings.token, this.app.signal);
  }
}
