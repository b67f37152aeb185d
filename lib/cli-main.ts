// The `pi-telegram` command: its table of subcommands, its output and its exit code.
import { reason } from "./base-log.ts";
import { DEFAULT_PROFILE } from "./base-paths.ts";
import { DAY } from "./base-time.ts";
import { Cli, EXIT, Failure, type Flags, noConsole, parse, profileHere, type Report } from "./cli-context.ts";

const HELP = `Usage: pi-telegram command [--profile name] [--console name] [--json]

  send [text] [--file path]... [--silent] [--urgent] [--timeout s]
      Send Markdown, from stdin if there is no text or file. Needs no running Pi.
  ask question [--option label]... [--timeout s]
      Ask the owner, and print the answer.
  prompt text [--steer] [--wait] [--id key] [--ttl s]
      Queue a prompt. --wait prints the answer, one id runs once, and --ttl drops it if it has not started by then.
  status
      List the consoles.
  serve [--pi path] [--env name=value]... [-- Pi's arguments]
      Keep a connected Pi running in this folder, with no terminal.
  service [--pi path] [--systemd | --launchd | --windows] [-- Pi's arguments]
      Print a service file for serve, and how to install it.
  doctor [--send]
      Check the set-up. --send also sends one message of each kind.

The console is by default this folder's, else the current one.
The profile is by default that of the Pi that runs this, else this folder's; serve and service take only --profile.
Exit codes: 0 done, 1 failed, 2 wrong usage, 3 not set up, 4 console down,
5 Telegram unreachable, 6 refused, 7 expired, 8 duplicate.`;

type Subcommand = [flags: (keyof Flags)[], run: (cli: Cli) => Promise<Report>];

const COMMANDS: Record<string, Subcommand> = {
  send: [["file", "silent", "urgent", "timeout"], async (cli) => (await import("./cli-send.ts")).send(cli)],
  ask: [["option", "timeout"], async (cli) => (await import("./cli-requests.ts")).ask(cli)],
  prompt: [["steer", "wait", "id", "ttl"], async (cli) => (await import("./cli-requests.ts")).prompt(cli)],
  status: [[], async (cli) => status(cli)],
  serve: [["pi", "env"], async (cli) => (await import("./cli-serve.ts")).serve(cli)],
  service: [["pi", "systemd", "launchd", "windows"], async (cli) => (await import("./cli-service.ts")).service(cli)],
  doctor: [["send"], async (cli) => (await import("./cli-doctor.ts")).doctor(cli)],
};

function status(cli: Cli): Report {
  const roster = cli.roster();
  const consoles = roster.all().map((member) => {
    const { name, cwd, model, waiting = 0, headless } = member;
    const state = roster.isUp(member) ? (member.state ?? "idle") : "down";
    return { name, state, current: name === roster.current()?.name, cwd, model, waiting, headless };
  });
  const lines = consoles.map(({ name, state, current, cwd }) => `${current ? "*" : " "} ${name}\t${state}\t${cwd}`);
  const text = lines.join("\n") || noConsole(cli.settings);
  return {
    text,
    data: { profile: cli.settings.profile, consoles },
    exit: consoles.some(({ state }) => state !== "down") ? undefined : "down",
  };
}

async function run(args: string[]): Promise<Report> {
  const { values, positionals } = parse(args);
  const [name = "", ...words] = positionals;
  if (values.help || name === "help") return { text: HELP, data: { help: HELP } };
  const command = Object.hasOwn(COMMANDS, name) ? COMMANDS[name] : undefined;
  if (!command) throw new Failure("usage", name ? `There is no command "${name}". See pi-telegram --help.` : HELP);
  const [flags, act] = command;
  const stray = Object.keys(values).find((flag) => ![...flags, "json", "console", "profile"].includes(flag));
  if (stray) throw new Failure("usage", `${name} takes no --${stray}. See pi-telegram --help.`);
  // The variables are set first, since one of them may say where the settings are.
  for (const assignment of values.env ?? []) {
    const [, variable, value] = /^(\w+)=(.*)$/s.exec(assignment) ?? [];
    if (!variable) throw new Failure("usage", "--env takes name=value.");
    process.env[variable] = value;
  }
  // What a service connects must not depend on which Pis happen to be running as it starts.
  const isLasting = name === "serve" || name === "service";
  const cli = new Cli(values, words, values.profile ?? (isLasting ? DEFAULT_PROFILE : profileHere(values)));
  return act(cli).catch((error) => {
    throw new Failure(error instanceof Failure ? error.kind : "failed", cli.settings.redact(reason(error)));
  });
}

export async function main(args: string[]): Promise<void> {
  // No timer or watch in lib/ keeps a process alive, so this one does.
  setInterval(() => {}, DAY);
  const json = args.includes("--json");
  const { text, data, exit } = await run(args).catch((error): Report => {
    const kind = error instanceof Failure ? error.kind : "failed";
    if (!json) process.stderr.write(`${reason(error)}\n`);
    return { text: "", data: { outcome: kind, reason: reason(error) }, exit: kind };
  });
  const output = json ? JSON.stringify({ ok: !exit, ...data }) : text;
  process.stdout.write(output && `${output}\n`, () => process.exit(exit ? EXIT[exit] : 0));
}
