// What the model gets while we are connected: two tools, and a few lines in the system prompt.
import type { ToolDefinition } from "@mariozechner/pi-coding-agent";
import { type TSchema, Type } from "typebox";
import type { Dialogs } from "./dialogs.ts";
import type { Dispatch } from "./dispatch.ts";
import type { Host } from "./host.ts";
import { resolvePath } from "./rules.ts";
import type { Uploads } from "./uploads.ts";

const MAX_FILES = 50;

/** The same on every turn, since any change costs the provider's whole cache. */
export function guidance(voice: boolean): string {
  return [
    "\n\nMessages that start with [telegram] come from the user's phone, so keep those answers brief and narrow.",
    'A top-level line <!-- telegram_button label="Label" prompt="Prompt" --> adds a button that sends you that prompt.',
    ...(voice ? ["A top-level line <!-- telegram_voice: Spoken words --> adds a voice note."] : []),
  ].join("\n");
}

function tool<P extends TSchema>(
  name: string,
  description: string,
  parameters: P,
  run: (...args: [Parameters<ToolDefinition<P>["execute"]>[1], AbortSignal | undefined]) => Promise<string>,
): ToolDefinition {
  const definition: ToolDefinition<P> = {
    name,
    label: name,
    description,
    parameters,
    execute: async (_id, params, signal) => ({
      content: [{ type: "text", text: await run(params, signal) }],
      details: {},
    }),
  };
  return definition as unknown as ToolDefinition;
}

export function tools(
  host: Host,
  dispatch: Dispatch,
  uploads: Uploads,
  dialogs: Dialogs,
  closed: AbortSignal,
): ToolDefinition[] {
  const connected = (): void => {
    if (closed.aborted) throw new Error("Telegram is not connected.");
  };
  return [
    tool(
      "telegram_attach",
      "Send files to the user's Telegram chat with your reply.",
      Type.Object({ paths: Type.Array(Type.String(), { minItems: 1, maxItems: 10 }) }),
      async ({ paths }) => {
        connected();
        const { turn } = dispatch;
        if (!turn || turn.files.length + paths.length > MAX_FILES)
          throw new Error(`One reply takes ${MAX_FILES} files at most.`);
        const files = await uploads.stage(paths.map((path) => resolvePath(path, host.cwd)));
        turn.files.push(...files);
        return `Will be sent with your reply: ${files.map(({ name }) => name).join(", ")}`;
      },
    ),
    tool(
      "telegram_ask",
      "Ask the user a question on Telegram and wait for the answer.",
      Type.Object({
        question: Type.String(),
        options: Type.Optional(Type.Array(Type.String())),
        multiple: Type.Optional(Type.Boolean()),
      }),
      async (ask, signal) => {
        connected();
        const answer = await dialogs.ask(ask, signal);
        if (answer.by === "nobody")
          return answer.why === "timeout" ? "Nobody answered in time." : `Nobody answered: ${answer.why}.`;
        return answer.text ?? (answer.picked.join("\n") || "The user picked none of the options.");
      },
    ),
  ];
}
