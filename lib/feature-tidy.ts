// Clears away old downloads, old buttons, old records of changes, and copies of files that were never sent.
import { sweep, touch } from "./base-files.ts";
import { after, DAY, every, HOUR, MINUTE } from "./base-time.ts";
import { sweepChanges } from "./spool-changes.ts";
import { OTHER_PACKAGE_FILES } from "./spool-other-poller.ts";
import { tempDir } from "./telegram-downloads.ts";
import type { App } from "./ui-app.ts";

const MAX_BUTTONS = 10_000;

export function tidy(app: App): void {
  const { queue, outbox, signal } = app;

  function sweepAll(): void {
    // Any console may sweep the downloads, so each renews the times of the files that its waiting prompts need.
    const needed = queue.items.flatMap(({ stage }) => (stage.name === "ready" ? stage.prepared.paths : []));
    for (const path of needed) touch(path);
    sweep(tempDir(), 7 * DAY, undefined, OTHER_PACKAGE_FILES);
    sweep(outbox.buttons.files.dir, 30 * DAY, MAX_BUTTONS);
    sweepChanges(app.thisConsole.spool);
    const sending = app.dispatch.turn !== undefined || app.replies.unsent > 0;
    if (!sending) sweep(outbox.uploads.dir, DAY);
  }

  const run = (): void => app.log.guard(sweepAll);
  after(MINUTE, run, signal);
  every(HOUR, run, signal);
}
