// /telegram-setup: asks for the bot token, checks it with Telegram, and saves it.
import { Api, ApiError } from "./api.ts";
import type { Config } from "./config.ts";
import { type Log, reason } from "./log.ts";
import type { Screen } from "./pi-screen.ts";
import { TOKEN_VARS } from "./redact.ts";
import { Spool } from "./spool.ts";

/** Finds the token in whatever was pasted around it. */
function findToken(text: string): string | undefined {
  const [best] = (text.match(/\d+:[\w-]+/g) ?? []).sort((a, b) => b.length - a.length);
  // A one-line input glues the next line of BotFather's message to the token.
  return best?.replace(/(?<=:[\w-]{30,})Keep$/, "");
}

/** Resolves to whether a token was saved. */
export async function setup(config: Config, screen: Screen, log: Log): Promise<boolean> {
  const variable = TOKEN_VARS.find((name) => process.env[name]?.trim());
  const offered = config.token || findToken(process.env[variable ?? ""] ?? "");
  const source = config.token ? "the saved one" : `the one in ${variable}`;
  const keep = offered ? `, or press Enter for ${source} (bot ${offered.split(":")[0]})` : "";
  const typed = await screen.ask({ kind: "input", title: `Paste the bot token from @BotFather${keep}` });
  if (typed === undefined) return false;
  const token = typed.trim() ? findToken(typed) : offered;
  if (!token)
    throw new Error("That holds no bot token. One looks like 123456:ABC-def; @BotFather gives it after /newbot.");

  const api = new Api(config, token);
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
  if (config.token && config.bot !== bot) new Spool(bot, log);
  config.save({ botToken: token, botUsername: me.username, botId: me.id });
  return true;
}
