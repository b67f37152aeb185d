// Runs the user's own git in one repository, so that it never waits for anybody to type.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { shellLine } from "./base-text.ts";
import { MINUTE } from "./base-time.ts";
import {
  adviceFor,
  BRANCH_FORMAT,
  type Branch,
  parseBranches,
  parseStatus,
  readable,
  type Status,
} from "./git-parse.ts";
import { type ChildResult, MAX_OUTPUT_BYTES, runBinary, runChild } from "./template-child.ts";

/** A hook may run a whole test suite. */
const TIMEOUT_MS = 15 * MINUTE;
const MAX_BYTES = 50 * MAX_OUTPUT_BYTES;

/** Git has no terminal here. These variables stop its other ways of asking: dialogs, editors, and gpg's prompt. */
const UNATTENDED = {
  GIT_TERMINAL_PROMPT: "0",
  GIT_ASKPASS: "",
  SSH_ASKPASS: "false",
  SSH_ASKPASS_REQUIRE: "never",
  GCM_INTERACTIVE: "never",
  GIT_EDITOR: "true",
  GPG_TTY: "",
  // Git's errors are recognised by their English text. The rest of the locale is left alone, for hooks.
  LANGUAGE: "en",
};

/** What can be under way in a repository, by the file in git's folder that shows it. The first match counts. */
const OPERATIONS = {
  "rebase-apply/applying": "am",
  "rebase-apply": "rebase",
  "rebase-merge": "rebase",
  MERGE_HEAD: "merge",
  CHERRY_PICK_HEAD: "cherry-pick",
  REVERT_HEAD: "revert",
};

export interface State extends Status {
  /** The git command that is under way, such as "rebase". */
  operation?: string;
}

export interface GitOptions {
  secret: string;
  signal: AbortSignal;
  /** Resolves to the reason why a command line must not run. */
  refusal(command: string): Promise<string | undefined>;
  env?: Record<string, string>;
}

/** Its message is for the owner, and `output` is what git, a hook or the remote printed. */
export class GitError extends Error {
  constructor(
    message: string,
    readonly output = "",
  ) {
    super(message);
  }
}

function printed({ stdout, stderr }: ChildResult<Buffer>): string {
  return readable(`${stdout.subarray(-MAX_OUTPUT_BYTES)}\n${stderr}`);
}

export class Git {
  private constructor(
    readonly root: string,
    private readonly options: GitOptions,
  ) {}

  /** The repository that holds a folder. */
  static async open(cwd: string, options: GitOptions): Promise<Git> {
    return new Git(await new Git(cwd, options).read("rev-parse", "--show-toplevel"), options);
  }

  get signal(): AbortSignal {
    return this.options.signal;
  }

  with(changes: Partial<GitOptions>): Git {
    return new Git(this.root, { ...this.options, ...changes });
  }

  /** The same repository without the abort signal, for clean-up that a stop must not interrupt. */
  unstoppable(): Git {
    return this.with({ signal: new AbortController().signal });
  }

  /** Throws a `GitError` unless git succeeds. */
  async run(args: string[], stdin?: Buffer, failure = "Git failed."): Promise<ChildResult<Buffer>> {
    const { secret, signal } = this.options;
    const env = { ...UNATTENDED, ...this.options.env };
    const limits = { timeout: TIMEOUT_MS, maxBytes: MAX_BYTES, graceful: true };
    const result = await runBinary(["git", ...args], { cwd: this.root, secret, signal, stdin, env, ...limits });
    if (result.cut) throw new GitError("Git printed more than 50 MB. Add what is generated to .gitignore.");
    if (!result.error) return result;
    // Without an exit code, git did not start or was ended, and has not said why.
    const output = result.code === null ? `${printed(result)}\n${result.error}`.trim() : printed(result);
    throw new GitError(adviceFor(output) ?? failure, output);
  }

  /** What git prints, without the last line break. */
  async read(...args: string[]): Promise<string> {
    return (await this.run(args)).stdout.toString().replace(/\n$/, "");
  }

  /** Like `read`, but gives undefined when git fails. */
  async ask(...args: string[]): Promise<string | undefined> {
    return this.read(...args).catch(() => void this.signal.throwIfAborted());
  }

  /** Checks commands against the deny rules, and logs them. Spell them as a person would, so that the rules match. */
  async permit(...commands: string[][]): Promise<void> {
    const refusal = await this.options.refusal(commands.map((args) => shellLine("git", ...args)).join(" && "));
    if (refusal) throw new GitError(`That was not run. ${refusal}`);
  }

  /** Runs a command that changes something, if the rules permit its `plain` spelling. Resolves to what it printed. */
  async change(failure: string, args: string[], plain = args): Promise<string> {
    await this.permit(plain);
    return printed(await this.run(args, undefined, failure));
  }

  /** The path of a file in git's own folder. */
  async ownFile(name: string): Promise<string> {
    return resolve(this.root, await this.read("rev-parse", "--git-path", name));
  }

  async state(): Promise<State> {
    const format = ["--porcelain=v2", "--branch", "--no-renames", "--untracked-files=all", "-z"];
    const [{ stdout }, dir] = await Promise.all([
      this.run(["--no-optional-locks", "status", ...format]),
      this.read("rev-parse", "--absolute-git-dir"),
    ]);
    const [, operation] = Object.entries(OPERATIONS).find(([file]) => existsSync(resolve(dir, file))) ?? [];
    return { ...parseStatus(stdout), operation };
  }

  /** The commit that a name stands for. */
  commitOf(name: string): Promise<string | undefined> {
    return this.ask("rev-parse", "--quiet", "--verify", name);
  }

  /** The local branches and then the remotes', each with the latest first. */
  async branches(): Promise<Branch[]> {
    const refs = await this.read("for-each-ref", "--sort=-committerdate", BRANCH_FORMAT, "refs/heads", "refs/remotes");
    return parseBranches(refs).sort((a, b) => Number(a.remote) - Number(b.remote));
  }

  /** The latest commits, in a format of one line each. */
  async log(most: number, format: string): Promise<string[]> {
    const lines = await this.ask("log", "--no-show-signature", "--no-color", `-${most}`, `--format=${format}`);
    return lines ? lines.split("\n") : [];
  }
}

/** Runs a short git command that only reads. It takes no lock, leaves file names unescaped, and never rejects. */
export function runGit(args: string[], cwd: string, secret: string, signal: AbortSignal): Promise<ChildResult> {
  const argv = ["git", "--no-optional-locks", "-c", "core.quotepath=off", ...args];
  return runChild(argv, { cwd, signal, secret, timeout: 20_000, maxBytes: 20 * MAX_OUTPUT_BYTES });
}
