// The service file of each system: how it is written, installed and read back.
import { homedir, userInfo } from "node:os";
import { dirname, join } from "node:path";
import { decodeXML, encodeXML } from "entities";
import { esc, shellLine } from "./base-text.ts";
import { powerShellLine } from "./base-windows.ts";
import { EXIT, Failure } from "./cli-context.ts";

export interface ServiceSpec {
  name: string;
  cwd: string;
  argv: string[];
  env: [name: string, value: string][];
}

interface Form {
  /** Where its files go, under the home folder. */
  folder: string;
  extension: string;
  write(job: ServiceSpec): string;
  /** The commands that save what `print` prints at `path`, and start the service. */
  install(name: string, path: string, print: string[]): string[];
  read(file: string): Pick<ServiceSpec, "cwd" | "argv">;
}

function saveInShell(path: string, print: string[]): string[] {
  return [shellLine("mkdir", "-p", dirname(path)), `${shellLine(...print)} > ${shellLine(path)}`];
}

/** The first group of every match. */
function captures(text: string, pattern: RegExp): string[] {
  return [...text.matchAll(pattern)].map(([, group = ""]) => group);
}

const systemd: Form = {
  folder: ".config/systemd/user",
  extension: ".service",
  write({ name, cwd, argv, env }) {
    const literal = (text: string): string => text.replaceAll("%", "%%");
    const quoted = (text: string): string => `"${literal(text).replace(/["\\]/g, "\\$&")}"`;
    // systemd fills in variables in the arguments, but not in the program's path.
    const words = argv.map((word, i) => quoted(i > 0 ? word.replaceAll("$", () => "$$") : word));
    return `[Unit]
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
  },
  install: (name, path, print) => [
    ...saveInShell(path, print),
    shellLine("systemd-analyze", "--user", "verify", path),
    "systemctl --user daemon-reload",
    `systemctl --user enable --now ${name}`,
    "loginctl enable-linger",
  ],
  read(file) {
    const expanded = file.replace(/%([%h])/g, (_, letter) => (letter === "h" ? homedir() : "%"));
    const setting = (key: string): string => new RegExp(`^${key}=(.*)`, "m").exec(expanded)?.[1] ?? "";
    const words = captures(setting("ExecStart"), /("(?:[^"\\]|\\.)*"|\S+)/g);
    const unquoted = words.map((word) => word.replace(/^"|"$/g, "").replace(/\\(.)/g, "$1"));
    const argv = unquoted.map((word, i) => (i > 0 ? word.replaceAll("$$", "$") : word));
    return { cwd: setting("WorkingDirectory"), argv };
  },
};

const launchd: Form = {
  folder: "Library/LaunchAgents",
  extension: ".plist",
  write({ name, cwd, argv, env }) {
    const string = (text: string): string => `<string>${esc(text)}</string>`;
    const variables = env.map(([key, value]) => `<key>${key}</key>${string(value)}`);
    return `<?xml version="1.0" encoding="UTF-8"?>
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
  },
  install: (_, path, print) => [...saveInShell(path, print), `launchctl bootstrap gui/$(id -u) ${shellLine(path)}`],
  read(file) {
    const stringsOf = (key: string): string[] => {
      const value = new RegExp(`<key>${key}</key>(.*?)(?:<key>|$)`, "s").exec(file)?.[1] ?? "";
      return captures(value, /<string>(.*?)<\/string>/g).map((text) => decodeXML(text));
    };
    return { cwd: stringsOf("WorkingDirectory")[0] ?? "", argv: stringsOf("ProgramArguments") };
  },
};

/** A task of Windows' Task Scheduler, which starts at log-on. */
const windows: Form = {
  folder: "AppData/Local/pi-telegram",
  extension: ".xml",
  write({ name, cwd, argv, env }) {
    const variable = [cwd, ...argv].find((word) => /%\w+%/.test(word));
    if (variable) throw new Failure("refused", `Windows would fill in a variable in "${variable}". Leave out its %.`);
    // A task has no environment of its own, so `serve` is given it.
    const variables = env.flatMap((pair) => ["--env", pair.join("=")]);
    const [program = "", ...args] = argv.toSpliced(argv.indexOf("serve") + 1, 0, ...variables);
    // Backslashes are doubled only before a quote, the closing one included.
    const quoted = args.map((arg) => `"${arg.replace(/(\\+)(?="|$)/g, "$1$1").replaceAll('"', '\\"')}"`);
    const user = [process.env.USERDOMAIN, userInfo().username].filter(Boolean).join("\\");
    // `encodeXML` escapes all but ASCII, so PowerShell's code page cannot corrupt the text.
    return `<?xml version="1.0"?>
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <RegistrationInfo><Description>Pi with Telegram (${name})</Description></RegistrationInfo>
  <Triggers><LogonTrigger><UserId>${encodeXML(user)}</UserId></LogonTrigger></Triggers>
  <Principals>
    <Principal id="Owner"><UserId>${encodeXML(user)}</UserId><LogonType>InteractiveToken</LogonType></Principal>
  </Principals>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
    <Priority>5</Priority>
  </Settings>
  <Actions Context="Owner">
    <Exec>
      <Command>${encodeXML(program)}</Command>
      <Arguments>${encodeXML(quoted.join(" "))}</Arguments>
      <WorkingDirectory>${encodeXML(cwd)}</WorkingDirectory>
    </Exec>
  </Actions>
</Task>`;
  },
  install: (name, path, print) => [
    powerShellLine("mkdir", "-Force", dirname(path)),
    `& ${powerShellLine(...print)} | ${powerShellLine("Set-Content", "-Encoding", "Unicode", "-LiteralPath", path)}`,
    powerShellLine("schtasks", "/Create", "/F", "/TN", name, "/XML", path),
    powerShellLine("schtasks", "/Run", "/TN", name),
  ],
  read(file) {
    const element = (name: string): string => decodeXML(new RegExp(`<${name}>(.*?)</`).exec(file)?.[1] ?? "");
    const args = captures(element("Arguments"), /"((?:[^"\\]|\\.)*)"/g);
    const unquoted = args.map((arg) => arg.replace(/(\\*)\1(?:\\(")|$)/g, "$1$2"));
    return { cwd: element("WorkingDirectory"), argv: [element("Command"), ...unquoted] };
  },
};

/** Each form, by the flag that asks for it. */
export const FORMS = { systemd, launchd, windows };
