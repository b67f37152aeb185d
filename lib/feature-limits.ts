// Errors that the next prompt would meet too. This only listens: the rest loads when the model first fails.
import type { ExtensionContext } from "@mariozechner/pi-coding-agent";
import { Folder } from "./base-files.ts";
import type { ProviderResponse } from "./feature-limits-reset.ts";
import type { LimitWait, Stalled } from "./feature-limits-wait.ts";
import { modelName } from "./pi-session.ts";
import type { Hold } from "./turn-queue.ts";
import type { App } from "./ui-app.ts";
import { choice } from "./ui-menu.ts";

/** An event of a Responses stream, as the provider sent it. */
interface StreamEvent {
  type?: string;
  status?: number;
  status_code?: number;
  error?: unknown;
  response?: { error?: unknown };
}

export function limits(app: App): void {
  const { host, queue, thisConsole, signal } = app;
  const files = new Folder<Stalled>(thisConsole.path(), app.log, (stalled) => stalled.id && stalled.request, "later");
  let heard: ProviderResponse | undefined;
  let wait: Promise<LimitWait> | undefined;
  let hearsStream = false;

  function load(): Promise<LimitWait> {
    wait ??= import("./feature-limits-wait.ts").then(({ LimitWait }) => new LimitWait(app, files, () => heard));
    return wait;
  }

  /** Over Codex's WebSocket, the status and the reset of an error reach only this hook. The old host never calls it. */
  function hearStream(): void {
    hearsStream = true;
    const hear = (event: object, ctx: ExtensionContext): void => {
      const { type, status, status_code, error, response } = (event as { data?: StreamEvent }).data ?? {};
      if (type !== "error" && type !== "response.failed") return;
      const streamError = JSON.stringify({ status: status ?? status_code, error: error ?? response?.error });
      heard = { status: 200, headers: {}, at: Date.now(), model: modelName(ctx.model), streamError };
    };
    host.hook("provider_stream_event" as "after_provider_response", hear, signal);
  }

  // Pi would wait for that hook at every token, so other providers are spared it.
  host.hook(
    "turn_start",
    (_, ctx) => {
      if (!hearsStream && ctx.model?.api.includes("codex")) hearStream();
    },
    signal,
  );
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
