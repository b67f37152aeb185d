// Provider errors that would fail the next prompt too, such as usage limits.
// This file only listens. The code that handles them loads when the model first fails.
import type { ExtensionContext } from "@mariozechner/pi-coding-agent";
import type { Stalled } from "./feature-limits-card.ts";
import type { StandIn } from "./feature-limits-fallback.ts";
import { offerSignIn } from "./feature-limits-no-key.ts";
import type { ProviderResponse } from "./feature-limits-reset.ts";
import { onCodexEvent } from "./pi-codex.ts";
import { modelName } from "./pi-session.ts";
import type { Hold } from "./turn-queue.ts";
import type { App } from "./ui-app.ts";
import { type SettingRow, settingRow } from "./ui-menu.ts";

const LISTED_MODELS = 12;

/** An error in a Responses stream, as the provider sent it. */
interface StreamError {
  status?: number;
  status_code?: number;
  error?: unknown;
  response?: { error?: unknown };
}

function fallbackRow({ host, settings }: App): SettingRow {
  return {
    key: "fallbackModels",
    label: "Spare model",
    about: "The model that goes on during a limit or an outage",
    group: "Being away",
    current: () => settings.now.fallbackModels.join(", ") || "off",
    get values() {
      const names = host.ready ? host.models().slice(0, LISTED_MODELS).map(modelName) : [];
      return Object.fromEntries([["off", []], ...names.map((name) => [name, [name]])]);
    },
  };
}

export function limits(app: App): void {
  const { host, queue, signal } = app;
  const store = app.store<Stalled>("limit", { isValid: (stalled) => stalled.id && stalled.request });
  const standIn = app.store<StandIn>("fallback", { isValid: ({ own, spare, until }) => own && spare && until });
  let heard: ProviderResponse | undefined;

  const load = app.actions.loadOnFirstUse("limit", async () => {
    const { LimitWait } = await import("./feature-limits-wait.ts");
    return new LimitWait(app, store, standIn, () => heard);
  });

  const hearError = ({ status, status_code, error, response }: StreamError, ctx: ExtensionContext): void => {
    const streamError = JSON.stringify({ status: status ?? status_code, error: error ?? response?.error });
    heard = { status: 200, headers: {}, at: Date.now(), model: modelName(ctx.model), streamError };
  };
  onCodexEvent(host.hooks, ["error", "response.failed"], hearError, signal);
  host.hooks.observe(
    "after_provider_response",
    ({ status, headers }, ctx) => {
      heard = { status, headers, at: Date.now(), model: modelName(ctx.model) };
    },
    signal,
  );
  // Pi awaits this hook, so the handling code has loaded before the run ends.
  host.hooks.observe(
    "turn_end",
    async ({ message }) => {
      if (message.role === "assistant" && (message.stopReason === "error" || host.run.givenUp)) await load();
    },
    signal,
  );
  app.menu.settingRows.push(settingRow("resumeAfterLimit", "Resume after a limit", "Being away"), fallbackRow(app));
  offerSignIn(app);

  const stored = store.get();
  if (!stored && !standIn.get()) return;
  const origin = stored?.phase === "waiting" ? stored.origin : undefined;
  const loading: Hold = { reason: "an earlier wait for a limit to be read", kind: "quiet", origin };
  queue.hold(loading);
  const loaded = load().finally(() => queue.release(loading));
  app.log.guard(() => loaded);
}
