// Making, switching, merging, pushing and pulling branches. What cannot be done throws, with the reason.
import { clip, splitOnce } from "./base-text.ts";
import type { Branch } from "./git-parse.ts";
import { type Git, GitError, type State } from "./git-run.ts";

export const DETACHED =
  "The head is detached, so this is on no branch. Make one with /git branch name, or switch to one.";
const NO_COMMIT = "This repository has no commit yet. /git commit makes the first.";
/** A command line that begins with OpenSSH's own client. */
const PLAIN_SSH = /^(?:\S*\/)?ssh(?:\.exe)?(?= |$)/;

export function underWay(operation: string): string {
  const name = operation === "am" ? "git am" : operation;
  if (operation === "merge") return "A merge is under way. Finish or abort it first, with /git.";
  return `A ${name} is under way. Finish it with !git ${operation} --continue, or give it up with !git ${operation} --abort.`;
}

/** The current branch, provided that it has a commit and nothing is under way. */
export function settledBranch({ operation, branch, head }: State): string {
  if (operation) throw new GitError(underWay(operation));
  if (!branch) throw new GitError(DETACHED);
  if (!head) throw new GitError(NO_COMMIT);
  return branch;
}

export async function checkBranchName(git: Git, name: string): Promise<void> {
  const isValid =
    !/^(?:-|HEAD$|@$)/.test(name) && (await git.ask("check-ref-format", `refs/heads/${name}`)) !== undefined;
  if (!isValid) throw new GitError(`“${clip(name, 60)}” cannot be a branch's name. Use one like fix-login.`);
}

async function checkNothingUnderWay(git: Git): Promise<void> {
  const { operation } = await git.state();
  if (operation) throw new GitError(underWay(operation));
}

/** A remote's branch without the remote's name. */
export function localName({ name, remote }: Branch): string {
  return remote ? splitOnce(name, "/")[1] : name;
}

async function findBranch(git: Git, name: string): Promise<Branch> {
  const all = await git.branches();
  const found = all.find((branch) => branch.name === name) ?? all.find((branch) => localName(branch) === name);
  if (!found) throw new GitError(`There is no branch “${clip(name, 60)}”. /git branches lists them.`);
  return found;
}

/** Git also fails when only its post-checkout hook does, and has switched by then. */
async function switchWith(git: Git, failure: string, args: string[], plain = args): Promise<void> {
  await git.change(failure, args, plain).catch((error) => {
    if (!(error instanceof GitError && /^Switched to /m.test(error.output))) throw error;
    throw new GitError("Git switched, but its post-checkout hook failed.", error.output);
  });
}

export async function makeBranch(git: Git, name: string): Promise<void> {
  await checkNothingUnderWay(git);
  await checkBranchName(git, name);
  await switchWith(git, "The branch was not made.", ["switch", "-c", name]);
}

export async function switchBranch(git: Git, name: string): Promise<void> {
  await checkNothingUnderWay(git);
  const branch = await findBranch(git, name);
  const target = branch.remote ? ["--track", "--", branch.name] : ["--", branch.name];
  await switchWith(git, "Git did not switch.", ["switch", "--no-overwrite-ignore", ...target], ["switch", name]);
}

/** Resolves to false at a conflict, with the merge left under way. After any other failure, all is as it was. */
export async function merge(git: Git, name: string): Promise<boolean> {
  const before = await git.state();
  settledBranch(before);
  const { unambiguous } = await findBranch(git, name);
  await git.permit(["merge", name]);
  try {
    // The branch's own options could turn the merge into a squash, or leave it unfinished.
    const flags = ["--no-edit", "--commit", "--no-squash", "--no-autostash", "--no-overwrite-ignore"];
    await git.run(["merge", ...flags, "--", unambiguous], undefined, "Nothing was merged.");
    return true;
  } catch (error) {
    const after = await git.unstoppable().state();
    if (after.operation && /^Automatic merge failed/m.test((error as GitError).output)) return false;
    // A hook that refuses, or a stop, leaves the merged files staged.
    const hasStaged = ({ changes }: State): boolean => changes.some(({ state }) => /^[^.?]/.test(state));
    if (after.operation || (hasStaged(after) && !hasStaged(before))) await git.unstoppable().run(["reset", "--merge"]);
    throw error;
  }
}

/** Runs ssh in batch mode, since on Windows it can prompt without a terminal. A custom ssh command is left alone. */
async function withBatchSsh(git: Git): Promise<Git> {
  const { GIT_SSH_COMMAND, GIT_SSH } = process.env;
  const command = GIT_SSH_COMMAND || (await git.ask("config", "core.sshCommand")) || (GIT_SSH ? "" : "ssh");
  if (!PLAIN_SSH.test(command)) return git;
  return git.with({ env: { GIT_SSH_COMMAND: command.replace(PLAIN_SSH, "$& -o BatchMode=yes") } });
}

async function pushRemote(git: Git, branch: string): Promise<string> {
  for (const key of [`branch.${branch}.pushRemote`, "remote.pushDefault", `branch.${branch}.remote`]) {
    const remote = await git.ask("config", key);
    if (remote && remote !== ".") return remote;
  }
  const remotes = (await git.read("remote")).split("\n");
  if (remotes.includes("origin")) return "origin";
  if (remotes.length > 1)
    throw new GitError("There are several remotes. Pick one with !git config remote.pushDefault name.");
  if (!remotes[0]) throw new GitError("This repository has no remote. Add one with !git remote add origin address.");
  return remotes[0];
}

/** Resolves to where the branch went, and to what git printed. */
export async function push(git: Git): Promise<{ target: string; output: string }> {
  const state = await git.state();
  const branch = settledBranch(state);
  const remote = await pushRemote(git, branch);
  // A branch made from origin/main has that as its upstream. It is pushed there only if `push.default` says so.
  const mode = (await git.ask("config", "push.default")) ?? "simple";
  const upstream = state.upstream?.startsWith(`${remote}/`) && state.upstream.slice(remote.length + 1);
  const name = (/^(?:upstream|tracking)$/.test(mode) && upstream) || branch;
  const isFirst = !state.upstream || (mode === "simple" && upstream && upstream !== name);
  // With full ref names on both sides, neither a "+" in the name nor a configured refspec can force the push.
  const refspec = `refs/heads/${branch}:refs/heads/${name}`;
  const args = ["push", ...(isFirst ? ["--set-upstream"] : []), "--", remote, refspec];
  const output = await (await withBatchSsh(git)).change("Nothing was pushed.", args, ["push", remote, name]);
  return { target: `${remote}/${name}`, output };
}

/** Resolves to the number of commits that came, or to undefined when the two sides have diverged. */
export async function pull(git: Git): Promise<number | undefined> {
  const state = await git.state();
  const branch = settledBranch(state);
  // A shallow clone's status names no upstream for any branch but its first.
  if (!(await git.ask("config", `branch.${branch}.merge`)))
    throw new GitError(`${branch} has no upstream to pull from. /git push sets one.`);
  try {
    const args = ["pull", "--ff-only", "--no-rebase", "--no-squash", "--no-autostash"];
    await (await withBatchSsh(git)).change("Nothing was pulled.", args, ["pull"]);
  } catch (error) {
    if (error instanceof GitError && error.output.includes("Not possible to fast-forward")) return undefined;
    throw error;
  }
  return Number(await git.read("rev-list", "--count", `${state.head}..HEAD`, "--"));
}
