// The files that go with an answer: those that the model attaches with a tool, and the pictures that it shows.
import { Type } from "typebox";
import { resolvePath } from "./pi-paths.ts";
import type { App } from "./ui-app.ts";

const MAX_FILES = 50;

export function attach(app: App): void {
  const { host, dispatch, outbox } = app;
  app.replies.use(async (markdown, files) => {
    if (!markdown.includes("![")) return undefined;
    const { picturesOf } = await import("./feature-attach-pictures.ts");
    return picturesOf(app, markdown, files);
  });
  host.tools.add({
    name: "telegram_attach",
    description: "Send files to the user's Telegram chat with your reply.",
    parameters: Type.Object({ paths: Type.Array(Type.String(), { minItems: 1, maxItems: 10 }) }),
    async run({ paths }) {
      const { turn } = dispatch;
      const fits = turn && turn.files.length + paths.length <= MAX_FILES;
      if (!fits) throw new Error(`One reply takes ${MAX_FILES} files at most.`);
      const files = await outbox.uploads.stage(paths.map((path) => resolvePath(path, host.cwd)));
      turn.attach(files);
      return `Will be sent with your reply: ${files.map(({ name }) => name).join(", ")}`;
    },
  });
}
