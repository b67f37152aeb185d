// Takes test files from the queue that suite.ts has made, and runs them one after another.
import { readdirSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import { after, describe, test } from "node:test";
import { closeSpares } from "./spares.ts";

const queue = process.env.TEST_QUEUE as string;

/** Only one lane can remove an entry. */
function claim(entry: string): boolean {
  try {
    unlinkSync(join(queue, entry));
    return true;
  } catch {
    return false;
  }
}

/** Resolves when the file's tests have run. As a suite, the file keeps its `before` and `after` hooks to itself. */
function runFile(name: string): Promise<void> {
  return new Promise((resolve) => {
    describe(name, async () => {
      after(() => resolve());
      try {
        await import(`../${name}`);
      } catch (error) {
        test("the file loads", () => Promise.reject(error));
      }
    });
  });
}

for (const entry of readdirSync(queue).sort()) {
  if (claim(entry)) await runFile(entry.slice(entry.indexOf(" ") + 1));
}
await closeSpares();
