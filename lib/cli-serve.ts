// `pi-telegram serve`: keeps one connected Pi running in this folder.
import type { ChildProcessByStdio, StdioOptions } from "node:child_process";
import { existsSync } from "node:fs";
import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";
import { duration } from "./base-dates.ts";
import { findProgram } from "./base-lookup.ts";
import { packagePath, WINDOWS } from "./base-paths.ts";
import { killTree, spawnProgram } from "./base-spawn.ts";
import { after, MINUTE, onAbort, sleep } from "./base-time.ts";
import { badToken, type Cli, Failure, type Report } from "./cli-context.ts";
import { FOR_CONTEXT } from "./pi-session.ts";
import { headlessOrder } from "./settings-profiles.ts";
import { consoleName, isRunning, type Member } from "./spool-roster.ts";
import { Api, ApiError } from "./telegram-api.ts";

/** How long Pi gets to end by itself. */
const EXIT_TIMEOUT_MS = 15_000;

type PiProcess = ChildProcessByStdio<Writable, Readable, Readable | null>;

export function findPi({ flags: { pi = "pi" } }: Cli): string {
  const path = findProgram(pi);
  if (!path) throw new Failure("setup", `The program "${pi}" was not found. Put pi on PATH, or give --pi its path.`);
  return path;
}

/** Runs Pi to its end. Resolves to how it ended, which is "bare" for a Pi that has not loaded the extension. */
function runPi(cli: Cli, pi: string, args: string[], name: string, stop: AbortSignal): Promise<string> {
  const env = { ...process.env, PI_TELEGRAM_HEADLESS: headlessOrder("serve", name, cli.settings.profile) };
  // On Windows, a Pi that inherited our stderr would share our console, and so our Ctrl-C.
  const stdio: StdioOptions = ["pipe", "pipe", WINDOWS ? "pipe" : "inherit"];
  // In a group of its own, Pi gets no Ctrl-C from the terminal, and ends by our SIGTERM or with its input.
  const child = spawnProgram(pi, ["--mode", "rpc", ...args], { env, stdio }) as PiProcess;
  child.stderr?.on("data", (data) => process.stderr.write(data));
  const write = (record: object): unknown => child.stdin.write(`${JSON.stringify(record)}\n`);
  const end = (): void => {
    // On Windows a signal kills at once, and may reach only the cmd.exe around Pi.
    if (WINDOWS) child.stdin.end();
    else child.kill("SIGTERM");
    const cancel = after(EXIT_TIMEOUT_MS, () => killTree(child));
    child.once("exit", cancel);
  };
  const release = onAbort([stop], end);
  let bare = false;
  child.stdin.on("error", () => {});
  write({ id: "serve", type: "get_commands" });
  const lines = createInterface(child.stdout).on("line", (line) => {
    if (!line.includes('"command":"get_commands"')) return;
    // From here on the output is discarded. It must still be read, or Pi would block.
    lines.close();
    child.stdout.resume();
    bare = !line.includes('"name":"telegram-connect');
    if (bare) return end();
    // The old host can change sessions only with a command's context.
    write({ type: "prompt", message: `/telegram-connect ${FOR_CONTEXT}` });
    cli.tell(`Pi is running in ${process.cwd()} (pid ${child.pid}).`);
  });
  return new Promise<string>((done) => {
    child.on("error", (error) => done(error.message));
    child.on("exit", (status, killer) => done(bare ? "bare" : (killer ?? `exit code ${status}`)));
  }).finally(release);
}

/** Throws for a rejected token. Any other failure, such as an outage, does not keep `serve` from starting. */
async function checkToken(cli: Cli, stop: AbortSignal): Promise<void> {
  const api = new Api(cli.settings);
  const error = await api.call("getMe", {}, stop, 5000).catch((error) => error);
  api.close();
  if (error instanceof ApiError && error.kind === "token") throw new Failure("setup", badToken(cli.settings));
}

export async function serve(cli: Cli): Promise<Report> {
  const wish = cli.flags.console ? consoleName(cli.flags.console) : undefined;
  const isOurs = ({ headless, cwd, name }: Member): boolean =>
    headless === "serve" && cwd === process.cwd() && name === (wish ?? name);
  const members = cli.roster().all();
  let last = members.find(isOurs);
  const pi = findPi(cli);
  if (last && isRunning(last)) throw new Failure("refused", `This folder is served already, by pid ${last.pid}.`);
  const namesake = members.find(({ name }) => name.toLowerCase() === wish?.toLowerCase());
  const taken = namesake && (namesake.name !== wish || namesake.cwd !== process.cwd() || isRunning(namesake));
  if (taken) throw new Failure("refused", `The name ${namesake.name} is taken, in ${namesake.cwd}. Pick another.`);
  const stopping = new AbortController();
  const stop = stopping.signal;
  for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.on(signal, () => stopping.abort());

  const extension: string[] = [];
  for (let failures = 0; !stop.aborted; ) {
    await checkToken(cli, stop);
    if (stop.aborted) break;
    const since = Date.now();
    const session = last?.session && existsSync(last.session) ? ["--session", last.session] : [];
    const ending = await runPi(cli, pi, [...extension, ...session, ...cli.words], wish ?? last?.name ?? "", stop);
    if (stop.aborted) break;
    if (ending === "bare") {
      if (extension.length > 0) throw new Failure("setup", `${pi} did not load the extension. Start it to see why.`);
      extension.push("-e", packagePath());
      continue;
    }
    const roster = cli.roster();
    last = roster.all().find(isOurs) ?? last;
    const dismissed = last && roster.isDismissed(last.name) && roster.lastHeartbeat(last.name) >= since;
    if (dismissed)
      return { text: "Another Pi took Telegram over, so serve has ended.", data: { outcome: "dismissed" } };
    failures = Date.now() - since > MINUTE ? 0 : failures;
    const wait = Math.min(1000 * 2 ** failures++, MINUTE);
    cli.tell(`Pi ended (${ending}). It starts again in ${duration(wait)}.`);
    await sleep(wait, stop);
  }
  return { text: "", data: { outcome: "stopped" } };
}
