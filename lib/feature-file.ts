// /file: sends a file from inside the project.
import { basename } from "node:path";
import { clip, code } from "./base-text.ts";
import { insideProject } from "./telegram-uploads.ts";
import type { App } from "./ui-app.ts";
import type { Call } from "./ui-commands.ts";

export function file(app: App): void {
  const { host, outbox } = app;

  async function run({ args, replyTo }: Call): Promise<string | undefined> {
    const name = args.replace(/^(["'`])(.*)\1$/, "$2");
    if (!name) return `Name a file in the project: ${code("/file src/main.ts")}`;
    const path = await insideProject(host.cwd, name);
    if (!path) return `${code(clip(name, 200))} is outside the project folder, and /file sends only what is inside.`;
    const staged = await outbox.uploads.stage([path], "document");
    const parts = staged.map((part) => ({ ...part, name: basename(name), replyTo }));
    void outbox.post("replies", parts);
    return undefined;
  }

  app.commands.add({ name: "file", help: "Send a file from the project", run });
}
