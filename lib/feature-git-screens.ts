// /git: its status screen, its subcommands, and the lists of branches.
import { clip, code, count, esc, excerpt, splitOnce } from "./base-text.ts";
import { MINUTE } from "./base-time.ts";
import { type CommitCardStore, CommitCards } from "./feature-git-commit.ts";
import {
  DETACHED,
  localName,
  makeBranch,
  merge,
  pull,
  push,
  settledBranch,
  switchBranch,
  underWay,
} from "./git-branches.ts";
import { type Git, GitError, type State } from "./git-run.ts";
import { type Buttons, type View, withStyle } from "./telegram-buttons.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { Action } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";
import { unquoted } from "./ui-arguments.ts";
import type { CommandCall } from "./ui-commands.ts";
import {
  failureView,
  fileLine,
  type GitJob,
  gitAction,
  linkButtons,
  listLines,
  nameTag,
  quoted,
  startGitJob,
} from "./ui-git.ts";
import { pathLabel } from "./ui-patches.ts";
import { inRows, paged, ticked, view } from "./ui-views.ts";

const USAGE = ["commit [message]", "push", "pull", "branches", "branch name", "switch name", "merge name"];
const RESOLVE =
  "A git merge has stopped at conflicts. Resolve them so that both sides' intent is kept, stage those files, " +
  "and finish the merge with `git commit --no-edit`. Do not push.";

function headline({ branch, head, upstream, distance }: State): string {
  if (!branch) return `<b>No branch</b>, at ${code(head?.slice(0, 7) ?? "")}`;
  const name = `<b>${esc(clip(branch, 100))}</b>`;
  if (!head) return `${name} · no commit yet`;
  if (!upstream) return `${name} · no upstream`;
  const apart = distance && `${distance.ahead} ahead, ${distance.behind} behind`;
  return `${name} → ${nameTag(upstream)}\n${apart ?? "The upstream is gone."}`;
}

function changeLines({ changes, operation, branch }: State): string[] {
  const conflicts = changes.filter(({ conflicted }) => conflicted);
  const lines: string[] = [];
  if (operation) lines.push(operation === "merge" ? "A merge is under way." : esc(underWay(operation)));
  else if (!branch) lines.push(DETACHED);
  if (conflicts.length > 0)
    return [
      ...lines,
      `<b>Conflicts in ${count(conflicts.length, "file")}</b>`,
      ...listLines(conflicts, ({ path }) => nameTag(path), 1200),
    ];
  if (changes.length === 0) return [...lines, "Nothing has changed."];
  return [...lines, `<b>${count(changes.length, "file")} changed</b>`, ...listLines(changes, fileLine, 400)];
}

function commitLine(line: string): string {
  const [id, subject] = splitOnce(line, " ");
  return `${code(id)} ${esc(excerpt(subject))}`;
}

export class GitScreens {
  readonly commits: CommitCards;
  /** Does what `/git verb words` does, in the tapped message. With `shownOn`, only while that is the current branch. */
  private readonly step: Action<[verb: string, words?: string, shownOn?: string]>;
  private readonly turnPage: Action<[verb: string, page: number]>;
  private readonly askName: Action<[]>;
  private readonly abort: Action<[merging: string]>;

  constructor(
    private readonly app: App,
    commitCards: CommitCardStore,
  ) {
    this.commits = new CommitCards(app, commitCards, async (git, note, thenPush) => {
      if (!thenPush) return this.card(git, note);
      const { html, buttons } = await this.push(git).catch((error) => this.failure(error, git.signal));
      return view(`${note}\n\n${html}`, buttons);
    });
    this.step = gitAction(app, "git.step", async (job, _, verb, words, shownOn) => {
      const git = shownOn ? await job.open() : undefined;
      if (git && (await git.state()).branch !== shownOn)
        return this.card(git, "⚠️ The branch has changed since this was shown, so nothing was run.");
      return this.run(job, verb, words);
    });
    this.turnPage = gitAction(app, "git.page", async (job, _, verb, page) =>
      this.branches(await job.open(), verb, page),
    );
    this.askName = app.actions.define("git.name", ({ message }) => app.log.guard(() => this.newBranch(message)));
    this.abort = gitAction(app, "git.abort", async (job, _, merging) => {
      const git = await job.open();
      if ((await git.commitOf("MERGE_HEAD")) !== merging) return this.card(git, "That merge is over.");
      await git.change("The merge was not aborted.", ["merge", "--abort"]);
      return this.card(git, "✓ The merge was aborted.");
    });
  }

  command(job: GitJob, { args }: CommandCall): Promise<View | undefined> {
    const [, verb = "", words = ""] = /^(\S*)\s*(.*)$/s.exec(args.trim()) ?? [];
    return this.run(job, verb.toLowerCase(), words);
  }

  private run(job: GitJob, verb: string, words = ""): Promise<View | undefined> {
    // People type `-m "words"` from habit.
    const message = /^-a?m ["'“‘„«]/.test(words) ? unquoted(splitOnce(words, " ")[1]) : words;
    const work = verb === "commit" ? this.commits.offer(job, message) : this.act(job, verb, unquoted(words));
    return work.catch((error) => this.failure(error, job.signal));
  }

  private async act(job: GitJob, verb: string, name: string): Promise<View> {
    const git = await job.open();
    switch (name ? `${verb} name` : verb) {
      case "":
      case "status":
        return this.card(git);
      case "push":
        return this.push(git);
      case "pull":
        return this.pull(git);
      case "branch":
      case "branches":
      case "switch":
        return this.branches(git, "switch", 0);
      case "merge":
        return this.branches(git, "merge", 0);
      case "branch name":
        await makeBranch(git, name);
        return this.card(git, `✓ Made ${nameTag(name)}, and switched to it.`);
      case "switch name":
      case "checkout name":
        await switchBranch(git, name);
        return this.card(git, `✓ Switched to ${nameTag(name)}.`);
      case "merge name":
        return this.merge(git, name);
      default: {
        const forms = USAGE.map((form) => code(`/git ${form}`)).join("\n");
        return view(
          `Nothing was run. These are understood:\n${forms}\n\nFor anything else, begin with ${code("!git")}.`,
          this.back(),
        );
      }
    }
  }

  private back(): Buttons {
    return [[this.step.button("‹ Git", "status")]];
  }

  private failure(error: unknown, signal: AbortSignal): View {
    const { html, buttons = [] } = failureView(this.app, error, signal);
    const isBehind = error instanceof GitError && error.output.includes("[rejected]");
    return view(html, [...this.back(), ...buttons, ...(isBehind ? [[this.step.button("Pull", "pull")]] : [])]);
  }

  private async card(git: Git, note = ""): Promise<View> {
    const [state, log] = await Promise.all([git.state(), git.log(3, "%h %s")]);
    const paragraphs = [note, headline(state), changeLines(state).join("\n"), log.map(commitLine).join("\n")];
    return view(paragraphs.filter(Boolean).join("\n\n"), await this.buttonsFor(git, state));
  }

  private async buttonsFor(
    git: Git,
    { head, branch, upstream, distance, changes, operation }: State,
  ): Promise<Buttons> {
    const { step, app } = this;
    const hasRemote = Boolean(await git.read("remote"));
    const merging = operation === "merge" && (await git.commitOf("MERGE_HEAD"));
    const hasConflicts = changes.some(({ conflicted }) => conflicted);
    const canCommit = branch && !hasConflicts && (merging || (!operation && changes.length > 0));
    const isSettled = head && branch && !operation;
    const diverged = isSettled && distance?.ahead && distance.behind;
    const buttons = [
      merging && hasConflicts && app.outbox.buttons.offer("Have Pi resolve it", { messages: [], text: RESOLVE }, false),
      canCommit && step.button("Commit…", "commit"),
      changes.length > 0 && app.commands.button("Diff", "diff"),
      isSettled && hasRemote && !diverged && distance?.ahead !== 0 && step.button("Push", "push", "", branch),
      isSettled && distance && step.button("Pull", "pull", "", branch),
      diverged && step.button("Merge upstream", "merge", upstream, branch),
      !operation && step.button("Branches", "branches"),
      step.button("Refresh", "status"),
      merging && withStyle("danger", this.abort.button("Abort", merging)),
    ];
    return inRows(
      buttons.filter((button) => typeof button === "object"),
      2,
    );
  }

  private async branches(git: Git, verb: string, page: number): Promise<View> {
    const [state, all] = await Promise.all([git.state(), git.branches()]);
    const local = new Set(all.flatMap(({ name, remote }) => (remote ? [] : name)));
    const into = verb === "merge" ? settledBranch(state) : undefined;
    const choices = all.filter((one) => (into ? one.name !== into : !one.remote || !local.has(localName(one))));
    const { items, nav } = paged(choices, page, (label, to) => this.turnPage.button(label, verb, to));
    const rows = items.map(({ name }) => [
      this.step.button(ticked(pathLabel(name), name === state.branch), verb, name, into ?? ""),
    ]);
    const more = into ? [] : [[this.askName.button("New branch…"), this.step.button("Merge…", "merge")]];
    const text = into ? `Tap a branch to merge it into ${nameTag(into)}.` : "Tap a branch to switch to it.";
    const hint = choices.length > 0 ? text : "There is no other branch.";
    return view(`<b>Branches</b>\n${hint}`, [...this.back(), ...rows, ...nav, ...more]);
  }

  private async newBranch(message: MessageRef): Promise<void> {
    const question = { html: "❓ What is the new branch called?", options: [], typed: "Reply with its name." };
    const answer = await this.app.questions.ask({ ...question, besideRun: true, timeout: 10 * MINUTE });
    if (answer.by !== "nobody")
      startGitJob(this.app, { message }, (job) => this.run(job, "branch", answer.text?.trim()));
  }

  private async push(git: Git): Promise<View> {
    const { target, output } = await push(git);
    const said = output.split("\n").flatMap((line) => (line.startsWith("remote:") ? line.slice(7).trim() : []));
    const outcome = /^Everything up-to-date/m.test(output)
      ? `${nameTag(target)} has it all already.`
      : `✓ Pushed to ${nameTag(target)}.`;
    return view(outcome + quoted(this.app, said.join("\n")), [...this.back(), ...linkButtons(this.app, output)]);
  }

  private async pull(git: Git): Promise<View> {
    const pulled = await pull(git);
    if (pulled === undefined)
      return this.card(
        git,
        "⚠️ Both sides have new commits, and a pull only fast-forwards. Merge the upstream to join them.",
      );
    return this.card(git, pulled > 0 ? `✓ Pulled ${count(pulled, "commit")}.` : "There is nothing new to pull.");
  }

  private async merge(git: Git, name: string): Promise<View> {
    const before = await git.commitOf("HEAD");
    if (!(await merge(git, name))) return this.card(git, `⚠️ Merging ${nameTag(name)} has stopped at conflicts.`);
    const moved = (await git.commitOf("HEAD")) !== before;
    return this.card(git, moved ? `✓ Merged ${nameTag(name)}.` : `${nameTag(name)} is merged already.`);
  }
}
