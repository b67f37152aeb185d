import assert from "node:assert/strict";
import { cpSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { prepared, ROOT } from "./rig/index.ts";
import { blocks, named, rows, source } from "./rig/manual.ts";

/** The public entry point keeps its name. */
const MODULES = readdirSync(join(ROOT, "lib"))
  .map((file) => file.replace(/\.ts$/, ""))
  .filter((name) => name !== "companion");
const DOMAINS = rows("docs/architecture.md", "Modules").map(([name]) => named(name)[0].replace("-*", ""));

test("every file's name begins with a domain of the architecture page", () => {
  assert.deepEqual([...new Set(MODULES.map((name) => name.split("-")[0]))].sort(), DOMAINS.toSorted());
});

/** Static, dynamic and type imports alike. */
const importsOf = (module) => [...source(`lib/${module}.ts`).matchAll(/"\.\/([\w-]+)\.ts"/g)].map(([, name]) => name);
const IMPORTS = MODULES.flatMap((from) => importsOf(from).map((to) => [from, to]));
const level = (module) => DOMAINS.indexOf(module.split("-")[0]);
/** `feature-queue-notices` is a part of the feature "queue". */
const featureOf = (module) => /^feature-([a-z]+)/.exec(module)?.[1];

test("a domain imports only from those below it, types included", () => {
  assert.ok(IMPORTS.length > MODULES.length);
  assert.deepEqual(
    IMPORTS.filter(([from, to]) => level(to) < level(from)),
    [],
  );
});

test("only the list of features imports a feature, and it has every one", () => {
  const inPi = IMPORTS.filter(([from]) => !from.startsWith("cli-"));
  const crossing = inPi.filter(([from, to]) => featureOf(to) && featureOf(to) !== featureOf(from));
  assert.deepEqual([...new Set(crossing.map(([from]) => from))], ["app-features"]);
  assert.deepEqual(
    crossing.map(([, to]) => featureOf(to)).sort(),
    [...new Set(MODULES.flatMap((module) => featureOf(module) ?? []))].sort(),
  );
});

test("the core answers prompts with no feature at all, and the manual's example adds one", async (t) => {
  const { world, owner, model } = await prepared(t);
  const copy = join(world.home, "copy");
  for (const name of ["index.ts", "package.json"]) cpSync(join(ROOT, name), join(copy, name));
  mkdirSync(join(copy, "lib"));
  // Only the top domain leads to the list of features. The others are linked, which spares Pi compiling them again.
  for (const module of MODULES.filter((name) => !featureOf(name))) {
    const place = module.startsWith("app-") ? cpSync : symlinkSync;
    place(join(ROOT, "lib", `${module}.ts`), join(copy, "lib", `${module}.ts`));
  }
  const [example] = blocks("docs/architecture.md", "code", "Adding a feature");
  world.write("copy/lib/feature-pause.ts", example.text);
  world.write(
    "copy/lib/app-features.ts",
    'import { pause } from "./feature-pause.ts"; export const FEATURES = [pause];',
  );
  await world.start({ args: ["-e", copy] }).types("/telegram-connect");

  await owner.asks("hello", "echo: hello");
  await owner.asks("/status", "There is no command /status");
  const paused = await owner.asks("/pause", "Paused");
  owner.says("later");
  await owner.asks("/pause", "Paused");
  assert.equal(model.requests.length, 1);
  await owner.taps("Go on", paused);
  await owner.gets("echo: later");
});
