import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { named, rows, source } from "./rig/manual.ts";
import { ROOT } from "./rig/pi.ts";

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
  const crossing = IMPORTS.filter(([from, to]) => featureOf(to) && featureOf(to) !== featureOf(from));
  assert.deepEqual([...new Set(crossing.map(([from]) => from))], ["app-features"]);
  assert.deepEqual(
    crossing.map(([, to]) => featureOf(to)).sort(),
    [...new Set(MODULES.flatMap((module) => featureOf(module) ?? []))].sort(),
  );
});

test("no modules import each other in a circle, types included", () => {
  const remaining = new Set(MODULES);
  const isLeaf = (module) => !IMPORTS.some(([from, to]) => from === module && remaining.has(to));
  for (let leaf = MODULES.find(isLeaf); leaf; leaf = [...remaining].find(isLeaf)) remaining.delete(leaf);
  assert.deepEqual([...remaining], []);
});

test("every package that the source loads is a dependency or comes with Pi", () => {
  const { dependencies, peerDependencies } = JSON.parse(source("package.json"));
  const files = ["index.ts", "bin/pi-telegram.js", ...readdirSync(join(ROOT, "lib")).map((file) => `lib/${file}`)];
  const LOADED =
    /(?:^(?:import|export|\}).* from |import\(|requireModule\(|meta\.url\)\(|typebox: )"((?:@[\w-]+\/)?[\w-]+)[/"]/gm;
  const loaded = new Set(files.flatMap((file) => [...source(file).matchAll(LOADED)].map(([, name]) => name)));
  assert.deepEqual([...loaded].sort(), Object.keys({ ...dependencies, ...peerDependencies }).sort());
});

test("a command that one feature names for another's button exists", () => {
  const all = MODULES.map((module) => source(`lib/${module}.ts`)).join("\n");
  const named = [...all.matchAll(/commands\.(?:button\([^,]+, |runBuiltIn\()"(\w+)"/g)].map(([, name]) => name);
  assert.ok(named.includes("login"));
  assert.deepEqual(
    named.filter((name) => !all.includes(`name: "${name}"`)),
    [],
  );
});
