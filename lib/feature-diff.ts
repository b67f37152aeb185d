// /diff: the project's uncommitted changes, without the model.

import { clip, code, esc } from "./base-text.ts";
import type { Part } from "./telegram-chat.ts";
import { type ChildResult, runGit } from "./template-child.ts";
import type { App } from "./ui-app.ts";
import type { Call } from "./ui-commands.ts";

const INLINE_PATCH = 2000;
const NAMED = 30;

function untrackedLine(names: string[]): string {
  const named = names.slice(0, NAMED).map((name) => code(clip(name, 60)));
  const more = names.length > NAMED ? ` and ${names.length - NAMED} more` : "";
  return `Untracked: ${named.join(", ")}${more}`;
}

export function diff(app: App): void {
  const { host, settings, outbox } = app;
  const git = (...args: string[]): Promise<ChildResult> => runGit(args, host.cwd, settings.token, app.signal);

  /** What changes are measured from. Before the first commit, that is the empty tree. */
  async function base(): Promise<string> {
    const head = await git("rev-parse", "--verify", "-q", "HEAD");
    const found = head.error ? await git("hash-object", "-t", "tree", "--stdin") : head;
    return found.stdout.trim();
  }

  async function run({ replyTo }: Call): Promise<string | undefined> {
    const others = await git("ls-files", "--others", "--exclude-standard", "--directory", "--no-empty-directory", ":/");
    if (others.error) return `There is no diff: ${esc(others.error)}`;
    const plain = ["diff", "--no-color", "--no-ext-diff", "--no-textconv", await base()];
    const [stat, patch] = await Promise.all([git(...plain, `--stat=42,26,${NAMED}`), git(...plain)]);
    if (patch.error && !patch.cut) return `There is no diff: ${esc(patch.error)}`;
    const untracked = others.stdout.split("\n").filter(Boolean);
    if (!patch.stdout && untracked.length === 0) return "Nothing has changed since the last commit.";

    const text = settings.redact(patch.stdout);
    const long = text.length > INLINE_PATCH;
    const spaced = text.trimEnd().replaceAll("\t", "  ");
    const lines = [
      stat.stdout && `<pre>${esc(stat.stdout.trimEnd())}</pre>`,
      text && !long && `<pre><code class="language-diff">${esc(spaced)}</code></pre>`,
      untracked.length > 0 && untrackedLine(untracked),
      patch.cut && "The patch is cut at 20 MB.",
    ];
    const parts: Part[] = [{ kind: "text", html: lines.filter(Boolean).join("\n"), replyTo, silent: true }];
    if (long) parts.push({ ...outbox.uploads.write("changes.diff", text), replyTo });
    void outbox.post("replies", parts);
    return undefined;
  }

  app.commands.add({ name: "diff", help: "Show uncommitted changes", run });
}
