// The tool with which the model asks the owner a question.
import { Type } from "typebox";
import type { App } from "./ui-app.ts";
import { askOwner } from "./ui-ask.ts";

export function ask(app: App): void {
  app.host.tools.add({
    name: "telegram_ask",
    description: "Ask the user on Telegram and wait for the answer.",
    parameters: Type.Object({
      question: Type.String(),
      options: Type.Optional(Type.Array(Type.String())),
      multiple: Type.Optional(Type.Boolean()),
    }),
    async run(question, signal) {
      const result = await askOwner(app, question, { signal });
      if (result.by === "nobody") {
        return result.why === "timeout" ? "Nobody answered in time." : `Nobody answered: ${result.why}.`;
      }
      return result.text ?? (result.picked.join("\n") || "The user picked none of the options.");
    },
  });
}
