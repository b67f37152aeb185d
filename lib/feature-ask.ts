// What the model gets while we are connected: two tools, and a few lines in the system prompt.
import { Type } from "typebox";
import type { Dialogs } from "./feature-dialogs.ts";
import type { Host } from "./pi-host.ts";
import { resolvePath } from "./pi-paths.ts";
import type { Tools } from "./pi-tools.ts";
import type { Uploads } from "./telegram-uploads.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import type { Handlers } from "./turn-handlers.ts";

const MAX_FILES = 50;

export function addTools(
  tools: Tools,
  host: Host,
  dispatch: Dispatch,
  uploads: Uploads,
  dialogs: Dialogs,
  handlers: Handlers,
): void {
  tools.guide(
    () => "Messages that start with [telegram] come from the user's phone, so keep those answers brief and narrow.",
  );
  tools.guide(
    () =>
      'A top-level line <!-- telegram_button label="Label" prompt="Prompt" --> adds a button that sends you that prompt.',
  );
  tools.guide(() =>
    handlers.outbound("voice").length > 0
      ? "A top-level line <!-- telegram_voice: Spoken words --> adds a voice note."
      : undefined,
  );
  tools.add({
    name: "telegram_attach",
    description: "Send files to the user's Telegram chat with your reply.",
    parameters: Type.Object({ paths: Type.Array(Type.String(), { minItems: 1, maxItems: 10 }) }),
    async run({ paths }) {
      const { turn } = dispatch;
      if (!turn || turn.files.length + paths.length > MAX_FILES)
        throw new Error(`One reply takes ${MAX_FILES} files at most.`);
      const files = await uploads.stage(paths.map((path) => resolvePath(path, host.cwd)));
      turn.files.push(...files);
      return `Will be sent with your reply: ${files.map(({ name }) => name).join(", ")}`;
    },
  });
  tools.add({
    name: "telegram_ask",
    description: "Ask the user a question on Telegram and wait for the answer.",
    parameters: Type.Object({
      question: Type.String(),
      options: Type.Optional(Type.Array(Type.String())),
      multiple: Type.Optional(Type.Boolean()),
    }),
    async run(ask, signal) {
      const answer = await dialogs.ask(ask, signal);
      if (answer.by === "nobody")
        return answer.why === "timeout" ? "Nobody answered in time." : `Nobody answered: ${answer.why}.`;
      return answer.text ?? (answer.picked.join("\n") || "The user picked none of the options.");
    },
  });
}
