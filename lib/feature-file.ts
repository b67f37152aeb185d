// /file sends a file from inside the project, and /files browses it.
import type { App } from "./ui-app.ts";
import { screen } from "./ui-screens.ts";

export function file(app: App): void {
  const open = screen(app, "files", () => import("./feature-file-browse.ts"));
  app.commands.add(
    { name: "file", help: "Send a file from the project", run: ({ args, replyTo }) => open(replyTo, "/file", args) },
    { name: "files", help: "Browse the project", run: ({ args, replyTo }) => open(replyTo, "/files", args) },
  );
}
