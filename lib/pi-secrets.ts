// Keeps the bot token out of what the model reads and the session file keeps.
import type { SessionManager } from "@mariozechner/pi-coding-agent";
import { knownTokens, MIN_SECRET_CHARS, redactor } from "./base-redact.ts";
import type { Host } from "./pi-host.ts";
import type { Settings } from "./settings-file.ts";

/** A copy without any profile's token, or undefined when there is none in it. */
function scrub<T>(value: T, token: string): T | undefined {
  const secrets = [token, ...knownTokens()].flatMap((one) => one.split(":")[1]?.slice(0, MIN_SECRET_CHARS) ?? []);
  const json = secrets.length > 0 ? JSON.stringify(value) : "";
  if (!secrets.some((secret) => json.includes(secret))) return undefined;
  const mask = redactor(token, false);
  return JSON.parse(JSON.stringify(value, (_, part) => (typeof part === "string" ? mask(part) : part)));
}

export function guardToken(host: Host, settings: Settings): void {
  host.hooks.intercept("tool_result", "mask", (event) => {
    const { content, details, structuredContent } = event as typeof event & { structuredContent?: unknown };
    return scrub({ content, details, structuredContent }, settings.token);
  });
  host.hooks.intercept("message_end", "mask", ({ message }) => scrub({ message }, settings.token));

  // The result of a `!` command passes no hook, so it is masked as Pi stores it.
  // Running the command ourselves, from `user_bash`, would shut out another extension's sandbox.
  const guarded = new WeakSet<SessionManager>();
  host.on("enter", () => {
    const manager = host.ctx.sessionManager as SessionManager;
    if (guarded.has(manager)) return;
    guarded.add(manager);
    const append = manager.appendMessage.bind(manager);
    manager.appendMessage = (message, ...rest) => {
      // The change is made in place, since the old host gives the model this very object.
      if (message.role === "bashExecution") Object.assign(message, scrub(message, settings.token));
      return append(message, ...rest);
    };
  });
}
