// /diff: the project's uncommitted changes, without the model.
import type { App } from "./ui-app.ts";
import { screen } from "./ui-screens.ts";

export function diff(app: App): void {
  const open = screen(app, "diff", () => import("./feature-diff-git.ts"));
  app.commands.add({ name: "diff", help: "Show uncommitted changes", run: ({ replyTo }) => open(replyTo, "list") });
}
