// /file sends a file from inside the project, and /files browses it.

import { code } from "./base-text.ts";
import type { View } from "./telegram-buttons.ts";
import type { App } from "./ui-app.ts";
import type { CommandCall } from "./ui-commands.ts";

export function file(app: App): void {
  const load = app.actions.loadOnFirstUse("files", async () =>
    (await import("./feature-file-browse.ts")).fileScreens(app),
  );
  const open = async ({ args, replyTo }: CommandCall): Promise<View | undefined> =>
    (await load()).openTyped(args, replyTo);
  app.commands.add(
    { name: "files", group: "Project", order: 2, help: "Browse the project", takesArgs: true, run: open },
    {
      name: "file",
      group: "Project",
      order: 3,
      help: "Send a file from the project",
      takesArgs: true,
      run: (call) => (call.args ? open(call) : `Name a file in the project: ${code("/file src/main.ts")}`),
    },
  );
}
