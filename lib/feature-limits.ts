// Usage limits, and errors of the account. This only listens: the rest loads when the model first fails.
import { Folder } from "./base-files.ts";
import type { Heard } from "./feature-limits-errors.ts";
import type { Stalled, Wait } from "./feature-limits-wait.ts";
import { modelName } from "./pi-session.ts";
import type { Hold } from "./turn-queue.ts";
import type { App } from "./ui-app.ts";
import { choice } from "./ui-menu.ts";

export function limits(app: App): void {
  const { host, queue, self, signal } = app;
  const files = new Folder<Stalled>(self.path(), app.log, (stalled) => stalled.id && stalled.request, "later");
  let heard: Heard | undefined;
  let wait: Promise<Wait> | undefined;

  function load(): Promise<Wait> {
    wait ??= import("./feature-limits-wait.ts").then(({ Wait }) => new Wait(app, files, () => heard));
    return wait;
  }

  host.hook(
    "after_provider_response",
    ({ status, headers }, ctx) => {
      heard = { status, headers, at: Date.now(), model: modelName(ctx.model) };
    },
    signal,
  );
  // Pi waits for this hook, so the code is there before the run ends.
  host.hook(
    "turn_end",
    async ({ message }) => {
      if (message.role === "assistant" && message.stopReason === "error") await load();
    },
    signal,
  );
  app.menu.choices.push(choice("resumeAfterLimit", "Resume after a limit", "Being away"));
  app.taps.add("queue:limit:", async (tap) => (await load()).tapped(tap));

  const stored = files.get("limit");
  if (!stored) return;
  const origin = stored.phase === "waiting" ? stored.origin : undefined;
  const loading: Hold = { reason: "an earlier wait for a limit to be read", kind: "quiet", origin };
  queue.hold(loading);
  const loaded = load().finally(() => queue.release(loading));
  app.log.guard(() => loaded);
}
