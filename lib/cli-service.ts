// `pi-telegram service`: a service file that runs `serve` in this folder, and the check of those that are installed.
import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { basename, isAbsolute, join } from "node:path";
import { digest } from "./base-files.ts";
import { agentPath, DEFAULT_PROFILE, list, packagePath, WINDOWS } from "./base-paths.ts";
import { type Cli, Failure, type Flags, type Report } from "./cli-context.ts";
import { findPi } from "./cli-serve.ts";
import { FORMS, type ServiceSpec } from "./cli-service-forms.ts";
import { findUnderNvm, lastingPrograms } from "./cli-service-paths.ts";

const PREFIX = "pi-telegram-";

function chosenSystem(flags: Flags): keyof typeof FORMS {
  const asked = (["launchd", "systemd", "windows"] as const).find((system) => flags[system]);
  if (asked) return asked;
  if (WINDOWS) return "windows";
  return process.platform === "darwin" ? "launchd" : "systemd";
}

export function service(cli: Cli): Report {
  const { flags, words } = cli;
  const cwd = process.cwd();
  const programs = lastingPrograms(findPi(cli));
  const options = ["--pi", programs.pi, ...(flags.console ? ["--console", flags.console] : [])];
  const { profile, parsed } = cli.settings;
  const named = profile === DEFAULT_PROFILE ? [] : [profile];
  if (named.length > 0) options.push("--profile", profile);
  if (words.length > 0) options.push("--", ...words);
  const env = Object.entries(programs.env);
  const { PI_CODING_AGENT_DIR, PI_CODING_AGENT_SESSION_DIR } = process.env;
  if (PI_CODING_AGENT_DIR) env.push(["PI_CODING_AGENT_DIR", agentPath()]);
  if (PI_CODING_AGENT_SESSION_DIR) env.push(["PI_CODING_AGENT_SESSION_DIR", PI_CODING_AGENT_SESSION_DIR]);
  const argv = [...programs.command, "serve", ...options];
  if (/\p{Cc}/u.test([cwd, ...argv, ...env.flat()].join(""))) {
    throw new Failure("refused", "A path or argument has a control character, which a service file cannot hold.");
  }
  if (words.some((word) => word.startsWith("--api-key") || cli.settings.redact(word) !== word)) {
    throw new Failure("refused", "A service file must hold no secret. Save the key with Pi's /login instead.");
  }
  // The digest tells apart two folders with the same name.
  const label = [...named, flags.console ?? basename(cwd)]
    .join("-")
    .replace(/[^\w-]+/g, "-")
    .slice(0, 40);
  const name = `${PREFIX}${label}-${digest([cwd, ...named].join("\n")).slice(0, 4)}`;
  const system = chosenSystem(flags);
  const form = FORMS[system];
  const file = form.write({ name, cwd, argv, env });
  const path = join(homedir(), form.folder, name + form.extension);
  const print = [process.execPath, packagePath("bin", "pi-telegram.js"), "service", `--${system}`, ...options];
  const install = form.install(name, path, print);
  const shell = system === "windows" ? ", in PowerShell" : "";
  if (!flags.json) cli.tell([`To install it, run these in this folder${shell}:`, ...install].join("\n  "));
  const { tokenVariable } = parsed;
  if (tokenVariable)
    cli.tell(
      `The token is read from ${tokenVariable}, which this file leaves out. Set it for the service, or that cannot start.`,
    );
  return { text: file, data: { path, file, install } };
}

/** The services whose files are where `service` says to put them. */
export function installedServices(): Omit<ServiceSpec, "env">[] {
  return Object.values(FORMS).flatMap(({ folder, extension, read }) => {
    const dir = join(homedir(), folder);
    const names = list(dir).filter((name) => name.startsWith(PREFIX) && name.endsWith(extension));
    return names.flatMap((name) => {
      if (!existsSync(join(dir, name))) return [];
      const bytes = readFileSync(join(dir, name));
      const isUtf16 = bytes[0] === 0xff;
      return { name: basename(name, extension), ...read(bytes.toString(isUtf16 ? "utf16le" : "utf8")) };
    });
  });
}

/** Throws when a service's folder or one of its programs is gone, or will be after a reboot. */
export function checkService({ cwd, argv }: Pick<ServiceSpec, "cwd" | "argv">): string {
  if (cwd && !existsSync(cwd))
    throw new Error(`Its folder ${cwd} is gone. Remove the service, or put the folder back.`);
  const [launcher = ""] = argv;
  const command = argv.slice(0, Math.max(1, argv.indexOf("serve")));
  const pi = argv.includes("--pi") ? argv[argv.indexOf("--pi") + 1] : undefined;
  const programs = pi ? [...command, pi] : command;
  const isGone = (program: string): boolean =>
    isAbsolute(program) ? !existsSync(program) : basename(launcher) === "nvm-exec" && !findUnderNvm(launcher, program);
  const gone = programs.filter(isGone);
  const remedy = `run pi-telegram service in ${cwd}, and install it again.`;
  if (gone.length > 0) throw new Error(`It cannot start: ${gone.join(", ")} not found. With Pi on PATH, ${remedy}`);
  const temporary = programs.find((program) => program.includes("fnm_multishells"));
  if (temporary) throw new Error(`${temporary} will be gone after a reboot. To mend that, ${remedy}`);
  return cwd;
}
