// What every subcommand of `pi-telegram` starts from: its flags, the settings, the consoles, and ways to fail.
import { realpathSync } from "node:fs";
import { sep } from "node:path";
import { type ParseArgsConfig, parseArgs } from "node:util";
import { Log } from "./base-log.ts";
import { consoleRecords, DEFAULT_PROFILE } from "./base-paths.ts";
import { MB, Settings } from "./settings-file.ts";
import { commandFor } from "./settings-profiles.ts";
import { isRunning, type Member, type Roster, rosterOf } from "./spool-roster.ts";

export const EXIT = { failed: 1, usage: 2, setup: 3, down: 4, unreachable: 5, refused: 6, expired: 7, duplicate: 8 };

export function badToken({ profile }: Settings): string {
  return `Telegram rejected the bot token. Get a new one from @BotFather, and run ${commandFor("setup", profile)} in Pi.`;
}

export function noConsole({ profile }: Settings): string {
  const flag = profile === DEFAULT_PROFILE ? "" : ` --profile ${profile}`;
  return `There is no console. Run ${commandFor("connect", profile)} in Pi, or pi-telegram serve${flag}.`;
}

export class Failure extends Error {
  constructor(
    readonly kind: keyof typeof EXIT,
    message: string,
  ) {
    super(message);
  }
}

const OPTIONS = {
  help: { type: "boolean", short: "h" },
  json: { type: "boolean" },
  console: { type: "string" },
  profile: { type: "string" },
  file: { type: "string", multiple: true },
  silent: { type: "boolean" },
  urgent: { type: "boolean" },
  option: { type: "string", multiple: true },
  timeout: { type: "string" },
  steer: { type: "boolean" },
  wait: { type: "boolean" },
  id: { type: "string" },
  ttl: { type: "string" },
  pi: { type: "string" },
  launchd: { type: "boolean" },
  systemd: { type: "boolean" },
  windows: { type: "boolean" },
  env: { type: "string", multiple: true },
  send: { type: "boolean" },
} as const satisfies ParseArgsConfig["options"];

export type Flags = ReturnType<typeof parseArgs<{ options: typeof OPTIONS }>>["values"];

export function parse(args: string[]): { values: Flags; positionals: string[] } {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true });
  } catch (error) {
    throw new Failure("usage", (error as Error).message);
  }
}

/** What a subcommand prints: `text` for people, or `data` with `--json`. */
export interface Report {
  text: string;
  data: object;
  exit?: keyof typeof EXIT;
}

/** The connected console of this folder or of one above it. The innermost comes first, and there, one that is running. */
function nearest(members: Member[]): Member | undefined {
  const here = realpathSync(".") + sep;
  const around = members.filter(({ cwd, connected }) => connected && here.startsWith(cwd + sep));
  return around.sort((a, b) => b.cwd.length - a.cwd.length || Number(isRunning(b)) - Number(isRunning(a)))[0];
}

/** The profile of the Pi that runs this command, else that of this folder's console, else the default one. */
export function profileHere({ console: wish = "" }: Flags): string {
  const members = consoleRecords<Member>().filter(({ name }) => name.toLowerCase().startsWith(wish.toLowerCase()));
  // The default profile sorts first, so it wins a tie.
  members.sort((a, b) => (a.profile ?? "").localeCompare(b.profile ?? ""));
  if (!members.at(-1)?.profile) return DEFAULT_PROFILE;
  const parent = members.find((member) => member.dir === process.env.PI_TELEGRAM_CONSOLE && isRunning(member));
  return (parent ?? nearest(members))?.profile ?? DEFAULT_PROFILE;
}

export class Cli {
  readonly log: Log = new Log(
    (text) => this.tell(text),
    (text) => this.settings.redact(text),
  );
  readonly settings = new Settings(new Log(() => {}));

  constructor(
    readonly flags: Flags,
    readonly words: string[],
    profile: string,
  ) {
    const { settings } = this;
    const known = settings.use(profile).findProfile(profile);
    if (known) settings.use(known);
    else if (!settings.broken) {
      const names = [...settings.parsed.profiles.keys()].join(", ");
      throw new Failure(
        "setup",
        `There is no profile "${settings.redact(profile)}", only ${names}. In Pi, /telegram-setup with a name makes one.`,
      );
    }
  }

  /** Prints a note to stderr, apart from the result. */
  tell(text: string): void {
    process.stderr.write(`${this.settings.redact(text)}\n`);
  }

  /** Throws unless the bot has a token and an owner. */
  checkSetup(): void {
    const { settings } = this;
    settings.refresh();
    if (settings.broken) throw new Failure("setup", settings.broken);
    const setup = commandFor("setup", settings.profile);
    const pair = `${commandFor("connect", settings.profile)}, and open the pairing link on your phone.`;
    if (!settings.token) throw new Failure("setup", `There is no bot token. In Pi, run ${setup}, then ${pair}`);
    if (!settings.now.allowedUserId) throw new Failure("setup", `The bot has no owner. In Pi, run ${pair}`);
  }

  roster(): Roster {
    this.checkSetup();
    return rosterOf(this.settings, this.log);
  }

  /** The console that `--console` names, else this folder's, else the current one. */
  target(roster: Roster): Member | undefined {
    const { console: wish } = this.flags;
    if (wish !== undefined) {
      const [only, other] = roster.find(wish);
      if (only && !other) return only;
      throw new Failure("down", `"${wish}" does not name one console. pi-telegram status lists them.`);
    }
    return nearest(roster.all()) ?? roster.current();
  }

  /** A flag's value in ms. */
  seconds(flag: "timeout" | "ttl"): number | undefined {
    if (this.flags[flag] === undefined) return undefined;
    const seconds = Number(this.flags[flag]);
    if (!(seconds > 0 && seconds < 2e6))
      throw new Failure("usage", `--${flag} takes seconds, above 0 and below 2000000.`);
    return seconds * 1000;
  }

  /** The words of the command line, or without any, the standard input. */
  async text(): Promise<string> {
    const piped = this.words.join() === "-" || (this.words.length === 0 && !process.stdin.isTTY);
    if (!piped) return this.words.join(" ");
    let text = "";
    for await (const chunk of process.stdin.setEncoding("utf8")) {
      text += chunk;
      if (text.length > MB) throw new Failure("refused", "The text is over 1 MB. Save it, and use send --file.");
    }
    return text.trimEnd();
  }
}
