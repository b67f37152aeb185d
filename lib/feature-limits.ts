// Errors that the next prompt would meet too. This only listens: the rest loads when the model first fails.
import type { ExtensionContext } from "@mariozechner/pi-coding-agent";
import type { Stalled } from "./feature-limits-card.ts";
import type { ProviderResponse } from "./feature-limits-reset.ts";
import { modelName } from "./pi-session.ts";
import type { Hold } from "./turn-queue.ts";
import type { App } from "./ui-app.ts";
import { settingRow } from "./ui-menu.ts";

/** An event of a Responses stream, as the provider sent it. */
interface StreamEvent {
  type?: string;
  status?: number;
  status_code?: number;
  error?: unknown;
  response?: { error?: unknown };
}

export function limits(app: App): void {
  const { host, queue, signal } = app;
  const store = app.store<Stalled>("limit", { isValid: (stalled) => stalled.id && stalled.request });
  let heard: ProviderResponse | undefined;
  let hearsStream = false;

  const load = app.actions.loadOnFirstUse("limit", async () => {
    const { LimitWait } = await import("./feature-limits-wait.ts");
    return new LimitWait(app, store, () => heard);
  });

  /** Over Codex's WebSocket, the status and the reset of an error reach only this hook. The old host never calls it. */
  function hearStream(): void {
    hearsStream = true;
    const hear = (event: object, ctx: ExtensionContext): void => {
      const { type, status, status_code, error, response } = (event as { data?: StreamEvent }).data ?? {};
      if (type !== "error" && type !== "response.failed") return;
      const streamError = JSON.stringify({ status: status ?? status_code, error: error ?? response?.error });
      heard = { status: 200, headers: {}, at: Date.now(), model: modelName(ctx.model), streamError };
    };
    host.hooks.observe("provider_stream_event" as "after_provider_response", hear, signal);
  }

  // Pi would wait for that hook at every token, so other providers are spared it.
  host.hooks.observe(
    "turn_start",
    (_, ctx) => {
      if (!hearsStream && ctx.model?.api.includes("codex")) hearStream();
    },
    signal,
  );
  host.hooks.observe(
    "after_provider_response",
    ({ status, headers }, ctx) => {
      heard = { status, headers, at: Date.now(), model: modelName(ctx.model) };
    },
    signal,
  );
  // Pi waits for this hook, so the code is there before the run ends.
  host.hooks.observe(
    "turn_end",
    async ({ message }) => {
      if (message.role === "assistant" && message.stopReason === "error") await load();
    },
    signal,
  );
  app.menu.settingRows.push(settingRow("resumeAfterLimit", "Resume after a limit", "Being away"));

  const stored = store.get();
  if (!stored) return;
  const origin = stored.phase === "waiting" ? stored.origin : undefined;
  const loading: Hold = { reason: "an earlier wait for a limit to be read", kind: "quiet", origin };
  queue.hold(loading);
  const loaded = load().finally(() => queue.release(loading));
  app.log.guard(() => loaded);
}
