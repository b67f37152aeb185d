// The text of /telegram-status.
import type { Config } from "./config.ts";
import type { Console } from "./console.ts";
import { ago } from "./format.ts";
import { holder } from "./locks.ts";
import type { Log } from "./log.ts";
import { isAlive, isSelf } from "./processes.ts";
import { sections } from "./registry.ts";

function poller(): string {
  const lock = holder();
  if (!lock || !isAlive(lock)) return "none";
  return isSelf(lock) ? `this Pi (pid ${lock.pid})` : `${lock.console} (pid ${lock.pid}, in ${lock.cwd})`;
}

export function status(config: Config, log: Log, console: Console | undefined): string {
  const { allowedUserId, botUsername } = config.now;
  const name = console?.intake.bot || botUsername;
  const lines = [
    `Telegram: ${console ? `connected as "${console.seat.name}"` : "not connected. Run /telegram-connect."}`,
    `Bot: ${config.token ? `${name ? `@${name}, ` : ""}id ${config.bot}` : "none. Run /telegram-setup."}`,
    `Owner: ${allowedUserId ?? "none. /telegram-connect shows a pairing link."}`,
    `Poller: ${poller()}`,
  ];
  if (console)
    lines.push(
      `Queue: ${console.dispatch.state}, ${console.queue.items.length} waiting, ${console.outbox.size} unsent`,
    );
  for (const { id, status: state, lastError } of sections().getDiagnostics()) {
    lines.push(`Section ${id}: ${state}${lastError ? ` (${lastError})` : ""}`);
  }
  const faults = log.recent.slice(-5).map(({ at, text }) => `  ${ago(at)}: ${text}`);
  return config.redact([...lines, `Faults:${faults.length > 0 ? "" : " none"}`, ...faults].join("\n"));
}
