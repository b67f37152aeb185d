// `npm start`: Pi with this extension connecting, or the demo while there is no bot.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { Log } from "../lib/base-log.ts";
import { TOKEN_VARS } from "../lib/base-redact.ts";
import { Settings } from "../lib/settings-file.ts";
import { HOSTS, ROOT } from "../tests/rig/pi.ts";
import { bestHost } from "./host.ts";

const CONNECT = "/telegram-connect";
const OFFER = `There is no bot token yet.

  1  Set up a bot, with a token from @BotFather
  2  Try the demo, which needs no bot
`;

/** The part of Pi's RPC output that is read here. */
interface Event {
  type: string;
  id?: string;
  method?: string;
  title?: string;
  message?: string;
  options?: string[];
}

const args = process.argv.slice(2);
// npm moves to the package's folder, and notes where it was called.
const cwd = process.env.INIT_CWD ?? process.cwd();

async function follow(pi: ChildProcess): Promise<void> {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(signal, () => (pi.stdin ? pi.stdin.end() : pi.kill()));
  }
  const [code] = await once(pi, "exit");
  process.exitCode ??= code ?? 1;
}

function inTerminal(): Promise<void> {
  const [node, cli] = HOSTS[bestHost()];
  return follow(spawn(node, [cli, "-e", ROOT, CONNECT, ...args], { cwd, stdio: "inherit" }));
}

/** Gives connecting its default answers. Every other dialog is left to the phone. */
function defaultAnswer({ method, title = "", options }: Event): string | undefined {
  if (method === "input" && title.startsWith("Paste the bot token")) return "";
  if (method === "select" && title.startsWith("Telegram is connected in")) return options?.[0];
  return undefined;
}

function headless(): Promise<void> {
  const [node, cli] = HOSTS[bestHost()];
  // In a group of its own, Pi is spared a Ctrl-C, and leaves in order when its input ends.
  const pi = spawn(node, [cli, "--mode", "rpc", "-e", ROOT, ...args], {
    cwd,
    detached: true,
    stdio: ["pipe", "pipe", "inherit"],
  });
  const send = (line: object): unknown => pi.stdin.write(`${JSON.stringify(line)}\n`);
  let connected = false;
  pi.stdin.on("error", () => {});
  createInterface(pi.stdout).on("line", (line) => {
    const event = eventIn(line);
    const value = defaultAnswer(event);
    if (value !== undefined) send({ type: "extension_ui_response", id: event.id, value });
    if (event.method === "notify") {
      console.log(event.message);
      connected ||= Boolean(event.message?.startsWith("Telegram is connected"));
    }
    if (event.type === "response" && event.id === CONNECT && !connected) {
      process.exitCode = 1;
      pi.stdin.end();
    }
  });
  console.log(`There is no terminal, so Pi runs without its screen, in ${cwd}.`);
  send({ id: CONNECT, type: "prompt", message: CONNECT });
  return follow(pi);
}

/** Another extension may print what is not the protocol. */
function eventIn(line: string): Event {
  try {
    return { ...JSON.parse(line) };
  } catch {
    return { type: "noise" };
  }
}

async function choose(): Promise<"setup" | "demo" | undefined> {
  console.log(OFFER);
  const lines = createInterface({ input: process.stdin, output: process.stdout, prompt: "Type 1 or 2: " });
  lines.prompt();
  try {
    for await (const line of lines) {
      if (line.trim() === "1") return "setup";
      if (line.trim() === "2") return "demo";
      lines.prompt();
    }
    return undefined;
  } finally {
    lines.close();
  }
}

const terminal = process.stdin.isTTY && process.stdout.isTTY;
const settings = new Settings(new Log(() => {}));
settings.refresh();

if (settings.broken) {
  console.error(settings.broken);
  process.exitCode = 1;
} else if (settings.token || TOKEN_VARS.some((name) => process.env[name]?.trim())) {
  await (terminal ? inTerminal() : headless());
} else {
  if (!terminal) console.log("There is no bot token and no terminal to ask for one, so this is the demo.");
  const choice = terminal ? await choose() : "demo";
  if (choice === "setup") await inTerminal();
  if (choice === "demo") await import("./demo/main.ts");
}
