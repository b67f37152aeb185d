// Over Codex's WebSocket there are no headers: errors and the plan's limits come as events of the stream.
import type { ExtensionContext } from "@mariozechner/pi-coding-agent";
import { lifetime } from "./base-time.ts";
import type { Hooks } from "./pi-hooks.ts";

/** Passes on the stream's events of these types, as the provider sent them. The old host tells of none. */
export function onCodexEvent<Data>(
  hooks: Hooks,
  types: string[],
  listener: (data: Data, ctx: ExtensionContext) => void,
  signal: AbortSignal,
): void {
  const hear = (event: object, ctx: ExtensionContext): void => {
    const { data } = event as { data?: Data & { type: string } };
    if (data && types.includes(data.type)) listener(data, ctx);
  };
  // Pi awaits this hook at every token, so it is registered only once a Codex model is in use.
  const untilCodex = lifetime(signal);
  const subscribe = (_: unknown, { model }: ExtensionContext): void => {
    if (!model?.api.includes("codex")) return;
    untilCodex.abort();
    hooks.observe("provider_stream_event" as "after_provider_response", hear, signal);
  };
  hooks.observe("turn_start", subscribe, untilCodex.signal);
}
