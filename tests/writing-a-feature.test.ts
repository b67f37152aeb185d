// The manual's feature is compiled, and its test is run, with no other feature installed.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { copyWith } from "./rig/copy.ts";
import { blocks } from "./rig/manual.ts";
import { ROOT } from "./rig/pi.ts";

const [feature, itsTest] = blocks("docs/writing-a-feature.md", "code").filter(({ lang }) => lang === "ts");
const rig = JSON.stringify(pathToFileURL(join(ROOT, "tests", "rig", "index.ts")));
const copy = copyWith({
  "lib/feature-pause.ts": feature.text,
  "lib/app-features.ts": 'import { pause } from "./feature-pause.ts"; export const FEATURES = [pause];',
  "tsconfig.json": JSON.stringify({ extends: join(ROOT, "tsconfig.json"), include: ["lib/feature-pause.ts"] }),
  "tests/pause.test.ts": itsTest.text,
  "tests/rig/index.ts": `import * as rig from ${rig};
    export const connected = (t) => rig.connected(t, { fresh: true, args: ["-e", import.meta.dirname + "/../.."] });`,
});

test("the manual's feature compiles", () => {
  const { status, stdout } = spawnSync(join(ROOT, "node_modules", ".bin", "tsc"), ["-p", copy], { encoding: "utf8" });
  assert.deepEqual([stdout, status], ["", 0]);
});

await import(pathToFileURL(join(copy, "tests", "pause.test.ts")).href);
