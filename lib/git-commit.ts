// Commits all changes. They are staged in a copy of the index, so the user's own is untouched unless that succeeds.
import { existsSync } from "node:fs";
import { copyFile, mkdir, mkdtemp, rm, stat, utimes, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { digest } from "./base-files.ts";
import { DETACHED, underWay } from "./git-branches.ts";
import { maskPatch } from "./git-mask.ts";
import { type Change, type NamedFile, NO_IDENTITY, parseNameStatus } from "./git-parse.ts";
import { type Git, GitError, type State } from "./git-run.ts";
import { hasSecretName, looksSecret } from "./git-secrets.ts";

const STAGED_DIFF = ["diff", "--cached", "--no-color", "--no-ext-diff", "--no-textconv", "--no-renames"];
const NUL = Buffer.from([0]);

type Redact = (text: string) => string;

/** What a commit would hold now. */
export interface Staged {
  /** Works on the copy of the index. */
  git: Git;
  state: State;
  files: NamedFile[];
  /** New files that look like secrets, and repositories inside this one. */
  leftOut: Change[];
  tree: string;
  /** Changes with the branch, its head, and any byte of the files. */
  fingerprint: string;
}

async function checkCanCommit(git: Git, { operation, branch, changes }: State): Promise<void> {
  if (operation && operation !== "merge") throw new GitError(underWay(operation));
  if (!branch) throw new GitError(DETACHED);
  if (changes.some(({ conflicted }) => conflicted)) throw new GitError("Some files have conflicts. /git lists them.");
  // Left to itself, git may make up an address from the machine's name.
  const noGuess = process.env.EMAIL ? [] : ["-c", "user.useConfigOnly=true"];
  if (!(await git.ask(...noGuess, "var", "GIT_AUTHOR_IDENT"))) throw new GitError(NO_IDENTITY);
}

/** Whether a new file is a committed one under another name. Leaving that out would commit only its removal. */
async function hasMoved(git: Git, path: string, removed: string): Promise<boolean> {
  const blob = removed && (await git.ask("hash-object", "--", path));
  return [...removed.matchAll(/ (\w+) \w+ D\0([^\0]+)/g)].some(
    // A template that becomes `.env` is about to be filled in.
    ([, id, old = ""]) => id === blob && old !== path && (hasSecretName(old) || !hasSecretName(path)),
  );
}

async function findLeftOut(git: Git, { changes, operation }: State, redact: Redact): Promise<Change[]> {
  const leftOut: Change[] = [];
  let removed: string | undefined;
  for (const change of changes) {
    const { path, state } = change;
    // What a merge has added was committed before, on the other branch.
    const isNew = state === "??" || (state.includes("A") && !operation);
    const isSuspect = isNew && (path.endsWith("/") || (await looksSecret(join(git.root, path), redact)));
    if (isSuspect) {
      removed ??= (await git.ask("diff-index", "--diff-filter=D", "-z", "HEAD", "--")) ?? "";
      if (!(await hasMoved(git, path, removed))) leftOut.push(change);
    }
    git.signal.throwIfAborted();
  }
  return leftOut;
}

async function copyIndex(git: Git, copy: string): Promise<void> {
  const index = await git.ownFile("index");
  if (!existsSync(index)) return;
  const { mtime } = await stat(index);
  await copyFile(index, copy);
  // Git rereads any file that is as new as the index. A copy with a later time could make it miss a change.
  await utimes(copy, mtime, mtime);
}

async function updateIndex(git: Git, flags: string[], changes: Change[]): Promise<void> {
  const names = Buffer.concat(changes.flatMap(({ bytes }) => [bytes, NUL]));
  if (changes.length > 0) await git.run(["update-index", ...flags, "-z", "--stdin"], names);
}

/** Stages everything for `use`. A preview keeps its objects out of the repository, so it cannot be committed. */
export async function withStaged<T>(
  repository: Git,
  purpose: "preview" | "commit",
  redact: Redact,
  use: (staged: Staged) => Promise<T>,
): Promise<T> {
  const state = await repository.state();
  await checkCanCommit(repository, state);
  const leftOut = await findLeftOut(repository, state, redact);
  const scratch = await mkdtemp(join(tmpdir(), "pi-telegram-git-"));
  try {
    const env: Record<string, string> = { GIT_INDEX_FILE: join(scratch, "index") };
    await copyIndex(repository, join(scratch, "index"));
    if (purpose === "preview") {
      const alternates = join(scratch, "info", "alternates");
      await mkdir(dirname(alternates));
      await writeFile(alternates, await repository.ownFile("objects"));
      env.GIT_OBJECT_DIRECTORY = scratch;
    }
    const git = repository.with({ env });
    const excluded = new Set(leftOut);
    const unstaged = state.changes.filter((change) => change.state[1] !== "." && !excluded.has(change));
    const deleted = unstaged.filter((change) => change.state[1] === "D");
    const present = unstaged.filter((change) => change.state[1] !== "D");
    await updateIndex(git, ["--force-remove"], [...deleted, ...leftOut]);
    await updateIndex(git, ["--add", "--remove", "--replace"], present);
    const tree = await git.read("write-tree");
    const files = parseNameStatus(await git.read(...STAGED_DIFF, "--ignore-submodules=dirty", "--name-status", "-z"));
    const fingerprint = digest(`${state.branch} ${state.head} ${state.operation} ${tree}`, 16);
    return await use({ git, state, files, leftOut, tree, fingerprint });
  } finally {
    await rm(scratch, { recursive: true, force: true, maxRetries: 5 });
  }
}

/** The masked patch of some of the staged files. */
export async function stagedPatch({ git }: Staged, paths: string[], redact: Redact): Promise<string> {
  if (paths.length === 0) return "";
  const diff = (lines: number): Promise<string> =>
    git.read("--literal-pathspecs", ...STAGED_DIFF, `--unified=${lines}`, "--", ...paths);
  return maskPatch(await diff(3), await diff(99_999_999), redact);
}

/** Commits with the hooks, and brings the user's index up to date. Resolves to the further files that a hook put in. */
export async function commit(repository: Git, staged: Staged, message: string): Promise<NamedFile[]> {
  const { git, state, leftOut, files, tree } = staged;
  await git.permit(["add", "-A"], ["commit", "-m", message]);
  if (existsSync(`${await repository.ownFile("index")}.lock`))
    throw new GitError("Another git is at work here. Try again, or remove index.lock if none is.");
  const afterwards = repository.unstoppable();
  // This cleanup keeps a line that begins with "#".
  const args = ["commit", "--quiet", "--cleanup=whitespace", "--file=-"];
  const failure = await git.run(args, Buffer.from(message), "The commit was refused.").then(
    () => undefined,
    (error: unknown) => error,
  );
  // If HEAD has moved, the commit was made, and only a later hook failed or was stopped.
  if (failure && (await afterwards.commitOf("HEAD")) === state.head) throw failure;
  const stillStaged = leftOut
    .filter((change) => change.state[0] === "A")
    .map(({ path }) => `:(exclude,literal)${path}`);
  const stale = "It was committed, but the index is out of date. Send !git reset.";
  await afterwards.run(["reset", "--quiet", "--", ".", ...stillStaged], undefined, stale);
  const byHooks = await afterwards.read("diff-tree", "-r", "--no-renames", "--name-status", "-z", tree, "HEAD", "--");
  const shown = new Set(files.map(({ path }) => path));
  return parseNameStatus(byHooks).filter(({ path }) => !shown.has(path));
}
