// What a connected console does for companion extensions: it sends and asks for them, passes their buttons to Pi,
// and hands what they have registered to the rest of the console.
import { resolve } from "node:path";
import { registries } from "./base-companions.ts";
import { shared } from "./base-registry.ts";
import { stamp } from "./base-time.ts";
import { reportActivity } from "./feature-companions-activity.ts";
import { CompanionCalls } from "./feature-companions-calls.ts";
import { deliveryRuntime } from "./feature-companions-delivery.ts";
import { companionHandlers } from "./feature-companions-handlers.ts";
import { companionCommands, statusLines } from "./feature-companions-menu.ts";
import { commandFor } from "./settings-profiles.ts";
import type { App } from "./ui-app.ts";
import { askOwner } from "./ui-ask.ts";

export function companions(app: App): void {
  const { host, replies, outbox, log } = app;
  const generation = stamp();
  const calls = new CompanionCalls(log);
  const runtime = deliveryRuntime(app, String(generation));
  registries.__piTelegramDeliveryRuntime__ ??= {};
  const delivery = registries.__piTelegramDeliveryRuntime__;
  delivery.runtime = runtime;
  app.handlers.functions = companionHandlers(app, calls);
  app.menu.statusLines.push(() => statusLines(app));
  app.commands.addSource(() => companionCommands(app));
  reportActivity(app, calls, runtime);
  for (const text of shared.__piTelegramEarlyFaults__?.splice(0) ?? []) log.note(text);

  shared.__piTelegramConnectCommand__ = commandFor("connect", app.settings.profile);
  shared.__piTelegramService__ = {
    generation,
    signal: app.signal,
    noteFault: (text) => void log.note(text),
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
    delivery.runtime = undefined;
  });

  app.actions.onCompanionButton(({ message, arrival }, data) => {
    app.dispatch.submit({ messages: [], text: `[callback] ${data}`, bare: true, replyTo: message }, arrival);
  });
}
