// After a crash, finishes the messages that were still being updated: it removes their buttons and pins.
import { after } from "./base-time.ts";
import type { App } from "./ui-app.ts";
import { unfinishedMessages } from "./ui-updating-message.ts";

export function clearLeftovers(app: App): void {
  const folder = unfinishedMessages(app);
  const ids = folder.ids();
  const clear = (): void => {
    for (const id of ids) {
      const left = folder.get(id);
      if (left) void app.outbox.post("notes", left.parts);
      folder.remove(id);
    }
  };
  // Deferred until the outbox has queued its stored letters, one of which may be the pin that is undone here.
  if (ids.length > 0) after(0, () => app.log.guard(clear), app.signal);
}
