// The commands that show the project without the model: /diff and /file.
import { realpath } from "node:fs/promises";
import { basename, isAbsolute, relative, resolve, sep } from "node:path";
import { clip, code, esc } from "./base-text.ts";
import type { Host } from "./pi-host.ts";
import { MB, type Settings } from "./settings-file.ts";
import type { Outbox } from "./telegram-outbox.ts";
import type { Part } from "./telegram-parts.ts";
import type { Uploads } from "./telegram-uploads.ts";
import { runChild } from "./template-child.ts";
import type { Call, Controls } from "./ui-commands.ts";

const INLINE_PATCH = 2000;
const NAMED = 30;

export function git(
  cwd: string,
  settings: Settings,
  signal: AbortSignal,
  ...args: string[]
): ReturnType<typeof runChild> {
  const argv = ["git", "--no-optional-locks", "-c", "core.quotepath=off", ...args];
  return runChild(argv, { cwd, signal, secret: settings.token, timeout: 20_000, maxBytes: 20 * MB });
}

function outside(root: string, path: string): boolean {
  const way = relative(root, path);
  return way.split(sep)[0] === ".." || isAbsolute(way);
}

export function projectControls(
  host: Host,
  settings: Settings,
  uploads: Uploads,
  outbox: Outbox,
  signal: AbortSignal,
): Controls {
  async function diff({ replyTo }: Call): Promise<string | undefined> {
    const run = (...args: string[]): ReturnType<typeof git> => git(host.cwd, settings, signal, ...args);
    const others = await run("ls-files", "--others", "--exclude-standard", "--directory", "--no-empty-directory", ":/");
    if (others.error) return `There is no diff: ${esc(others.error)}`;
    // Before the first commit, changes are measured from the empty tree.
    const head = await run("rev-parse", "--verify", "-q", "HEAD");
    const base = (head.error ? await run("hash-object", "-t", "tree", "--stdin") : head).stdout.trim();
    const plain = ["diff", "--no-color", "--no-ext-diff", "--no-textconv", base];
    const [stat, patch] = await Promise.all([run(...plain, `--stat=42,26,${NAMED}`), run(...plain)]);
    if (patch.error && !patch.cut) return `There is no diff: ${esc(patch.error)}`;
    const untracked = others.stdout.split("\n").filter(Boolean);
    if (!patch.stdout && untracked.length === 0) return "Nothing has changed since the last commit.";
    const text = settings.redact(patch.stdout);
    const long = text.length > INLINE_PATCH;
    const more = untracked.length > NAMED ? ` and ${untracked.length - NAMED} more` : "";
    const html = [
      stat.stdout && `<pre>${esc(stat.stdout.trimEnd())}</pre>`,
      text && !long && `<pre><code class="language-diff">${esc(text.trimEnd().replaceAll("\t", "  "))}</code></pre>`,
      untracked.length > 0 &&
        `Untracked: ${untracked
          .slice(0, NAMED)
          .map((name) => code(clip(name, 60)))
          .join(", ")}${more}`,
      patch.cut && "The patch is cut at 20 MB.",
    ];
    const parts: Part[] = [{ kind: "text", html: html.filter(Boolean).join("\n"), replyTo, silent: true }];
    if (long) parts.push({ ...uploads.write("changes.diff", text), replyTo });
    void outbox.post("replies", parts);
    return undefined;
  }

  async function file({ args, replyTo }: Call): Promise<string | undefined> {
    const name = args.replace(/^(["'`])(.*)\1$/, "$2");
    if (!name) return `Name a file in the project: ${code("/file src/main.ts")}`;
    const root = await realpath(host.cwd);
    const path = resolve(root, name);
    const real = await realpath(path).catch(() => path);
    if (outside(root, real))
      return `${code(clip(name, 200))} is outside the project folder, and /file sends only what is inside.`;
    const parts = await uploads.stage([real], "document");
    void outbox.post(
      "replies",
      parts.map((part) => ({ ...part, name: basename(path), replyTo })),
    );
    return undefined;
  }

  return {
    commands: [
      { name: "diff", help: "Show uncommitted changes", run: diff },
      { name: "file", help: "Send a file from the project", run: file },
    ],
  };
}
