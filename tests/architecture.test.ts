import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { ROOT } from "./rig/index.ts";
import { named, rows } from "./rig/manual.ts";

/** The public entry point keeps its name. */
const MODULES = readdirSync(join(ROOT, "lib"))
  .map((file) => file.replace(/\.ts$/, ""))
  .filter((name) => name !== "companion");
const DOMAINS = rows("docs/architecture.md", "Modules").map(([name]) => named(name)[0].replace("-*", ""));

test("every file's name begins with a domain of the architecture page", () => {
  assert.deepEqual([...new Set(MODULES.map((name) => name.split("-")[0]))].sort(), DOMAINS.toSorted());
});
