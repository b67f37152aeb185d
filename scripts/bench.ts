// Runs a real Pi with and without the extension, in turn, against the local Bot API and the scripted model.
// Usage: npm run bench -- [old] [start] [latency] [cpu] [memory] [long]. It reads /proc, so it needs Linux.
import { readdirSync, readFileSync } from "node:fs";
import { cpus } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import type { Exchange } from "../tests/rig/model.ts";
import { type Pi, ROOT } from "../tests/rig/pi.ts";
import type { Call } from "../tests/rig/telegram.ts";
import { until } from "../tests/rig/wait.ts";
import { World } from "../tests/rig/world.ts";

type Mode = "bare" | "installed" | "connected";

const wanted = process.argv.slice(2);
const host = wanted.includes("old") ? "old" : "new";
const SAMPLE = `## A step\n\nThe **parser** in \`src/parse.ts\` reads *each* line; see [the notes](https://example.com/notes).\n\n- first point\n- second point, with \`code\`\n\n\`\`\`ts\nconst total = items.reduce((sum, item) => sum + item.size, 0);\n\`\`\`\n\n| name | size |\n| --- | --: |\n| a | 1 |\n\n`;

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? Number.NaN;
}

function row(figure: string, value: string): void {
  console.log(`${figure.padEnd(44)} ${value}`);
}

function cpu({ process: { pid } }: Pi): number {
  const ran = (task: string): number =>
    Number.parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, "utf8"), 10);
  return readdirSync(`/proc/${pid}/task`).reduce((sum, task) => sum + ran(task), 0) / 1e6;
}

/** `use` also gets the time that Pi took to start. */
async function withPi<T>(mode: Mode, use: (world: World, pi: Pi, started: number) => Promise<T>): Promise<T> {
  const world = await World.create({ host, clock: false, args: mode === "bare" ? [] : ["-e", ROOT] });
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

/** The medians of bare Pi and of Pi in this mode, measured in turn. */
async function compare(
  mode: Mode,
  runs: number,
  measure: Parameters<typeof withPi<number>>[1],
): Promise<[number, number]> {
  const [bare, ours]: [number[], number[]] = [[], []];
  for (let i = 0; i < runs; i++) {
    bare.push(await withPi("bare", measure));
    ours.push(await withPi(mode, measure));
  }
  return [median(bare), median(ours)];
}

/** Sends a prompt from the chat when connected, and from the terminal when not. */
async function prompt(world: World, pi: Pi): Promise<Exchange> {
  const held = world.model.hold();
  if (pi.notes.length > 0) world.owner.says("go");
  else await pi.types("[telegram] go");
  return held;
}

/** A whole turn, in pieces of 20 characters, `gap` ms apart. It ends when the answer has had time to be delivered. */
async function turn(world: World, pi: Pi, bytes: number, gap: number): Promise<Exchange> {
  const exchange = await prompt(world, pi);
  const text = SAMPLE.repeat(Math.ceil(bytes / SAMPLE.length));
  for (let at = 0; at < text.length; at += 20) {
    exchange.write(text.slice(at, at + 20));
    await sleep(gap);
  }
  pi.events.length = pi.events.findIndex(({ method }) => method === "notify") + 1;
  exchange.answer();
  await until(() => pi.events.some(({ type }) => type === "agent_end"));
  await sleep(bytes > 5000 ? 3000 : 500);
  return exchange;
}

async function start(): Promise<void> {
  const [bare, ours] = await compare("installed", 31, async (_world, _pi, started) => started);
  row(
    "Pi's start, installed but not connected",
    `${(ours / bare).toFixed(2)}× (${ours.toFixed(0)} ms against ${bare.toFixed(0)})`,
  );
}

async function latency(): Promise<void> {
  const times: Record<string, number[]> = {};
  const time = async (figure: string, act: () => unknown, end: () => number | undefined): Promise<void> => {
    await sleep(100);
    const before = performance.now();
    act();
    times[figure] = [...(times[figure] ?? []), (await until(end)) - before];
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
  const [bare, ours] = await compare("connected", 1, async (world, pi) =>
    Buffer.byteLength(JSON.stringify((await prompt(world, pi)).body)),
  );
  row("Bytes added to each model request", String(ours - bare));
}

async function streaming(): Promise<void> {
  for (const [bytes, gap, runs] of [
    [20_000, 2, 7],
    [200_000, 1, 3],
  ] as const) {
    // In RPC mode the old host prints the whole message again for each token, which at this size takes minutes.
    if (host === "old" && bytes > 20_000) continue;
    const [bare, ours] = await compare("connected", runs, async (world, pi) => {
      await turn(world, pi, 1000, 1);
      const before = cpu(pi);
      await turn(world, pi, bytes, gap);
      return cpu(pi) - before;
    });
    row(
      `CPU while streaming ${bytes / 1000} KB`,
      `${(ours / bare).toFixed(2)}× (${ours.toFixed(0)} ms against ${bare.toFixed(0)})`,
    );
  }
}

async function memory(): Promise<void> {
  const [bare, ours] = await compare("connected", 5, async (world, pi) => {
    await turn(world, pi, 1000, 1);
    // V8 hands memory back only after it has been idle for some seconds.
    await sleep(15_000);
    return Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pi.process.pid}/status`, "utf8"))?.[1]) / 1024;
  });
  row(
    "Memory added when connected",
    `${(ours - bare).toFixed(1)} MB (${ours.toFixed(0)} MB against ${bare.toFixed(0)})`,
  );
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
  const [bare, ours] = await compare("connected", 1, async (_world, pi) => {
    // The median leaves out the collection that V8 makes once after a start.
    const shares: number[] = [];
    for (let i = 0; i < 7; i++) {
      const before = cpu(pi);
      await sleep(10_000);
      shares.push((cpu(pi) - before) / 100);
    }
    return median(shares);
  });
  row("CPU when idle, of one core", `${ours.toFixed(2)}% (bare Pi: ${bare.toFixed(2)}%)`);
}

const parts = Object.entries({ start, latency, cpu: streaming, memory, long });
const picked = parts.filter(([name]) => wanted.includes(name));
console.log(`${host} host, ${cpus().length} cores of ${cpus()[0]?.model}\n`);
// The first load compiles the extension into Pi's cache.
await withPi("connected", (world, pi) => turn(world, pi, 1000, 1));
for (const [, part] of picked.length > 0 ? picked : parts) await part();
