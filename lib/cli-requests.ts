// `pi-telegram prompt` and `ask`: a request goes into the spool, and its outcome comes back there.
import { watch } from "node:fs";
import { makeDir, newId } from "./base-files.ts";
import { reason } from "./base-log.ts";
import { within } from "./base-time.ts";
import { type Cli, Failure, noConsole, type Report } from "./cli-context.ts";
import { outcomesOf, parseRequest, type RequestOutcome, requestsOf, type ScriptRequest } from "./spool-requests.ts";
import { isRunning } from "./spool-roster.ts";

/** How often to check that the console is alive, since its death sends no event. */
const CHECK_INTERVAL_MS = 1000;
/** How long a running console gets to take a request. It is longer than a console's heartbeat interval. */
const TIMEOUT_MS = 40_000;
const START = "Start Pi in its folder, or run pi-telegram serve.";

export async function ask(cli: Cli): Promise<Report> {
  const expires = Date.now() + (cli.seconds("timeout") ?? cli.settings.now.askTimeoutSeconds * 1000);
  return submit(cli, { kind: "ask", text: await cli.text(), options: cli.flags.option, expires }, true);
}

export async function prompt(cli: Cli): Promise<Report> {
  const { id: key, steer, wait = false } = cli.flags;
  const ttl = cli.seconds("ttl");
  return submit(cli, { kind: "prompt", text: await cli.text(), key, steer, expires: ttl && Date.now() + ttl }, wait);
}

async function submit(cli: Cli, request: ScriptRequest, wait: boolean): Promise<Report> {
  const { kind, text, expires = 0 } = request;
  if (!text.trim()) throw new Failure("usage", `${kind} needs a text. See pi-telegram --help.`);
  try {
    parseRequest(JSON.stringify(request));
  } catch (error) {
    throw new Failure("refused", reason(error));
  }
  const roster = cli.roster();
  const target = cli.target(roster);
  if (!target) throw new Failure("down", noConsole(cli.settings));
  const console = target.name;
  /** With `--ttl`, a prompt waits for a console that is down. */
  const keeps = kind === "prompt" && expires > 0;
  if (!keeps && !isRunning(target)) throw new Failure("down", `The console ${console} is down. ${START}`);

  const requests = requestsOf(roster.spool, console);
  const outcomes = outcomesOf(roster.spool, console);
  // A console takes requests in the order of their names.
  const name = `${Date.now()}-${newId()}`;
  const since = Date.now();
  let wake = (): void => {};
  try {
    watch(makeDir(outcomes.dir), () => wake()).on("error", () => {});
  } catch {
    // The check every `CHECK_INTERVAL_MS` works without the watch.
  }
  requests.put(name, request);
  const withdraw = (): void => requests.remove(name);
  for (const signal of kind === "ask" ? ["SIGINT", "SIGTERM", "SIGHUP"] : []) {
    process.once(signal, () => {
      withdraw();
      process.kill(process.pid, signal);
    });
  }

  for (;;) {
    // The console's state is read before the outcome, since a console that ends writes its outcomes first.
    roster.reread(console);
    const member = roster.get(console);
    const running = member !== undefined && isRunning(member);
    const found = outcomes.get(name);
    if (found && !(wait && found.outcome === "delivered")) return report(found, console, name);
    const absent = !running || (!found && Date.now() - since > TIMEOUT_MS);
    if (absent && keeps && !wait) {
      cli.tell(`The console ${console} is down. The prompt waits for it until its time runs out.`);
      return { text: "", data: { outcome: "waiting", console, request: name } };
    }
    if (absent && keeps && Date.now() >= expires && !found) {
      withdraw();
      throw new Failure("expired", `The console ${console} stayed down. ${START}`);
    }
    if (absent && !(keeps && Date.now() < expires)) {
      const queued = kind === "prompt" && found;
      if (!queued) withdraw();
      const fate = queued ? "The chat will show what becomes of the prompt." : "The request was withdrawn.";
      throw new Failure("down", `The console ${console} is down, or does not answer. ${fate}`);
    }
    await within(CHECK_INTERVAL_MS, new Promise<void>((resolve) => (wake = resolve)));
  }
}

function report(found: RequestOutcome, console: string, request: string): Report {
  const { outcome, answer = "", reason = outcome } = found;
  if (outcome !== "delivered" && outcome !== "answered") throw new Failure(outcome, reason);
  return { text: answer, data: { ...found, console, request } };
}
