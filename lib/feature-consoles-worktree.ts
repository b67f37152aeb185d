// /worktree: a console on a branch and in a folder of its own, and the choice to merge, keep or discard those.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { digest } from "./base-files.ts";
import { inside, realFolder } from "./base-lookup.ts";
import { isAlive, isSelf } from "./base-processes.ts";
import { code, count, shortPath } from "./base-text.ts";
import { MINUTE, within } from "./base-time.ts";
import { type Opener, type Worktree, waitBriefly } from "./feature-consoles-open.ts";
import { merge, settledBranch } from "./git-branches.ts";
import { type Git, GitError } from "./git-run.ts";
import { addWorktree, lossesIn, mainWorktree, type WorktreeLosses } from "./git-worktrees.ts";
import { hasOwnFiles } from "./pi-launch.ts";
import type { Member } from "./spool-roster.ts";
import { type View, withStyle } from "./telegram-buttons.ts";
import type { Request } from "./telegram-request.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { Action } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";
import { unquoted } from "./ui-arguments.ts";
import type { CommandCall } from "./ui-commands.ts";
import { fileLine, type GitJob, gitAction, listLines, nameTag, startGitJob } from "./ui-git.ts";
import { pathLabel } from "./ui-patches.ts";
import { inPairs, paged, view } from "./ui-views.ts";

const ABOUT = `${code("/worktree name [prompt]")} starts a second task beside this one, on a branch and in a folder of its own.`;

/** `confirmed` is the fingerprint of the losses that the owner was shown. */
type Choice = [id: string, choice: "offer" | "merge" | "keep" | "discard", confirmed?: string];

/** What removing a worktree would destroy. */
function losses({ state: { changes }, unmerged, outsideGit }: WorktreeLosses, base: string): string[] {
  const lines = unmerged > 0 ? [`${count(unmerged, "commit")} not in ${nameTag(base)}`] : [];
  if (changes.length > 0)
    lines.push(`${count(changes.length, "file")} not committed:`, ...listLines(changes, fileLine));
  if (outsideGit.length > 0) lines.push("Not in git:", ...listLines(outsideGit, nameTag, 300));
  return lines;
}

function afterFirstWord(text = ""): string {
  return text.trim().replace(/^\S*\s*/, "");
}

export class Worktrees {
  private readonly choose: Action<Choice>;
  private readonly showList: Action<[page: number]>;
  private readonly reopen: Action<[id: string, prompt?: string]>;
  private readonly askName: Action<[]>;

  /** `forget` takes a console that is down off the list, unless something waits for it. */
  constructor(
    private readonly app: App,
    private readonly opener: Opener,
    private readonly forget: (member: Member) => unknown,
  ) {
    const { actions } = app;
    this.choose = gitAction<Choice>(app, "worktree.close", (job, message, ...choice) =>
      this.close(job, message, choice),
    );
    this.showList = actions.define("worktree.list", (_, page) => this.list(page));
    this.reopen = actions.define("worktree.open", ({ message }, id, text) =>
      opener.open({ cwd: this.get(id).cwd }, message, text ? { messages: [], text, replyTo: message } : undefined),
    );
    this.askName = actions.define("worktree.name", ({ message }) => app.log.guard(() => this.askForName(message)));
  }

  async command(job: GitJob, { args, argsAsPrompt, replyTo }: CommandCall): Promise<View | undefined> {
    return args ? this.start(job, args, argsAsPrompt, replyTo) : this.list(0);
  }

  async offerClosing(job: GitJob, id: string): Promise<View> {
    const { root, branch, base } = this.get(id);
    const stake = await lossesIn(await job.open(root), branch, base);
    const found = losses(stake, base).join("\n") || `It has nothing that ${nameTag(base)} lacks.`;
    return view(`Close the worktree ${nameTag(branch)}?\n\n${found}`, [
      [this.choose.button(`Merge into ${pathLabel(base)}`, id, "merge")],
      [this.choose.button("Keep", id, "keep")],
      [withStyle("danger", this.choose.button("Discard", id, "discard"))],
    ]);
  }

  /** Those whose folder is still there. */
  private all(): Worktree[] {
    return this.opener.worktrees.all().filter(({ root }) => existsSync(root));
  }

  private get(id: string): Worktree {
    const worktree = this.all().find(({ cwd }) => digest(cwd) === id);
    if (!worktree) throw new Error("That worktree is gone. /worktree lists those that there are");
    return worktree;
  }

  private list(page: number): View {
    const { items, nav } = paged(this.all(), page, this.showList.button);
    const entries = items.map(({ branch, root }) => `${nameTag(branch)} in ${code(shortPath(root))}`);
    const rows = items.flatMap(({ branch, cwd }) =>
      inPairs([
        this.reopen.button(`Open ${pathLabel(branch)}`, digest(cwd)),
        this.choose.button("Close…", digest(cwd), "offer"),
      ]),
    );
    return view([`<b>Worktrees</b>\n${ABOUT}`, ...entries].join("\n\n"), [
      ...rows,
      ...nav,
      [this.askName.button("New worktree…")],
    ]);
  }

  private async askForName(message: MessageRef): Promise<void> {
    const typed = "Reply with its name, and a prompt after that if you like.";
    const question = { html: "❓ What is the new worktree called?", options: [], typed, timeout: 10 * MINUTE };
    const answer = await this.app.questions.ask({ ...question, besideRun: true });
    if (answer.by === "nobody") return;
    const { text = "" } = answer;
    startGitJob(this.app, { message }, (job) =>
      this.start(job, text, { messages: [], text, replyTo: message }, message),
    );
  }

  /** `words` and `request` both begin with the name. */
  private async start(job: GitJob, words: string, request: Request, replyTo: MessageRef): Promise<undefined> {
    const branch = unquoted(words.trim().split(/\s/, 1)[0] ?? "");
    const git = await job.open();
    const project = realFolder(this.app.host.cwd) ?? git.root;
    const known = this.all().find((one) => one.branch === branch && [one.project, one.cwd].includes(project));
    const { cwd, root, base } = known ?? (await this.make(git, project, branch));
    const text = afterFirstWord(request.text);
    const place = `${nameTag(branch)} in ${code(shortPath(root))}`;
    const made = `✓ Made ${place}, from the last commit of ${nameTag(base)}.`;
    await within(5000, job.finish(view(known ? `There is a worktree ${place} already.` : made)));
    return this.opener.open({ cwd }, replyTo, text ? { ...request, text } : undefined);
  }

  private async make(git: Git, project: string, branch: string): Promise<Worktree> {
    const base = settledBranch(await git.state());
    // An older Pi never asks about trust, and runs whatever its project has.
    const ctx = this.app.host.ctx as { isProjectTrusted?(): boolean };
    const trusted = hasOwnFiles(project) ? (ctx.isProjectTrusted?.() ?? true) : undefined;
    const root = await addWorktree(git, branch);
    const cwd = realFolder(join(root, inside(git.root, project) ?? "")) ?? root;
    const worktree = { root, cwd, branch, project, base, trusted };
    this.opener.worktrees.put(digest(cwd), worktree);
    return worktree;
  }

  private async close(job: GitJob, message: MessageRef, [id, choice, confirmed]: Choice): Promise<View | undefined> {
    if (choice === "offer") return this.offerClosing(job, id);
    const worktree = this.get(id);
    const { root, branch, base } = worktree;
    const consoles = this.app.thisConsole.roster
      .running()
      .filter(({ cwd }) => inside(root, realFolder(cwd) ?? cwd) !== undefined);
    if (choice === "keep") {
      const refusals = consoles.flatMap((member) => this.opener.close(member, message) ?? []);
      return view(
        [`Kept ${nameTag(branch)} in ${code(shortPath(root))}. /worktree opens it again.`, ...refusals].join("\n"),
      );
    }
    for (const { name, headless, state = "idle", waiting } of consoles) {
      if (headless !== "open") throw new Error(`${name} runs there, and was not started from the chat. End it first`);
      if (state !== "idle" || waiting)
        throw new Error(`${name} is still at work. Let it finish or /stop it, and /close again`);
    }
    const own = await job.open(root);
    // The project may itself have been a worktree that is now removed. The main worktree is used then.
    const project = await job.open(realFolder(worktree.project) ?? (await mainWorktree(own)));
    const obstacle = choice === "merge" ? await this.merge(own, project, worktree) : undefined;
    if (obstacle) return obstacle;
    const merged = choice === "merge" ? `✓ Merged into ${nameTag(base)}. ` : "";

    const stake = await lossesIn(own, branch, base);
    const lost = losses(stake, base);
    if (lost.length > 0 && confirmed !== stake.fingerprint) {
      const question = `${merged}Removing ${nameTag(branch)} destroys this for good:\n\n${lost.join("\n")}`;
      const destroy = withStyle("danger", this.choose.button("Discard for good", id, "discard", stake.fingerprint));
      return view(question, [[destroy, this.choose.button("Keep", id, "keep")]]);
    }
    await this.remove(job, project, worktree, consoles, { force: lost.length > 0, note: merged });
  }

  /** Resolves to what stands in the way, if anything does. The project is never left in the middle of a merge. */
  private async merge(own: Git, project: Git, { cwd, base }: Worktree): Promise<View | undefined> {
    const id = digest(cwd);
    const back = [this.choose.button("‹ Back", id, "offer")];
    const state = await own.state();
    const branch = settledBranch(state);
    if (state.changes.length > 0) {
      const way = `Commit them in its console, with ${code("/git commit")}.`;
      return view(`Nothing was merged, since ${nameTag(branch)} has files that are not committed. ${way}`, [back]);
    }
    if (settledBranch(await project.state()) !== base)
      throw new GitError(`Nothing was merged, since the project is not on ${base} now. Switch it back first.`);
    if (await merge(project, branch)) return undefined;
    const conflicts = (await project.unstoppable().state()).changes.filter(({ conflicted }) => conflicted);
    await project.unstoppable().run(["merge", "--abort"]);
    const names = listLines(conflicts, ({ path }) => nameTag(path), 1500);
    const prompt = `Merge the branch ${JSON.stringify(base)} into this one, resolve the conflicts so that both sides' intent is kept, and commit the merge. Do not push.`;
    const text = [`⚠️ Nothing was merged, since these conflict with ${nameTag(base)}:`, ...names].join("\n");
    return view(text, [back, [this.reopen.button("Have Pi resolve it", id, prompt)]]);
  }

  private async remove(
    job: GitJob,
    project: Git,
    { root, cwd, branch }: Worktree,
    consoles: Member[],
    { force, note }: { force: boolean; note: string },
  ): Promise<void> {
    const { roster } = this.app.thisConsole;
    // Without --force, git itself refuses if a file has changed in the meantime.
    const removal = ["worktree", "remove", ...(force ? ["--force"] : []), root];
    const deletion = ["branch", "-D", branch];
    await project.permit(removal, deletion);
    // Other consoles end first: Windows cannot remove a folder that a process is in.
    let handover = "";
    for (const member of consoles.filter((one) => !isSelf(one))) {
      await this.opener.end(member, "", async (html) => (handover += html));
      await waitBriefly(() => !isAlive(member));
    }
    await project.run(removal, undefined, "The worktree was not removed.");
    this.opener.worktrees.remove(digest(cwd));
    const isDeleted = (await project.unstoppable().ask(...deletion)) !== undefined;
    const words = `${note}Removed the worktree ${nameTag(branch)}${isDeleted ? " and its branch" : ""}.${handover}`;
    roster.reread();
    for (const member of roster.all()) if (member.cwd === cwd) this.forget(member);
    const self = consoles.find((member) => isSelf(member));
    if (self) await this.opener.end(self, words, (html) => job.finish(view(html)));
    else await job.finish(view(words));
  }
}
