// /telegram-setup: asks for the bot token, checks it with Telegram, and saves it.

import type { Console } from "./app-console.ts";
import { type Log, reason } from "./base-log.ts";
import { isAlive, isSelf } from "./base-processes.ts";
import { TOKEN_VARS } from "./base-redact.ts";
import { sections } from "./base-registry.ts";
import { ago } from "./base-text.ts";
import type { Screen } from "./pi-screen.ts";
import type { Settings } from "./settings-file.ts";
import { Spool } from "./spool-layout.ts";
import { holder } from "./spool-locks.ts";
import { Api, ApiError } from "./telegram-api.ts";

/** Finds the token in whatever was pasted around it. */
function findToken(text: string): string | undefined {
  const [best] = (text.match(/\d+:[\w-]+/g) ?? []).sort((a, b) => b.length - a.length);
  // A one-line input glues the next line of BotFather's message to the token.
  return best?.replace(/(?<=:[\w-]{30,})Keep$/, "");
}

/** Resolves to whether a token was saved. */
export async function setup(settings: Settings, screen: Screen, log: Log): Promise<boolean> {
  const variable = TOKEN_VARS.find((name) => process.env[name]?.trim());
  const offered = settings.token || findToken(process.env[variable ?? ""] ?? "");
  const source = settings.token ? "the saved one" : `the one in ${variable}`;
  const keep = offered ? `, or press Enter for ${source} (bot ${offered.split(":")[0]})` : "";
  const typed = await screen.ask({ kind: "input", title: `Paste the bot token from @BotFather${keep}` });
  if (typed === undefined) return false;
  const token = typed.trim() ? findToken(typed) : offered;
  if (!token)
    throw new Error("That holds no bot token. One looks like 123456:ABC-def; @BotFather gives it after /newbot.");

  const api = new Api(settings, token);
  const me = await api
    .call("getMe", {}, new AbortController().signal)
    .catch((error) => {
      if (error instanceof ApiError && error.kind === "token") {
        throw new Error("Telegram rejected that token. Copy it again from @BotFather, and run /telegram-setup.");
      }
      throw new Error(
        `Telegram could not be reached (${reason(error)}), so nothing was saved. Check the network or proxy.`,
      );
    })
    .finally(() => api.close());
  // Opening its spool now keeps the old bot's `lastUpdateId` from being taken for the new one's.
  const bot = token.split(":")[0] ?? "";
  if (settings.token && settings.bot !== bot) new Spool(bot, log);
  settings.save({ botToken: token, botUsername: me.username, botId: me.id });
  return true;
}

function poller(): string {
  const lock = holder();
  if (!lock || !isAlive(lock)) return "none";
  return isSelf(lock) ? `this Pi (pid ${lock.pid})` : `${lock.console} (pid ${lock.pid}, in ${lock.cwd})`;
}

export function status(settings: Settings, log: Log, console: Console | undefined): string {
  const { allowedUserId, botUsername } = settings.now;
  const name = console?.intake.bot || botUsername;
  const lines = [
    `Telegram: ${console ? `connected as "${console.self.name}"` : "not connected. Run /telegram-connect."}`,
    `Bot: ${settings.token ? `${name ? `@${name}, ` : ""}id ${settings.bot}` : "none. Run /telegram-setup."}`,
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
  return settings.redact([...lines, `Faults:${faults.length > 0 ? "" : " none"}`, ...faults].join("\n"));
}
