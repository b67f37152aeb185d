// Runs a real Pi with and without the extension, in turn, against the local Bot API and the scripted model.
// Usage: npm run bench -- [old] [start] [first] [latency] [cpu] [memory] [long] [idle]. It reads /proc, so it needs Linux.
import { readdirSync, readFileSync } from "node:fs";
import { cpus } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import type { Exchange } from "../tests/rig/model.ts";
import { fixture, type Pi, ROOT } from "../tests/rig/pi.ts";
import type { Call } from "../tests/rig/telegram.ts";
import { until } from "../tests/rig/wait.ts";
import { World } from "../tests/rig/world.ts";

/** An "empty" Pi has an extension that does nothing, which shows what any extension costs. */
type Mode = "bare" | "empty" | "installed" | "connected";

const wanted = process.argv.slice(2);
const host = wanted.includes("old") ? "old" : "new";
const EMPTY = fixture("empty.ts");
const SAMPLE = `## A step\n\nThe **parser** in \`src/parse.ts\` reads *each* line; see [the notes](https://example.com/notes).\n\n- first point\n- second point, with \`code\`\n\n\`\`\`ts\nconst total = items.reduce((sum, item) => sum + item.size, 0);\n\`\`\`\n\n| name | size |\n| --- | --: |\n| a | 1 |\n\n`;

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? Number.NaN;
}

function row(figure: string, value: string): void {
  console.log(`${figure.padEnd(44)} ${value}`);
}

function ratio(ours: number, bare: number): string {
  return `${(ours / bare).toFixed(2)}× (${ours.toFixed(0)} ms against ${bare.toFixed(0)})`;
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
  const args = { bare: [], empty: ["-e", EMPTY], installed: ["-e", ROOT], connected: ["-e", ROOT] }[mode];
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

/** The medians of bare Pi and of a connected one. The two run side by side, so that a slow minute hits both. */
async function compare(runs: number, measure: Parameters<typeof withPi<number>>[1]): Promise<[number, number]> {
  const pairs: [number, number][] = [];
  for (let i = 0; i < runs; i++) pairs.push(await Promise.all([withPi("bare", measure), withPi("connected", measure)]));
  return [median(pairs.map(([bare]) => bare)), median(pairs.map(([, ours]) => ours))];
}

/** Sends a prompt from the chat when connected, and from the terminal when not. */
async function prompt(world: World, pi: Pi): Promise<Exchange> {
  const held = world.model.hold();
  if (pi.notes.length > 0) world.owner.says("go");
  else await pi.types("[telegram] go");
  return held;
}

/** A whole turn, written in pieces of 20 characters over `ms`. It ends when the answer has had time to be delivered. */
async function turn(world: World, pi: Pi, bytes: number, ms: number): Promise<Exchange> {
  const exchange = await prompt(world, pi);
  const text = SAMPLE.repeat(Math.ceil(bytes / SAMPLE.length));
  const began = performance.now();
  for (let at = 0; at < text.length; at += 20) {
    exchange.write(text.slice(at, at + 20));
    await sleep(Math.max(0, began + (ms * at) / text.length - performance.now()));
  }
  pi.events.length = pi.events.findIndex(({ method }) => method === "notify") + 1;
  exchange.answer();
  await until(() => pi.events.some(({ type }) => type === "agent_end"));
  await sleep(bytes > 5000 ? 3000 : 500);
  return exchange;
}

async function start(): Promise<void> {
  const times: Partial<Record<Mode, number[]>> = { bare: [], empty: [], installed: [] };
  for (let i = 0; i < 21; i++) {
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
  for (let session = 0; session < 5; session++) {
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
        const over = host === "new" ? "agent_settled" : "agent_end";
        bareEnd.push(
          await timed(
            () => model.requests[i]?.answer(`**last${i}**.`),
            () => (pi.events.filter(({ type }) => type === over)[i] ? performance.now() : undefined),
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
  for (const [figure, values] of Object.entries(times))
    row(figure, `${median(values).toFixed(1)} ms (first turn: ${values[0]?.toFixed(0)})`);
  const [bare, ours] = await compare(1, async (world, pi) =>
    Buffer.byteLength(JSON.stringify((await prompt(world, pi)).body)),
  );
  row("Bytes added to each model request", String(ours - bare));
}

async function streaming(): Promise<void> {
  for (const [bytes, seconds] of [
    [20_000, 20],
    [200_000, 30],
  ] as const) {
    // In RPC mode the old host prints the whole message again for each token, which at this size takes minutes.
    if (host === "old" && bytes > 20_000) continue;
    const [bare, ours] = await compare(3, async (world, pi) => {
      await turn(world, pi, 1000, 1000);
      const before = cpu(pi);
      await turn(world, pi, bytes, seconds * 1000);
      return cpu(pi) - before;
    });
    row(`CPU for ${bytes / 1000} KB over ${seconds} s`, ratio(ours, bare));
  }
}

async function memory(): Promise<void> {
  const [bare, ours] = await compare(5, async (world, pi) => {
    await turn(world, pi, 1000, 1000);
    // V8 hands memory back only after it has been idle for some seconds.
    await sleep(15_000);
    return Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pi.process.pid}/status`, "utf8"))?.[1]) / 1024;
  });
  row(
    "Memory added when connected",
    `${(ours - bare).toFixed(1)} MB (${ours.toFixed(0)} MB against ${bare.toFixed(0)})`,
  );
  // The resident size moves by more than we add, so what lives on the heap is counted too.
  const heap = async (world: World, pi: Pi): Promise<number> => {
    await turn(world, pi, 1000, 1000);
    return (await pi.tell({ measure: true })).heap / 1024 ** 2;
  };
  const [bareHeap, ourHeap] = await Promise.all([withPi("bare", heap, true), withPi("connected", heap, true)]);
  row("The same in live objects", `${(ourHeap - bareHeap).toFixed(1)} MB`);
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
  const secondMinute = async (_world: World, pi: Pi): Promise<number> => {
    await sleep(60_000);
    const before = cpu(pi);
    await sleep(60_000);
    return cpu(pi) - before;
  };
  const [bare, ours] = await compare(1, secondMinute);
  row("CPU when idle, in the second minute", `${ours.toFixed(0)} ms (bare Pi: ${bare.toFixed(0)})`);
}

const parts = Object.entries({ start, first, latency, cpu: streaming, memory, long, idle });
const picked = parts.filter(([name]) => wanted.includes(name));
console.log(`${host} host, ${cpus().length} cores of ${cpus()[0]?.model}\n`);
// The first load compiles the extension into Pi's cache.
await withPi("connected", (world, pi) => turn(world, pi, 1000, 1000));
for (const [, part] of picked.length > 0 ? picked : parts) await part();
