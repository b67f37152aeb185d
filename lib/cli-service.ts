// `pi-telegram service`: a systemd user unit or a launchd agent that runs `serve` in this folder.
import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";
import { digest } from "./base-files.ts";
import { agentPath, packagePath } from "./base-paths.ts";
import { esc, shellLine } from "./base-text.ts";
import { type Cli, EXIT, Failure, type Report } from "./cli-context.ts";
import { findPi } from "./cli-serve.ts";

interface Job {
  name: string;
  cwd: string;
  argv: string[];
  env: [name: string, value: string][];
}

interface Service {
  path: string;
  file: string;
  /** The commands that start it, once the file is in place. */
  start: string[];
}

function systemd({ name, cwd, argv, env }: Job): Service {
  const literal = (text: string): string => text.replaceAll("%", "%%");
  const quoted = (text: string): string => `"${literal(text).replace(/["\\]/g, "\\$&")}"`;
  // systemd fills in variables in the arguments, but not in the program's path.
  const words = argv.map((word, i) => quoted(i > 0 ? word.replaceAll("$", () => "$$") : word));
  const file = `[Unit]
Description=Pi with Telegram (${name})

[Service]
WorkingDirectory=${literal(cwd)}/
${env.map((pair) => `Environment=${quoted(pair.join("="))}`).join("\n")}
ExecStart=${words.join(" ")}
Restart=on-failure
RestartSec=10
RestartPreventExitStatus=${EXIT.usage} ${EXIT.setup}
# serve ends its own Pi. Consoles that were started with /open go on.
KillMode=process

[Install]
WantedBy=default.target`;
  const start = ["systemctl --user daemon-reload", `systemctl --user enable --now ${name}`, "loginctl enable-linger"];
  return { path: join(homedir(), ".config", "systemd", "user", `${name}.service`), file, start };
}

function launchd({ name, cwd, argv, env }: Job): Service {
  const string = (text: string): string => `<string>${esc(text)}</string>`;
  const variables = env.map(([key, value]) => `<key>${key}</key>${string(value)}`);
  const file = `<?xml version="1.0" encoding="UTF-8"?>
<plist version="1.0">
<dict>
  <key>Label</key>${string(name)}
  <key>ProgramArguments</key><array>${argv.map(string).join("")}</array>
  <key>WorkingDirectory</key>${string(cwd)}
  <key>EnvironmentVariables</key><dict>${variables.join("")}</dict>
  <key>RunAtLoad</key><true/>
  <key>KeepAlive</key><dict><key>SuccessfulExit</key><false/></dict>
  <key>StandardErrorPath</key>${string(join(homedir(), "Library", "Logs", `${name}.log`))}
</dict>
</plist>`;
  const path = join(homedir(), "Library", "LaunchAgents", `${name}.plist`);
  return { path, file, start: [`launchctl bootstrap gui/$(id -u) ${shellLine(path)}`] };
}

export function service(cli: Cli): Report {
  const { flags, words } = cli;
  const cwd = process.cwd();
  const command = [process.execPath, packagePath("bin", "pi-telegram.js")];
  const options = ["--pi", findPi(cli), ...(flags.console ? ["--console", flags.console] : [])];
  if (words.length > 0) options.push("--", ...words);
  const env: Job["env"] = [["PATH", process.env.PATH ?? ""]];
  if (process.env.PI_CODING_AGENT_DIR) env.push(["PI_CODING_AGENT_DIR", agentPath()]);
  const argv = [...command, "serve", ...options];
  if (/\p{Cc}/u.test([cwd, ...argv, ...env.flat()].join(""))) {
    throw new Failure("refused", "A path or argument has a control character, which a service file cannot hold.");
  }
  if (words.some((word) => word.startsWith("--api-key") || cli.settings.redact(word) !== word)) {
    throw new Failure("refused", "A service file must hold no secret. Save the key with Pi's /login instead.");
  }
  // Two folders can have one name.
  const label = (flags.console ?? basename(cwd)).replace(/[^\w-]+/g, "-").slice(0, 40);
  const name = `pi-telegram-${label}-${digest(cwd).slice(0, 4)}`;
  const forMac = flags.launchd ?? (process.platform === "darwin" && !flags.systemd);
  const { path, file, start } = (forMac ? launchd : systemd)({ name, cwd, argv, env });
  const again = shellLine(...command, "service", forMac ? "--launchd" : "--systemd", ...options);
  const install = [shellLine("mkdir", "-p", dirname(path)), `${again} > ${shellLine(path)}`, ...start];
  if (!flags.json) cli.tell(["To install it, run these in this folder:", ...install].join("\n  "));
  return { text: file, data: { path, file, install } };
}
