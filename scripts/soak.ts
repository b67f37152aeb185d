// The soak: 2,000 turns over four consoles, with faults, all on loopback. It fails unless memory, open files and the spool level off.
import { lstatSync, readdirSync, readFileSync } from "node:fs";
import { join as pathOf } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import fc from "fast-check";
import { join } from "../tests/rig/consoles.ts";
import { type Fault, Refusal } from "../tests/rig/telegram.ts";
import { until } from "../tests/rig/wait.ts";
import { World } from "../tests/rig/world.ts";

const NAMES = ["api", "web", "docs", "victim"];
/** A round gives each console this many turns, and then a new session: Pi's own grows with every turn. */
const TURNS = 25;
const ROUNDS = 20;
const ROUNDS_A_SAMPLE = 4;
const TIME_LIMIT = 15 * 60_000;
const FAULTS: Fault[] = ["reset", "html", "lost", "hang", new Refusal(429, "Too Many Requests", 1)];
const KB = 1024;
const MB = KB * KB;
/** The parts of the spool that grow until they meet a cap. */
const LOG_CAP = 2 * 512 * KB;
const BUTTON_CAP = 10_000;

type Sample = Record<string, number>;

/** How much each figure may grow over the second half. A figure of a Pi is the sum of the three that are never killed. */
const SLACK: Sample = { "heap MB": 3, "resident MB": 45, "open files": 12, "spool files": 12, "spool KB": 32 };

if (process.platform !== "linux") throw new Error("The soak reads /proc, so run it on Linux.");

const dice = fc.sample(fc.noBias(fc.nat(999)), { seed: 2000, numRuns: 100_000 });
const roll = (): number => dice.pop() ?? 999;
const sum = (numbers: number[]): number => numbers.reduce((a, b) => a + b, 0);
const counts = { turns: 0, "failed calls": 0, "provider errors": 0, kills: 0 };
const world = await World.create({ folder: NAMES[0], pi: { retry: { baseDelayMs: 10, maxRetries: 2 } } });
const { owner, model, telegram } = world;
const pis = [world.start()];

async function connect(): Promise<void> {
  await pis[0].types("/telegram-connect");
  for (const name of NAMES.slice(1)) pis.push(await join(world, name, "Join in the background"));
}

function addFaults(): void {
  telegram.fault = () => {
    if (roll() >= 30) return false;
    counts["failed calls"]++;
    return FAULTS[roll() % FAULTS.length];
  };
  const echo = model.script;
  model.script = (exchange) => {
    if (exchange.prompt.endsWith("fatal")) return pis[3].kill();
    if (roll() >= 30) return echo(exchange);
    counts["provider errors"]++;
    // Pi retries the first kind, and gives up on the second.
    return roll() < 500 ? exchange.fail("529 overloaded") : exchange.refuse(400, "soak fault");
  };
}

/** Sends a prompt, and waits for its answer or for the notice that takes its place. */
async function turn(name: string, text: string): Promise<void> {
  const { id } = owner.says(`/to ${name} ${text}`);
  const ended = (): boolean =>
    telegram.messages.some(
      (shown) =>
        shown.replyTo === id &&
        /echo: |Interrupted|soak fault|overloaded/.test(shown.text) &&
        !shown.buttons.flat().some((button) => button.text.includes("Stop")),
    );
  await until(ended, () => `the end of "${text}" in ${name}: ${telegram.messages.slice(-5).map((m) => m.text)}`);
  counts.turns++;
}

/** Kills the last console in the middle of a turn, and starts it again. */
async function crash(): Promise<void> {
  const restart = async (): Promise<void> => {
    await pis[3].exited;
    counts.kills++;
    pis[3] = world.start({ folder: NAMES[3] });
  };
  await Promise.all([turn(NAMES[3], "fatal"), restart()]);
}

async function round(withCrash: boolean): Promise<void> {
  let done = false;
  // Time-outs and back-off pass faster.
  const hurry = async (): Promise<void> => {
    while (!done) {
      await pause(100);
      if (pis.every((pi) => pi.process.connected && pi.status)) await world.skip(1000);
    }
  };
  const work = async (name: string, index: number): Promise<void> => {
    for (let i = 0; i < TURNS; i++) await (withCrash && index === 3 && i === 0 ? crash() : turn(name, `turn ${i}`));
    await pis[index].rpc("new_session");
  };
  const worked = Promise.all(NAMES.map(work)).finally(() => {
    done = true;
  });
  await Promise.all([worked, hurry()]);
  const thrown = pis.flatMap((pi) => pi.events.filter(({ type }) => type === "extension_error"));
  if (thrown.length > 0) throw new Error(`A hook threw: ${JSON.stringify(thrown)}`);
  // The rig's own records would slow it down.
  for (const list of [telegram.messages, telegram.calls, model.requests]) list.length = 0;
  for (const pi of pis)
    pi.events.splice(
      0,
      pi.events.findLastIndex(({ method }) => method === "setStatus"),
    );
}

function spoolFiles(): { path: string; size: number }[] {
  return readdirSync(world.spool, { recursive: true, encoding: "utf8" }).flatMap((path) => {
    const stat = lstatSync(pathOf(world.spool, path), { throwIfNoEntry: false });
    return stat?.isFile() ? [{ path, size: stat.size }] : [];
  });
}

async function sample(): Promise<Sample> {
  const kept = pis.slice(0, 3);
  const heaps = await Promise.all(kept.map(async (pi) => (await pi.tell({ measure: true })).heap));
  const procs = kept.map((pi) => `/proc/${pi.process.pid}`);
  const resident = (proc: string): number => Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`${proc}/status`, "utf8"))?.[1]);
  const files = spoolFiles();
  const logs = files.filter(({ path }) => /\.(jsonl|log)(\.1)?$/.test(path));
  const buttons = files.filter(({ path }) => path.startsWith("buttons/"));
  const rest = files.filter((file) => !logs.includes(file) && !buttons.includes(file));
  const kilobytes = (some: typeof files): number => Math.round(sum(some.map(({ size }) => size)) / KB);
  return {
    turns: counts.turns,
    "heap MB": Number((sum(heaps) / MB).toFixed(1)),
    "resident MB": Math.round(sum(procs.map(resident)) / KB),
    "open files": sum(procs.map((proc) => readdirSync(`${proc}/fd`).length)),
    "spool files": rest.length,
    "spool KB": kilobytes(rest),
    "logs KB": kilobytes(logs),
    buttons: buttons.length,
  };
}

/** The figures that did not level off, or that passed their cap. */
function failures(samples: Sample[]): string[] {
  const middle = samples[Math.floor(samples.length / 2)];
  const last = samples[samples.length - 1];
  const found = Object.keys(SLACK)
    .filter((name) => !(last[name] - middle[name] <= SLACK[name]))
    .map((name) => `${name} went from ${middle[name]} to ${last[name]}`);
  if (last["logs KB"] * KB > 2 * LOG_CAP) found.push("the logs are past their cap");
  if (last.buttons > BUTTON_CAP) found.push("the buttons are past their cap");
  return found;
}

async function soak(): Promise<void> {
  await connect();
  addFaults();
  const samples: Sample[] = [];
  for (let done = 1; done <= ROUNDS; done++) {
    await round(done % ROUNDS_A_SAMPLE === 2);
    console.error(`${counts.turns} turns, ${Math.round(process.uptime())} s`);
    if (done % ROUNDS_A_SAMPLE === 0) samples.push(await sample());
  }
  console.table(samples);
  console.log(counts);
  const found = failures(samples);
  console.log(found.length > 0 ? `Not level: ${found.join("; ")}.` : "Level. Logs and buttons are within their caps.");
  if (found.length === 0) return;
  console.table(spoolFiles().slice(0, 60));
  process.exitCode = 1;
}

async function timeLimit(): Promise<never> {
  await pause(TIME_LIMIT, undefined, { ref: false });
  throw new Error(`The soak was not done in ${TIME_LIMIT / 60_000} minutes. Run it on a quieter machine.`);
}

try {
  await Promise.race([soak(), timeLimit()]);
} catch (error) {
  console.error(error);
  process.exitCode = 1;
}
await world.close();
process.exit();
