// Profiles in telegram.json, each with a bot and an owner of its own, and tokens that a variable holds.
import { DEFAULT_PROFILE } from "./base-paths.ts";
import { splitOnce } from "./base-text.ts";

/** The keys that belong to one profile. All others are shared. */
export const PROFILE_KEYS = ["botToken", "botUsername", "botId", "allowedUserId", "lastUpdateId"];

const TOKEN = /^\d+:[\w-]+$/;
/** `$NAME` or `${NAME}`. */
const REFERENCE = /^\$(?:([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\})$/;

/** Throws unless a new profile may have this name. The error leaves it out, since it may be a pasted token. */
export function checkProfileName(name: string): void {
  if (/^[a-z\d]{1,32}$/.test(name) && name !== "main" && name !== "active") return;
  throw new Error('A profile\'s name is 1 to 32 of a-z and 0-9, and neither "main" nor "active". Pick another.');
}

/** What to type in Pi to set this profile up, or to connect it. */
export function commandFor(verb: "setup" | "connect", profile: string): string {
  return profile === DEFAULT_PROFILE ? `/telegram-${verb}` : `/telegram-${verb} ${profile}`;
}

export function botOf(token: string): string {
  return token.split(":")[0] ?? "";
}

/** A token as written or from the variable that it names, or else why there is none. A fault never shows a value. */
export function resolveToken(written: string): { token?: string; variable?: string; fault?: string } {
  if (!written.startsWith("$")) return TOKEN.test(written) ? { token: written } : {};
  const [, bare, braced] = REFERENCE.exec(written) ?? [];
  const variable = bare ?? braced;
  if (!variable) return { fault: "starts with $, but is no variable's name, such as $MY_BOT_TOKEN" };
  const token = process.env[variable]?.trim();
  if (token && TOKEN.test(token)) return { token, variable };
  const state = token ? "holds no bot token" : "is not set";
  return { variable, fault: `names the variable ${variable}, which ${state}. Export the token in it, and start again` };
}

/** The value of `PI_TELEGRAM_HEADLESS`, which tells a Pi with no terminal how to connect. */
export function headlessOrder(by: "open" | "serve", consoleName: string, profile = DEFAULT_PROFILE): string {
  return profile === DEFAULT_PROFILE ? `${by}:${consoleName}` : `${by}@${encodeURIComponent(profile)}:${consoleName}`;
}

export function readHeadlessOrder(order: string): { by: "open" | "serve"; wish: string; profile: string } {
  const [starter, wish] = splitOnce(order, ":");
  const [by, profile] = splitOnce(starter, "@");
  return { by: by === "serve" ? by : "open", wish, profile: decodeURIComponent(profile || DEFAULT_PROFILE) };
}
