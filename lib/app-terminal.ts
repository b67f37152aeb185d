// What Pi's commands ask and show at the terminal: the bot's token, and the state of the connection.

import { ago } from "./base-dates.ts";
import { type Log, reason } from "./base-log.ts";
import { DEFAULT_PROFILE, packagePath } from "./base-paths.ts";
import { isAlive, isSelf } from "./base-processes.ts";
import { TOKEN_VARS } from "./base-redact.ts";
import { sections } from "./base-registry.ts";
import type { Screen } from "./pi-screen.ts";
import type { Settings } from "./settings-file.ts";
import { botOf, commandFor, resolveToken } from "./settings-profiles.ts";
import { Spool } from "./spool-layout.ts";
import { holder } from "./spool-locks.ts";
import { Api, ApiError } from "./telegram-api.ts";
import type { App } from "./ui-app.ts";

const SHOWN_FAULTS = 5;

/** Finds the token in whatever was pasted around it. */
function findToken(text: string): string | undefined {
  const [longest] = (text.match(/\d+:[\w-]+/g) ?? []).sort((a, b) => b.length - a.length);
  // A one-line input glues the next line of BotFather's message to the token.
  return longest?.replace(/(?<=:[\w-]{30,})Keep$/, "");
}

/** Resolves to the name and id of the token's bot. */
async function checkToken(settings: Settings, token: string): Promise<{ username: string; id: number }> {
  const api = new Api(settings, undefined, token);
  try {
    return await api.call("getMe", {}, new AbortController().signal);
  } catch (error) {
    if (error instanceof ApiError && error.kind === "token") {
      const setup = commandFor("setup", settings.profile);
      throw new Error(`Telegram rejected that token. Copy it again from @BotFather, and run ${setup}.`);
    }
    throw new Error(
      `Telegram could not be reached (${reason(error)}), so nothing was saved. Check the network or proxy.`,
    );
  } finally {
    api.close();
  }
}

/** Asks for the bot token, checks it with Telegram, and saves it. Resolves to whether it did. */
export async function askForToken(settings: Settings, screen: Screen, log: Log): Promise<boolean> {
  const { profile, parsed } = settings;
  const tokenIn = (name = ""): string | undefined => findToken(process.env[name] ?? "");
  const taken = [...parsed.profiles.values()].flatMap((token) => token ?? []);
  const variable = TOKEN_VARS.find((name) => process.env[name]?.trim() && !taken.includes(tokenIn(name) ?? ""));
  const offered = settings.token || tokenIn(variable);
  const source = settings.token ? "the saved one" : `the one in ${variable}`;
  const keep = offered ? `, or press Enter for ${source} (bot ${botOf(offered)})` : "";
  const whose = profile === DEFAULT_PROFILE && parsed.profiles.size === 1 ? "" : ` for the profile ${profile}`;
  const answer = await screen.ask({ kind: "input", title: `Paste the bot token from @BotFather${whose}${keep}` });
  if (answer === undefined) return false;
  const typed = answer.trim();
  const reference = typed.startsWith("$") ? resolveToken(typed) : undefined;
  if (reference?.fault) throw new Error(`That ${reference.fault}.`);
  const token = reference?.token ?? (typed ? findToken(typed) : offered);
  if (!token) {
    throw new Error("That holds no bot token. One looks like 123456:ABC-def; @BotFather gives it after /newbot.");
  }

  const me = await checkToken(settings, token);
  // The new bot's spool is created now, so that it does not start from the old bot's `lastUpdateId`.
  if (settings.token && settings.bot !== botOf(token)) new Spool(botOf(token), log);
  // A token that comes from a variable stays out of the file.
  const staysInVariable = !reference && parsed.tokenVariable && token === settings.token;
  const saved = staysInVariable ? {} : { botToken: reference ? typed : token };
  settings.save({ ...saved, botUsername: me.username, botId: me.id });
  return true;
}

function pollerLine(settings: Settings): string {
  const lock = holder(settings.profile);
  if (!lock || !isAlive(lock)) return "none";
  return isSelf(lock) ? `this Pi (pid ${lock.pid})` : `${lock.console} (pid ${lock.pid}, in ${lock.cwd})`;
}

function botLine(settings: Settings, app: App | undefined): string {
  if (!settings.token) return `none. Run ${commandFor("setup", settings.profile)}.`;
  const name = app?.outbox.topics.botName || settings.now.botUsername;
  return name ? `@${name}, id ${settings.bot}` : `id ${settings.bot}`;
}

/** The text of `/telegram-status`. */
export function statusReport(settings: Settings, log: Log, app: App | undefined): string {
  const connect = commandFor("connect", settings.profile);
  const others = [...settings.parsed.profiles.keys()].filter((name) => name !== settings.profile);
  const lines = [
    app ? `Telegram: connected as "${app.thisConsole.name}"` : `Telegram: not connected. Run ${connect}.`,
    ...(others.length > 0 ? [`Profile: ${settings.profile} (others: ${others.join(", ")})`] : []),
    `Bot: ${botLine(settings, app)}`,
    `Owner: ${settings.now.allowedUserId ?? `none. ${connect} shows a pairing link.`}`,
    `Poller: ${pollerLine(settings)}`,
    `Command: ${packagePath("bin", "pi-telegram.js")}`,
  ];
  if (app) lines.push(`Queue: ${app.dispatch.state}, ${app.queue.items.length} waiting, ${app.outbox.size} unsent`);
  for (const { reason } of app?.queue.holds ?? []) lines.push(`The queue waits for ${reason}`);
  for (const { id, status, lastError } of sections().getDiagnostics()) {
    lines.push(lastError ? `Section ${id}: ${status} (${lastError})` : `Section ${id}: ${status}`);
  }
  const faults = log.recent.slice(-SHOWN_FAULTS).map(({ at, text }) => `  ${ago(at)}: ${text}`);
  lines.push(faults.length > 0 ? "Faults:" : "Faults: none", ...faults);
  return settings.redact(lines.join("\n"));
}
