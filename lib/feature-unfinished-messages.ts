// After a crash, ends the messages that were still following something: their buttons and pins go.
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
  // The outbox first takes up its stored letters, which may hold the very pin that is undone here.
  if (ids.length > 0) after(0, () => app.log.guard(clear), app.signal);
}
