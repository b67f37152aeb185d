// A prompt that Pi refuses for lack of a key gets a way to sign in, and runs once that has succeeded.
import { originOf, type Prompt } from "./route-inbox.ts";
import { describe, requestOnly } from "./telegram-request.ts";
import type { App } from "./ui-app.ts";

export function offerSignIn({ host, endings, dispatch, commands, signal }: App): void {
  /** The refused prompts. The key is the message id and the text, since Retry gives the same request a new id. */
  const refused = new Map<string, Prompt>();

  endings.use("add", (answer, { prompts }, ending) => {
    const prompt = prompts.at(-1);
    if (ending.end !== "unstarted" || !prompt || !host.ready || !host.whyCannotPrompt) return;
    const { model } = host.ctx;
    const provider = model && model.id !== "unknown" ? model.provider : "";
    answer.buttons?.unshift([commands.button("Sign in", "login", provider)]);
    refused.set(`${prompt.messages[0]?.message_id} ${describe(prompt)}`, prompt);
  });
  // A run has started after all, or the owner has stopped, so the refused prompts are not run later.
  host.run.on("start", () => refused.clear(), signal);
  dispatch.on("stop", () => refused.clear());

  host.on(
    "signedIn",
    () => {
      if (!host.ready || host.whyCannotPrompt) return;
      const prompts = [...refused.values()];
      refused.clear();
      for (const prompt of prompts) dispatch.submit({ ...requestOnly(prompt), origin: originOf(prompt) });
    },
    signal,
  );
}
