// /diff: the project's uncommitted changes, without the model.
import type { App } from "./ui-app.ts";

export function diff(app: App): void {
  const load = app.actions.loadOnFirstUse("diff", async () => (await import("./feature-diff-git.ts")).diffScreens(app));
  app.commands.add({
    name: "diff",
    group: "Everyday",
    order: 7,
    help: "Show uncommitted changes",
    run: async () => (await load()).list(),
  });
}
