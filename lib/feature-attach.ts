// What the model sends beside its answer: files and messages by a tool, and the pictures that it shows.
import { Type } from "typebox";
import { messageTool } from "./feature-attach-message.ts";
import { resolvePath } from "./pi-paths.ts";
import { MAX_CAPTION } from "./telegram-chat.ts";
import type { App } from "./ui-app.ts";

const MAX_FILES = 50;

export function attach(app: App): void {
  const { host, dispatch, outbox } = app;
  app.replies.use(async (markdown, files) => {
    if (!markdown.includes("![")) return undefined;
    const { picturesOf } = await import("./feature-attach-pictures.ts");
    return picturesOf(app, markdown, files);
  });
  messageTool(app);
  host.tools.add({
    name: "telegram_attach",
    description: "Send files to the user's Telegram chat.",
    parameters: Type.Object({
      paths: Type.Array(Type.String(), { minItems: 1, maxItems: 10 }),
      caption: Type.Optional(Type.String()),
    }),
    async run({ paths, caption }) {
      const turn = dispatch.turn?.watched ? dispatch.turn : undefined;
      if (turn && turn.files.length + paths.length > MAX_FILES)
        throw new Error(`One reply takes ${MAX_FILES} files at most.`);
      if (!turn && caption && caption.length > MAX_CAPTION)
        throw new Error(`A caption takes ${MAX_CAPTION} characters at most.`);
      const files = await outbox.uploads.stage(paths.map((path) => resolvePath(path, host.cwd)));
      const names = files.map(({ name }) => name).join(", ");
      if (turn) turn.attach(files);
      else app.replies.offer({ text: "", files: files.map((file, i) => (i === 0 ? { ...file, caption } : file)) });
      return turn ? `Will be sent with your reply: ${names}` : `Sent: ${names}`;
    },
  });
}
