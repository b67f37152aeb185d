// Prompts and questions from scripts. Nothing more is loaded until a script has made this console's `requests` folder.
import { existsSync } from "node:fs";
import { lifetime } from "./base-time.ts";
import type { Hold } from "./turn-queue.ts";
import type { App } from "./ui-app.ts";

const LOADING: Hold = { reason: "the requests of scripts", kind: "quiet" };

export function scripts(app: App): void {
  const { thisConsole, queue } = app;
  const unused = lifetime(app.signal);

  async function look(): Promise<void> {
    if (unused.signal.aborted || !existsSync(thisConsole.path("requests"))) return;
    unused.abort();
    // The queue is held meanwhile, or a script's prompt from before a restart could end before its listener is there.
    queue.hold(LOADING);
    try {
      (await import("./feature-scripts-requests.ts")).takeRequests(app);
    } finally {
      queue.release(LOADING);
    }
  }

  thisConsole.watch(thisConsole.path(), (file = "requests") => file === "requests" && look(), unused.signal);
  thisConsole.on("heartbeat", () => app.log.guard(look), unused.signal);
}
