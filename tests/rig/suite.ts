// `npm test`. The files that use the rig run in a few lanes, so that they share a process and its spare Pis.
// Every other file gets a process of its own.
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { basename, join } from "node:path";
import { run } from "node:test";
import { spec } from "node:test/reporters";

/** These start first, so that no long file is left to run alone at the end. */
const SLOW = `chaos demo consoles-down npm-start connect model-errors leaks crashes proxies incoming command sessions
  chat-commands terminal-ui consoles binary undo previews open limits git screens shell neighbours kit files whisper`.split(
  /\s+/,
);
/** Tests spend part of their time waiting, so it takes more lanes than cores to keep the cores busy. */
const WIDTH = Math.min(availableParallelism() + 2, 6);

const tests = join(import.meta.dirname, "..");
const slowest = SLOW.map((name) => `${name}.test.ts`);
/** `npm test -- queue undo` runs just those files. */
const chosen = process.argv.slice(2).map((name) => `${basename(name, ".test.ts")}.test.ts`);
const all = [...slowest, ...readdirSync(tests).filter((name) => name.endsWith(".test.ts"))];
const names = new Set(chosen.length > 0 ? chosen : all);
const usesRig = (name: string) => readFileSync(join(tests, name), "utf8").includes('from "./rig/index.ts"');

// One entry for each file that waits for a lane. Its number gives the order.
const waiting = mkdtempSync(join(tmpdir(), "pi-telegram-suite-"));
process.env.TEST_QUEUE = waiting;
process.on("exit", () => rmSync(waiting, { recursive: true }));
const own: string[] = [];
for (const [place, name] of [...names].entries()) {
  if (usesRig(name)) writeFileSync(join(waiting, `${String(place).padStart(3, "0")} ${name}`), "");
  else own.push(join(tests, name));
}

// The last lane opens when the other files are through.
const lane = join(import.meta.dirname, "lane.ts");
const files = [...Array(WIDTH - 1).fill(lane), ...own, lane];
run({ files, concurrency: WIDTH, timeout: 900_000 })
  .on("test:fail", () => {
    process.exitCode = 1;
  })
  .compose(new spec())
  .pipe(process.stdout);
