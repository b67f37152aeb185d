import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import * as companion from "../lib/companion.ts";
import { judge } from "../lib/pi-tool-rules.ts";
import { parseSettings } from "../lib/settings-parse.ts";
import { Schema } from "../lib/settings-schema.ts";
import { parseMarkup } from "../lib/turn-markup.ts";
import { connected, ROOT } from "./rig/index.ts";
import { blocks, named, PAGES, rows, source } from "./rig/manual.ts";

const MODULES = readdirSync(join(ROOT, "lib")).map((file) => file.replace(/\.ts$/, ""));
const CODE = ["index.ts", ...MODULES.map((name) => `lib/${name}.ts`)].map(source).join("\n");
const unique = (names) => [...new Set(names)].sort();

test("every example in the manual is valid", () => {
  const { name, scripts } = JSON.parse(source("package.json"));
  const checks = {
    json(text) {
      const { warnings, brokenRule } = parseSettings(text);
      assert.deepEqual([warnings, brokenRule], [[], undefined]);
      for (const [, key] of text.matchAll(/^(?: {2}|\{ )"(\w+)"/gm)) assert.ok(key in Schema.properties, key);
    },
    markdown(text) {
      const markup = parseMarkup(text);
      assert.deepEqual(
        [markup.text.trim(), markup.buttons.length + markup.voices.length],
        ["", text.split("<!--").length - 1],
      );
    },
    sh(text) {
      // tests/install.test.ts and tests/slow/updating.test.ts install, update and remove this package.
      const known = [
        "npm install --omit=dev",
        "pi install .",
        `pi install npm:${name}`,
        "git pull",
        `pi update npm:${name}`,
        `pi remove npm:${name}`,
        "pi remove .",
        "pi remove npm:@llblab/pi-telegram",
      ];
      for (const line of text.split("\n").filter((one) => !known.includes(one))) {
        if (line.startsWith("pi-telegram ")) {
          const [, subcommand, ...words] = line.split(" ");
          const takes = new RegExp(`^  ${subcommand} .*`, "m").exec(source("lib/cli-main.ts"))?.[0];
          assert.ok(takes && words.every((word) => !word.startsWith("--") || takes.includes(`[${word}`)), line);
          continue;
        }
        const script = /^(?:\w+=\w+ )*npm (?:run )?([\w:]+)/.exec(line)?.[1];
        const path = /\S+\.ts$/.exec(line)?.[0];
        assert.ok(script ? script in scripts : path, line);
        assert.ok(existsSync(join(ROOT, path ?? "")), line);
      }
    },
    ts(text) {
      // tests/writing-a-feature.test.ts compiles and runs that page's examples.
      for (const [, path] of text.matchAll(/from "\.\/(.*)"/g))
        assert.ok(
          ["lib", "tests"].some((dir) => existsSync(join(ROOT, dir, path))),
          path,
        );
    },
    // A chat, whose buttons stand in brackets, or a diagram of modules.
    text(text) {
      for (const [, label] of text.matchAll(/\[([^\]]+)\]/g)) assert.ok(CODE.includes(`"${label}"`), label);
      for (const [, module] of text.matchAll(/[←→] ([a-z]+) /g))
        assert.ok(
          MODULES.some((name) => name.endsWith(`-${module}`)),
          module,
        );
    },
  };
  for (const page of PAGES) {
    for (const { lang, text } of blocks(page, "code")) checks[lang.replace("jsonc", "json")](text);
    for (const [, script] of source(page).matchAll(/`npm run ([\w:]+)/g)) assert.ok(script in scripts, script);
  }
});

test("every link leads somewhere, and the index has every page", () => {
  for (const page of PAGES) {
    for (const [, path, anchor] of source(page).matchAll(/(?:\]\(|src=")([^)#"]*)(?:#([^)]+))?/g)) {
      const target = path ? join(dirname(page), path) : page;
      assert.ok(existsSync(join(ROOT, target)), `${page}: ${path}`);
      if (!anchor) continue;
      const anchors = blocks(target, "heading").map(({ text }) =>
        text
          .toLowerCase()
          .replaceAll(" ", "-")
          .replace(/[^\w-]/g, ""),
      );
      assert.ok(anchors.includes(anchor), `${page}: ${path}#${anchor}`);
    }
  }
  const listed = rows("docs/README.md").map(([link]) => `docs/${/\((.*)\)/.exec(link)?.[1]}`);
  assert.deepEqual(unique([...listed, "docs/README.md"]), PAGES.filter((page) => page.startsWith("docs/")).sort());
});

test("the settings page and the JSON Schema have every key, with its default", () => {
  const { properties } = JSON.parse(JSON.stringify(Schema));
  assert.deepEqual(JSON.parse(source("docs/telegram.schema.json")).properties, properties, "run npm run schema");
  assert.deepEqual(
    rows("docs/settings.md", "Keys").map(([key, value]) => [named(key)[0], named(value)[0]]),
    Object.entries<any>(properties).map(([key, schema]) => [key, JSON.stringify(schema.default)]),
  );
});

test("the settings page has every environment variable", () => {
  const used = CODE.match(/\b((PI_)?TELEGRAM_(?!LIMIT)[A-Z_]+|[A-Z]+_PROXY)\b/g) ?? [];
  // undici reads NO_PROXY.
  assert.deepEqual(
    unique(rows("docs/settings.md", "Environment").flatMap(([names]) => named(names))),
    unique([...used, "NO_PROXY"]),
  );
});

test("the architecture page has the spool's format, and every file that a feature stores", () => {
  const [, format] = /const FORMAT = (\d+)/.exec(source("lib/spool-layout.ts")) ?? [];
  assert.equal(/is in format (\d+)/.exec(source("docs/architecture.md"))?.[1], format);
  const listed = rows("docs/architecture.md", "On disk").flatMap(([paths]) => named(paths));
  const found = (pattern) => [...CODE.matchAll(pattern)].map(([, name]) => name);
  const stores = found(/app\.store(?:<.*>)?\("([\w-]+)"/g).map((name) => `${name}.json`);
  const folders = found(/new Folder(?:<.*>)?\((?:join\([\w.]+, |\w+\.path\((?:console, )?)"([\w-]+)"/g);
  const changes = found(/changesDir\([\w.]+, "(\w+)"/g).map((name) => `changes/${name}`);
  assert.ok([stores, folders, changes].every((names) => names.length > 0));
  assert.deepEqual(
    [...stores, ...[...folders, ...changes].map((name) => `${name}/`)].filter((path) => !listed.includes(path)),
    [],
  );
});

test("the README has every command, and the manual no other", async (t) => {
  const { world, owner, pi } = await connected(t);
  const other = world.start({ folder: "other" });
  await Promise.all([
    other.types("/telegram-connect"),
    other.answers("Telegram is connected", "Join in the background"),
  ]);
  await pi.waits(() => pi.status?.startsWith("tg project"));
  const { commands } = await pi.rpc("get_commands");
  const real = [
    ...((await owner.asks("/help", "/commands")).text.match(/^\/\w+/gm) ?? []),
    ...commands.map(({ name }) => `/${name}`).filter((name) => name.startsWith("/telegram")),
  ];
  const told = (page) =>
    rows(page).flatMap((row) => named(row.join(" ")).flatMap((text) => /^\/[\w-]+/.exec(text) ?? []));
  const typed = (page) => blocks(page, "code").flatMap(({ text }) => text.match(/(?<=^You {2})\/\w+/gm) ?? []);
  assert.deepEqual(unique(told("README.md")), unique(real));
  assert.deepEqual(
    [...PAGES.flatMap(told), ...PAGES.flatMap(typed)].filter((name) => !real.includes(name)),
    [],
  );
});

test("the example rules decide as the manual says", () => {
  const [{ text }] = blocks("docs/security.md", "code", "Tool approvals");
  const cases = rows("docs/security.md", "Tool approvals").map(([command, action]) => [named(command)[0], action]);
  const { rules } = JSON.parse(text).approvals;
  assert.ok(cases.length > 0);
  assert.deepEqual(
    cases.map(([command]) => [command, judge(rules, "bash", { command }, ROOT).action]),
    cases,
  );
});

test("the companions page has every export", () => {
  const code = blocks("docs/companions.md", "code")
    .map(({ text }) => text)
    .join("\n");
  assert.deepEqual(
    Object.keys(companion).filter((name) => !code.includes(`${name}(`)),
    [],
  );
});
