// Runs a real Pi with and without the extension, in turn, against the local Bot API and the scripted model.
// Usage: npm run bench -- [old] [PART...] [--runs N] [--checkout DIR]. It reads /proc, so it needs Linux.
import { readdirSync, readFileSync } from "node:fs";
import { cpus, loadavg } from "node:os";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import type { Exchange } from "../tests/rig/model.ts";
import { fixture, type Pi, ROOT } from "../tests/rig/pi.ts";
import type { Call } from "../tests/rig/telegram.ts";
import { until } from "../tests/rig/wait.ts";
import { World } from "../tests/rig/world.ts";

/** An "empty" Pi has an extension that does nothing, which shows what any extension costs. */
type Mode = "bare" | "empty" | "installed" | "connected";

/** One figure, for bare Pi and for a connected one. */
interface Pair {
  bare: number;
  ours: number;
}

const { values: options, positionals: wanted } = parseArgs({
  options: { runs: { type: "string" }, checkout: { type: "string", default: ROOT } },
  allowPositionals: true,
});
const checkout = resolve(options.checkout);
const host = wanted.includes("old") ? "old" : "new";
const RUN_OVER = host === "new" ? "agent_settled" : "agent_end";
const EMPTY = fixture("empty.ts");
const SAMPLE = `## A step\n\nThe **parser** in \`src/parse.ts\` reads *each* line; see [the notes](https://example.com/notes).\n\n- first point\n- second point, with \`code\`\n\n\`\`\`ts\nconst total = items.reduce((sum, item) => sum + item.size, 0);\n\`\`\`\n\n| name | size |\n| --- | --: |\n| a | 1 |\n\n`;

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? Number.NaN;
}

function row(figure: string, value: string): void {
  console.log(`${figure.padEnd(52)} ${value}`);
}

function ratio(ours: number, bare: number): string {
  return `${(ours / bare).toFixed(2)}× (${ours.toFixed(0)} ms against ${bare.toFixed(0)})`;
}

function megabytes({ bare, ours }: Pair): string {
  return `${(ours - bare).toFixed(1)} MB (${ours.toFixed(0)} MB against ${bare.toFixed(0)})`;
}

function residentMb({ process: { pid } }: Pi): number {
  return Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) / 1024;
}

function cpu({ process: { pid } }: Pi): number {
  const ran = (task: string): number =>
    Number.parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, "utf8"), 10);
  return readdirSync(`/proc/${pid}/task`).reduce((sum, task) => sum + ran(task), 0) / 1e6;
}

/** `use` also gets the time that Pi took to start. With `clock`, Pi has the tests' hooks, which can measure its heap. */
async function withPi<T>(
  mode: Mode,
  use: (world: World, pi: Pi, started: number) => Promise<T>,
  clock = false,
): Promise<T> {
  const args = { bare: [], empty: ["-e", EMPTY], installed: ["-e", checkout], connected: ["-e", checkout] }[mode];
  const world = await World.create({ host, clock, args });
  try {
    const before = performance.now();
    const pi = world.start();
    await pi.rpc("get_state");
    const started = performance.now() - before;
    if (mode === "connected") await pi.types("/telegram-connect");
    return await use(world, pi, started);
  } finally {
    await world.close();
  }
}

/** The medians of each figure that `measure` gives. The two Pis run side by side, so that a slow minute hits both. */
async function compare(usualRuns: number, measure: (world: World, pi: Pi) => Promise<number[]>): Promise<Pair[]> {
  const runs: [bare: number[], ours: number[]][] = [];
  while (runs.length < Number(options.runs ?? usualRuns)) {
    runs.push(await Promise.all([withPi("bare", measure), withPi("connected", measure)]));
  }
  const middle = (side: 0 | 1, figure: number): number => median(runs.map((run) => run[side][figure] ?? Number.NaN));
  return (runs[0]?.[0] ?? []).map((_, figure) => ({ bare: middle(0, figure), ours: middle(1, figure) }));
}

/** Sends a prompt from the chat when connected, and from the terminal when not. */
async function prompt(world: World, pi: Pi): Promise<Exchange> {
  const held = world.model.hold();
  if (pi.notes.length > 0) world.owner.says("go");
  else await pi.types("[telegram] go");
  return held;
}

/** A whole turn, written over `ms` in pieces of so many characters. It ends once the answer has had time to arrive. */
async function turn(world: World, pi: Pi, size = 1000, ms = 1000, piece = 20): Promise<Exchange> {
  const exchange = await prompt(world, pi);
  const text = SAMPLE.repeat(Math.ceil(size / SAMPLE.length));
  const began = performance.now();
  for (let at = 0; at < text.length; at += piece) {
    exchange.write(text.slice(at, at + piece));
    await sleep(Math.max(0, began + (ms * at) / text.length - performance.now()));
  }
  pi.events.length = pi.events.findIndex(({ method }) => method === "notify") + 1;
  exchange.answer();
  await until(() => pi.events.some(({ type }) => type === "agent_end"));
  await sleep(size > 5000 ? 3000 : 500);
  return exchange;
}

async function start(): Promise<void> {
  const times: Partial<Record<Mode, number[]>> = { bare: [], empty: [], installed: [] };
  for (let i = 0; i < Number(options.runs ?? 21); i++) {
    for (const [mode, list] of Object.entries(times)) list.push(await withPi(mode as Mode, async (_w, _p, ms) => ms));
  }
  const [bare = 0, empty = 0, ours = 0] = Object.values(times).map(median);
  row("Pi's start, installed but not connected", ratio(ours, bare));
  row("The same with an empty extension", ratio(empty, bare));
}

/** The time from `act` to the moment that `end` gives. */
async function timed(act: () => unknown, end: () => number | undefined): Promise<number> {
  await sleep(100);
  const before = performance.now();
  act();
  return (await until(end)) - before;
}

/** What a new user meets: the first turns after a start, while Pi and the extension still run cold. */
async function first(): Promise<void> {
  const [toModel, toChat, bare, bareEnd]: [number[], number[], number[], number[]] = [[], [], [], []];
  for (let session = 0; session < Number(options.runs ?? 5); session++) {
    await withPi("connected", async ({ owner, model, telegram }) => {
      model.script = () => {};
      await sleep(1500);
      for (let i = 0; i < 5; i++) {
        const shown = (text: string): number | undefined =>
          telegram.calls.find((c) => c.params.text?.includes(text))?.at;
        toModel.push(
          await timed(
            () => owner.says("go"),
            () => model.requests[i]?.at,
          ),
        );
        model.requests[i]?.write(`First${i} `);
        await until(() => shown(`First${i}`));
        toChat.push(
          await timed(
            () => model.requests[i]?.answer(`**last${i}**.`),
            () => shown(`last${i}`),
          ),
        );
      }
    });
    await withPi("bare", async ({ model }, pi) => {
      model.script = () => {};
      await sleep(1500);
      for (let i = 0; i < 5; i++) {
        bare.push(
          await timed(
            () => pi.types("go"),
            () => model.requests[i]?.at,
          ),
        );
        model.requests[i]?.write(`First${i} `);
        bareEnd.push(
          await timed(
            () => model.requests[i]?.answer(`**last${i}**.`),
            () => (pi.events.filter(({ type }) => type === RUN_OVER)[i] ? performance.now() : undefined),
          ),
        );
      }
    });
  }
  row("Message to the model, first five turns", `${median(toModel).toFixed(1)} ms`);
  row("The same from RPC, in bare Pi", `${median(bare).toFixed(1)} ms`);
  row("Last token to the reply, first five turns", `${median(toChat).toFixed(1)} ms`);
  row("The same to the end of the run, in bare Pi", `${median(bareEnd).toFixed(1)} ms`);
}

async function latency(): Promise<void> {
  const times: Record<string, number[]> = {};
  const time = async (figure: string, act: () => unknown, end: () => number | undefined): Promise<void> => {
    const ms = await timed(act, end);
    times[figure] = [...(times[figure] ?? []), ms];
  };
  await withPi("connected", async ({ owner, model, telegram }) => {
    const shown = (text: string): Call | undefined => telegram.calls.find(({ params }) => params.text?.includes(text));
    model.script = () => {};
    await sleep(1000);
    for (let i = 0; i < 41; i++) {
      const run = (): Exchange | undefined => model.requests[2 * i];
      await time(
        "Message to the model's request",
        () => owner.says("go"),
        () => run()?.at,
      );
      await time(
        "First token to first text in the chat",
        () => run()?.write(`First${i} `),
        () => shown(`First${i}`)?.at,
      );
      await time(
        "Last token to the final reply",
        () => run()?.answer(`**last${i}**.`),
        () => shown(`last${i}`)?.at,
      );
      owner.says("again");
      const second = (await until(() => model.requests[2 * i + 1])).write(`Stop${i} `);
      await until(() => shown(`Stop${i}`));
      await time(
        "/stop to the model's request closing",
        () => owner.says("/stop"),
        () => second.closed,
      );
    }
  });
  await withPi("bare", async ({ model }, pi) => {
    model.script = () => {};
    const ends = (): number => pi.events.filter(({ type }) => type === RUN_OVER).length;
    for (let i = 0; i < 41; i++) {
      await time(
        "Bare Pi: RPC prompt to the model's request",
        () => pi.types("go"),
        () => model.requests[2 * i]?.at,
      );
      model.requests[2 * i]?.write(`First${i} `);
      await time(
        "Bare Pi: last token to the end of the run",
        () => model.requests[2 * i]?.answer(`**last${i}**.`),
        () => (ends() > 2 * i ? performance.now() : undefined),
      );
      await pi.types("again");
      const second = (await until(() => model.requests[2 * i + 1])).write(`Stop${i} `);
      const aborts: Promise<unknown>[] = [];
      await time(
        "Bare Pi: RPC abort to the model's request closing",
        () => aborts.push(pi.rpc("abort")),
        () => second.closed,
      );
      await Promise.all(aborts);
      await until(() => ends() > 2 * i + 1);
    }
  });
  for (const [figure, values] of Object.entries(times))
    row(figure, `${median(values).toFixed(1)} ms (first turn: ${values[0]?.toFixed(0)})`);
}

async function bytes(): Promise<void> {
  const requestSize = async (world: World, pi: Pi): Promise<number[]> => {
    const { body } = await prompt(world, pi);
    return [Buffer.byteLength(JSON.stringify(body))];
  };
  for (const { bare, ours } of await compare(1, requestSize))
    row("Bytes added to each model request", `${ours - bare}`);
}

/** The CPU time of a session's second answer. Small pieces make bare Pi dearer, and so flatter the ratio. */
async function streamed(size: number, seconds: number, piece: number): Promise<void> {
  const secondTurn = async (world: World, pi: Pi): Promise<number[]> => {
    await turn(world, pi);
    const before = cpu(pi);
    await turn(world, pi, size, seconds * 1000, piece);
    return [cpu(pi) - before];
  };
  for (const { bare, ours } of await compare(3, secondTurn)) {
    const figure = `CPU for ${size / 1000} KB over ${seconds} s, in pieces of ${piece}`;
    row(figure, `${ratio(ours, bare)}, ${(ours - bare).toFixed(0)} ms added`);
  }
}

async function streaming(): Promise<void> {
  for (const piece of [100, 20]) await streamed(20_000, 20, piece);
}

async function huge(): Promise<void> {
  // In RPC mode the old host prints the whole message again for each token, which at this size takes minutes.
  if (host === "new") await streamed(200_000, 30, 20);
}

async function memory(): Promise<void> {
  const resident = await compare(3, async (world, pi) => {
    await turn(world, pi);
    const afterTurn = residentMb(pi);
    // V8 hands memory back after 10 to 25 idle seconds, and not at the same moment in both Pis.
    await sleep(40_000);
    return [afterTurn, residentMb(pi)];
  });
  for (const [i, pair] of resident.entries()) {
    row(`Resident memory added, ${i === 0 ? "just after a first turn" : "at rest"}`, megabytes(pair));
  }
  // The resident size depends on when V8 collects, so what lives on the heap is counted too.
  const heap = async (world: World, pi: Pi): Promise<number> => {
    await turn(world, pi);
    return (await pi.tell({ measure: true })).heap / 1024 ** 2;
  };
  const [bare, ours] = await Promise.all([withPi("bare", heap, true), withPi("connected", heap, true)]);
  row("The same in live objects", megabytes({ bare, ours }));
}

async function long(): Promise<void> {
  await withPi("connected", async (world, pi) => {
    const exchange = await prompt(world, pi);
    const words = setInterval(() => exchange.write("more words "), 50);
    await sleep(30_000);
    const before = world.telegram.calls.length;
    await sleep(60_000);
    clearInterval(words);
    const methods = world.telegram.calls.slice(before).map(({ method }) => method);
    const each = [...new Set(methods)].map(
      (method) => `${methods.filter((other) => other === method).length} ${method}`,
    );
    row("Bot API calls a minute during a long run", `${methods.length} (${each.join(", ")})`);
  });
}

async function idle(): Promise<void> {
  const secondMinute = async (_world: World, pi: Pi): Promise<number[]> => {
    await sleep(60_000);
    const before = cpu(pi);
    await sleep(60_000);
    return [cpu(pi) - before];
  };
  for (const { bare, ours } of await compare(1, secondMinute)) {
    row("CPU when idle, in the second minute", `${ours.toFixed(0)} ms (bare Pi: ${bare.toFixed(0)})`);
  }
}

const PARTS = { start, first, latency, bytes, cpu: streaming, huge, memory, long, idle };
const unknown = wanted.find((name) => name !== "old" && !Object.hasOwn(PARTS, name));
if (unknown) throw new Error(`There is no part "${unknown}". The parts are ${Object.keys(PARTS).join(", ")}.`);
if (!/^[1-9]\d*$/.test(options.runs ?? "1")) throw new Error("--runs takes a whole number, such as 3.");
const parts = Object.entries(PARTS);
const picked = parts.filter(([name]) => wanted.includes(name));
console.log(`${host} host, ${cpus().length} cores of ${cpus()[0]?.model}, load ${loadavg()[0]}\n`);
// The first load compiles the extension into Pi's cache. A turn of some seconds does that for keeping awake too.
await withPi("connected", (world, pi) => turn(world, pi, 1000, 5000));
for (const [, part] of picked.length > 0 ? picked : parts) await part();
