// How long a command waits for the scans of /undo, in a repository of many files, with a real Pi.
// Usage: node --import tsx scripts/bench-undo.ts [files]
import { execFileSync } from "node:child_process";
import { loadavg } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { World } from "../tests/rig/world.ts";

const FILES = Number(process.argv[2] ?? 50_000);
const FRESH_PIS = 3;
const LATER_TURNS = 3;

function median(values: number[]): string {
  const sorted = values.map(Math.round).sort((a, b) => a - b);
  return `${sorted[sorted.length >> 1]} ms (${sorted[0]}–${sorted.at(-1)})`;
}

const world = await World.create();
let turns = 0;

/** The time from the model's call of a command that changes one file, to its next request. */
async function step(prompt: (text: string) => unknown): Promise<number> {
  const first = world.model.hold();
  prompt(`turn ${++turns}`);
  const exchange = await first;
  const second = world.model.hold();
  const began = performance.now();
  exchange.call(["bash", { command: "echo x >> src/0/0/0.ts" }]);
  const next = await second;
  const took = performance.now() - began;
  next.answer(`done ${turns}.`);
  await sleep(500);
  return took;
}

try {
  for (let i = 0; i < FILES; i++) {
    world.write(`project/src/${i % 50}/${i % 2500}/${i}.ts`, `export const value${i} = ${i};\n`.repeat(130));
  }
  const identity = ["-c", "user.name=Bench", "-c", "user.email=bench@example.com", "-c", "gc.auto=0"];
  for (const args of ["init -q", "add .", "commit -qm first"]) {
    execFileSync("git", [...identity, ...args.split(" ")], { cwd: world.cwd, env: world.env });
  }
  const times: Record<string, number[]> = { "bare Pi": [], "a Pi's first command": [], "later commands": [] };
  for (let run = 0; run < FRESH_PIS; run++) {
    const bare = world.start({ args: [] });
    times["bare Pi"]?.push(await step((message) => bare.rpc("prompt", { message })));
    await bare.quit();
    const pi = world.start();
    await pi.types("/telegram-connect");
    for (let turn = 0, covered = 0; covered < LATER_TURNS; turn++) {
      const took = await step((text) => world.owner.says(text));
      const isCovered = (await world.owner.gets(`done ${turns}.`)).buttons.length > 0;
      if (turn === 0) times["a Pi's first command"]?.push(took);
      else if (isCovered) {
        times["later commands"]?.push(took);
        covered++;
      }
      if (!isCovered) console.log(`Turn ${turn + 1} of Pi ${run + 1} was not covered.`);
    }
    await pi.quit();
  }
  for (const [figure, values] of Object.entries(times)) console.log(`${figure.padEnd(24)} ${median(values)}`);
  console.log(`${FILES} files; load average ${loadavg()[0]?.toFixed(1)}`);
} finally {
  await world.close();
}
