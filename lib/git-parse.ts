// Reads what git prints. No input makes these throw, and each takes time in proportion to its input.
import { stripEscapes } from "./base-escapes.ts";
import { splitOnce } from "./base-text.ts";

export interface Change {
  /** From the repository's root. A repository inside it ends in a slash. */
  path: string;
  /** The name as git has it, which need not be UTF-8. */
  bytes: Buffer;
  /** Git's letters for the index and then the tree, with "." for no change. An untracked file has "??". */
  state: string;
  conflicted: boolean;
  /** A submodule in which files are not committed. */
  dirtyInside: boolean;
}

export interface Status {
  /** Absent before the first commit. */
  head?: string;
  /** Absent when the head is detached. */
  branch?: string;
  upstream?: string;
  /** Absent without an upstream, or when that is gone. */
  distance?: { ahead: number; behind: number };
  changes: Change[];
}

/** How many fields stand before the path, by the sign that begins a record. */
const FIELDS_BEFORE_PATH = new Map([
  ["1", 8],
  ["u", 10],
  ["?", 1],
]);

/** Reads `git status --porcelain=v2 --branch --no-renames -z`. */
export function parseStatus(output: Buffer): Status {
  const headers = new Map<string, string>();
  const changes: Change[] = [];
  // Latin-1 keeps every byte.
  for (const record of output.toString("latin1").split("\0")) {
    const [sign = "", second = "", ...rest] = record.split(" ");
    if (sign === "#") headers.set(second, Buffer.from(rest.join(" "), "latin1").toString());
    const skipped = FIELDS_BEFORE_PATH.get(sign);
    if (!skipped) continue;
    const bytes = Buffer.from([sign, second, ...rest].slice(skipped).join(" "), "latin1");
    const state = sign === "?" ? "??" : second;
    const dirtyInside = sign === "1" && /^S.(?:M|.U)/.test(rest[0] ?? "");
    if (bytes.length > 0) changes.push({ path: bytes.toString(), bytes, state, conflicted: sign === "u", dirtyInside });
  }
  const [head, branch] = [headers.get("branch.oid"), headers.get("branch.head")];
  const [, ahead, behind] = /^\+(\d+) -(\d+)$/.exec(headers.get("branch.ab") ?? "") ?? [];
  return {
    head: head === "(initial)" ? undefined : head,
    branch: branch === "(detached)" ? undefined : branch,
    upstream: headers.get("branch.upstream"),
    distance: ahead ? { ahead: Number(ahead), behind: Number(behind) } : undefined,
    changes,
  };
}

/** A file, with git's letter for what happens to it. */
export type NamedFile = Pick<Change, "path" | "state">;

/** Reads `--name-status --no-renames -z`. */
export function parseNameStatus(output: string): NamedFile[] {
  return [...output.matchAll(/([A-Z])\0([^\0]+)\0/g)].map(([, state = "", path = ""]) => ({ state, path }));
}

export interface Branch {
  /** A remote's branch begins with the remote's name. */
  name: string;
  /** A name for the branch that cannot be taken for a tag. */
  unambiguous: string;
  remote: boolean;
}

export const BRANCH_FORMAT = "--format=%(refname) %(refname:short) %(symref)";

/** Reads `git for-each-ref` in `BRANCH_FORMAT`, without aliases such as `origin/HEAD`. */
export function parseBranches(output: string): Branch[] {
  return output.split("\n").flatMap((line) => {
    const [, kind, name, unambiguous] = /^refs\/(heads|remotes)\/([^ ]+) ([^ ]+) $/.exec(line) ?? [];
    return name && unambiguous ? { name, unambiguous, remote: kind === "remotes" } : [];
  });
}

/** Output as a terminal would leave it, without git's hints and without the passwords in addresses. */
export function readable(output: string): string {
  const lines = stripEscapes(output).split("\n");
  return lines
    .map((line) => line.trimEnd().split("\r").at(-1) ?? "")
    .filter((line) => line !== "" && line !== "remote:" && !line.startsWith("hint:"))
    .join("\n")
    .replace(/(?<=:\/\/)[^\s/@:]{0,200}:[^\s/]{1,500}@/g, "");
}

/** The web addresses in what a remote said. */
export function remoteLinks(output: string): URL[] {
  const said = readable(output).split("\n");
  const found = said.flatMap((line) => {
    const [speaker, words] = splitOnce(line, ":");
    return speaker === "remote" ? (words.match(/https?:\/\/[^\s<>"]{1,2000}/g) ?? []) : [];
  });
  const addresses = new Set(found.map((address) => address.replace(/[.,;:!')\]]{1,5}$/, "")));
  return [...addresses].filter((address) => URL.canParse(address)).map((address) => new URL(address));
}

export const NO_IDENTITY =
  'Git does not know who you are. Send !git config --global user.name "Your Name", and the same for user.email.';

/** What git, ssh and gpg say when they lack something, and what the owner can do about it. */
const CAUSES: [sign: RegExp, advice: string][] = [
  [
    /could not read (?:Username|Password)|unable to get password|Cannot prompt because/,
    "The remote wants a password, and none is stored. Sign in once at the desk, with a credential helper that keeps it.",
  ],
  [/Authentication failed for/, "The remote refused the stored password or token. Sign in again at the desk."],
  [
    /REMOTE HOST IDENTIFICATION HAS CHANGED/,
    "The remote's host key has changed. Find out why at the desk, before you trust the new one.",
  ],
  [
    /Host key verification failed/,
    "The remote's host key is not known here. Connect once with ssh at the desk, and check the key.",
  ],
  [
    /Permission denied \([a-z]/,
    "The remote accepts no ssh key that is ready here, and no passphrase or password can be typed. Unlock your key with ssh-add at the desk.",
  ],
  [
    /failed to sign the data|incorrect passphrase/,
    "The commit could not be signed. If the key has a passphrase, unlock it at the desk.",
  ],
  [/(?:Author|Committer) identity unknown/, NO_IDENTITY],
  [
    /\[rejected\] .{1,600}\((?:fetch first|non-fast-forward)\)/,
    "The remote has commits that this branch lacks. Pull first: a push from here never forces.",
  ],
  [/would be overwritten by/, "That would overwrite files that are not committed. Commit or move them first."],
  [/not a git repository/, "This folder is not in a git repository. !git init makes one."],
  [/^git: program not found/, "Git is not installed, or is not on Pi's PATH."],
  [/^git: timed out/m, "Git took too long, and was ended. It may have been waiting for something at the desk."],
];

/** The cause of a failure and the way out, if it is a known one. */
export function adviceFor(output: string): string | undefined {
  return CAUSES.find(([sign]) => sign.test(output))?.[1];
}
