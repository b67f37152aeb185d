// Real repositories for tests, and the git domain's view of them.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { Git } from "../../lib/git-run.ts";

const ISOLATED = { GIT_CONFIG_GLOBAL: "/dev/null", GIT_CONFIG_NOSYSTEM: "1" };

export class Repository {
  constructor(readonly dir: string) {}

  /** With `files`, it has a first commit. */
  static create(dir: string, files?: Record<string, string>): Repository {
    mkdirSync(dir, { recursive: true });
    const repository = new Repository(dir);
    repository.git("init", "-b", "main");
    repository.identify();
    if (files) repository.commit("First", files);
    return repository;
  }

  /** One that goes with the test. The user's own settings for git count nowhere in this process. */
  static scratch(t, files?: Record<string, string>): Repository {
    Object.assign(process.env, ISOLATED);
    const home = realpathSync(mkdtempSync(join(tmpdir(), "pi-telegram-")));
    t.after(() => rmSync(home, { recursive: true, force: true }));
    return Repository.create(join(home, "a: project"), files);
  }

  git(...args: string[]): string {
    const env = { ...process.env, ...ISOLATED };
    return execFileSync("git", args, { cwd: this.dir, env, encoding: "utf8", stdio: "pipe" }).trimEnd();
  }

  identify(): void {
    this.git("config", "user.name", "Owner");
    this.git("config", "user.email", "owner@example.com");
  }

  write(files: Record<string, string>, mode?: number): void {
    for (const [path, text] of Object.entries(files)) {
      mkdirSync(dirname(join(this.dir, path)), { recursive: true });
      writeFileSync(join(this.dir, path), text, { mode });
    }
  }

  commit(subject: string, files: Record<string, string>): void {
    this.write(files);
    this.git("add", "-A");
    this.git("commit", "-m", subject);
  }

  hook(name: string, script: string): void {
    const hooks = this.git("rev-parse", "--git-path", "hooks");
    this.write({ [join(hooks, name)]: `#!/bin/sh\n${script}\n` }, 0o755);
  }

  /** Makes a bare repository beside this one, as its origin. */
  addOrigin(): Repository {
    const origin = new Repository(join(dirname(this.dir), "origin.git"));
    this.git("init", "--bare", "-b", "main", origin.dir);
    this.git("remote", "add", "origin", origin.dir);
    return origin;
  }

  clone(name: string): Repository {
    const copy = new Repository(join(dirname(this.dir), name));
    this.git("clone", this.dir, copy.dir);
    copy.identify();
    return copy;
  }

  open(signal = new AbortController().signal): Promise<Git> {
    return Git.open(this.dir, { secret: "", signal, refusal: async () => undefined });
  }
}
