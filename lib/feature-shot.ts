// /shot: a picture of a web page.
import { lazy } from "./base-async.ts";
import type { App } from "./ui-app.ts";
import { warning } from "./ui-commands.ts";

export function shot(app: App): void {
  const load = lazy(async () => (await import("./feature-shot-chat.ts")).shotCommand(app));
  app.commands.add({
    name: "shot",
    group: "Project",
    order: 4,
    help: "Send a picture of a web page",
    takesArgs: true,
    run({ args, replyTo }) {
      // The task begins before the first `await`, so that a /stop sent just after the command can end it.
      const task = app.tasks.begin();
      void load()
        .then((run) => run(args, replyTo, task.signal))
        .catch((error) => task.signal.aborted || app.commands.reply(warning(error), replyTo))
        .finally(() => task.abort());
    },
  });
}
