// /git: branches, commits, pushes and merges.
import { repliedTo } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";
import { startGitJob } from "./ui-git.ts";

export function git(app: App): void {
  const commitCards = app.store<{ open: number[] }>("commit-cards", { isValid: ({ open }) => Array.isArray(open) });
  const load = app.actions.loadOnFirstUse("git", async () => {
    const { GitScreens } = await import("./feature-git-screens.ts");
    return new GitScreens(app, commitCards);
  });

  app.commands.add({
    name: "git",
    group: "Everyday",
    order: 8,
    help: "Commit, push, pull and merge",
    takesArgs: true,
    // The job begins before the code has loaded, so that a /stop sent just after the command can end it.
    run: (call) => startGitJob(app, { message: call.replyTo }, async (job) => (await load()).command(job, call)),
  });

  app.intake.claim("reply", ({ message }) => {
    const card = repliedTo(message);
    const text = message?.text;
    if (!card || !text || !commitCards.get()?.open.includes(card.message_id)) return false;
    return load().then(({ commits }) => commits.reword(card, message, text));
  });
}
