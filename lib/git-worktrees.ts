// Making a worktree, and telling what would be lost with it.
import { accessSync, constants, existsSync, lstatSync, realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { digest } from "./base-files.ts";
import { agentPath } from "./base-paths.ts";
import { checkBranchName } from "./git-branches.ts";
import type { Git, GitError, State } from "./git-run.ts";

/** What would be lost with a worktree: all that exists only in it or on its branch. */
export interface WorktreeLosses {
  state: State;
  /** The number of commits that the base branch lacks. */
  unmerged: number;
  /**
   * Ignored files and folders, and files whose changes git was told to overlook.
   * Submodules count too, since they may have commits of their own.
   */
  outsideGit: string[];
  /** Changes whenever the commits or the uncommitted files do. */
  fingerprint: string;
}

function isWritable(dir: string): boolean {
  try {
    accessSync(dir, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

export async function mainWorktree(git: Git): Promise<string> {
  return /^worktree (.*)/.exec(await git.read("worktree", "list", "--porcelain"))?.[1] ?? git.root;
}

/** The folder for a repository's worktrees: beside it, unless that is not writable or is inside another repository. */
async function worktreesFolder(git: Git): Promise<string> {
  const main = await mainWorktree(git);
  const parent = dirname(main);
  const isFree = isWritable(parent) && !(await git.ask("-C", parent, "rev-parse", "--git-dir"));
  return isFree ? `${main}.worktrees` : agentPath("worktrees", `${basename(main)}-${digest(main, 8)}`);
}

/** Makes a branch at the head, with a worktree. Resolves to its folder. */
export async function addWorktree(git: Git, branch: string): Promise<string> {
  await checkBranchName(git, branch);
  const wanted = join(await worktreesFolder(git), branch.replace(/[^\p{L}\p{N}_.-]+/gu, "-"));
  let root = wanted;
  for (let n = 2; existsSync(root); n++) root = `${wanted}-${n}`;
  try {
    await git.change("The worktree was not made.", ["worktree", "add", "--quiet", "-b", branch, root]);
  } catch (error) {
    // Git leaves both behind when its post-checkout hook fails. If it says that one exists, that is somebody else's.
    if (existsSync(root) && !/already exists|cannot lock/.test((error as GitError).output)) {
      await git.unstoppable().ask("worktree", "remove", "--force", root);
      await git.unstoppable().ask("branch", "-d", branch);
    }
    throw error;
  }
  return realpathSync(root);
}

/** `git` runs in the worktree. Its HEAD is checked as well as `branch`, since it may be on another branch by now. */
export async function lossesIn(git: Git, branch: string, base: string): Promise<WorktreeLosses> {
  const state = await git.state();
  const range = ["HEAD", `refs/heads/${branch}`, "--not", `refs/heads/${base}`];
  const commits = (await git.read("rev-list", "--ignore-missing", ...range, "--")).split("\n").filter(Boolean);
  const ignored = await git.read("ls-files", "--others", "--ignored", "--exclude-standard", "--directory", "-z");
  const outsideGit = ignored.split("\0").filter(Boolean);
  // The tags of `--skip-worktree` and `--assume-unchanged`. What a sparse checkout leaves out is not on disk.
  const overlooked = (await git.read("ls-files", "-v", "-z")).split("\0").filter((line) => /^[Sa-z] /.test(line));
  outsideGit.push(...overlooked.map((line) => line.slice(2)).filter((path) => existsSync(join(git.root, path))));
  if (existsSync(await git.ownFile("modules"))) outsideGit.push("its submodules");
  const changedAt = (path: string): number | undefined =>
    existsSync(join(git.root, path)) ? lstatSync(join(git.root, path)).ctimeMs : undefined;
  const files = state.changes.map(({ path }) => [path, changedAt(path)]);
  const fingerprint = digest(JSON.stringify([commits, files, outsideGit]), 16);
  return { state, unmerged: commits.length, outsideGit, fingerprint };
}
