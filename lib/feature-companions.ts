// What a connected console does for companion extensions: it sends and asks for them, and passes their buttons to Pi.
import { resolve } from "node:path";
import { shared } from "./base-registry.ts";
import type { App } from "./ui-app.ts";
import { askOwner } from "./ui-ask.ts";

export function companions(app: App): void {
  const { host, replies, outbox } = app;

  shared.__piTelegramService__ = {
    async sendMessage(text, { silent, urgent }) {
      if (typeof text !== "string" || !text.trim()) throw new Error("A Telegram message needs some text.");
      replies.offer({ text, silent, urgent });
    },
    async sendFile(path) {
      replies.offer({ text: "", files: await outbox.uploads.stage([resolve(host.cwd, path)]) });
    },
    async ask({ timeoutSeconds, signal, urgent, ...question }) {
      const result = await askOwner(app, question, { signal, seconds: timeoutSeconds, urgent });
      return result.by === "nobody" ? undefined : { picked: result.picked, text: result.text };
    },
  };
  app.signal.addEventListener("abort", () => {
    shared.__piTelegramService__ = undefined;
  });

  app.actions.onCompanionButton(({ message, arrival }, data) => {
    app.dispatch.submit({ messages: [], text: `[callback] ${data}`, bare: true, replyTo: message }, arrival);
  });
}
