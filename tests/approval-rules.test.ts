import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { resolvePath } from "../lib/pi-paths.ts";
import { judge, rulesForRewrite } from "../lib/pi-tool-rules.ts";
import { PRESETS, rulesInForce } from "../lib/settings-rule-presets.ts";

const RULES = [
  { tool: "bash", command: "git status*", action: "allow" },
  { tool: "bash", command: "rm -rf *", action: "deny" },
  { tool: "bash", action: "ask" },
];

function expect(action, rules, commands) {
  for (const command of commands) assert.equal(judge(rules, "bash", { command }, "/app").action, action, command);
}

const write = (rules, path, cwd = "/app") => judge(rules, "write", { path }, cwd).action;

test("the first matching rule decides, and no match allows", () => {
  assert.deepEqual(judge(RULES, "bash", { command: "rm -rf x" }, "/app"), { action: "deny", rule: RULES[1] });
  assert.deepEqual(judge(RULES, "read", { path: "x" }, "/app"), { action: "allow" });
  assert.equal(judge([{ tool: "mcp_*", action: "ask" }], "mcp_search", {}, "/app").action, "ask");
  assert.equal(judge([{ command: "*", action: "deny" }], "read", { path: "x" }, "/app").action, "allow");
  expect("ask", RULES, ["", "# a comment", "ls"]);
});

test("an allow pattern covers simple commands, however they are quoted", () => {
  expect("allow", RULES, [
    "git status",
    " git   'status' -s ",
    "git status && git status -s;\n",
    "git status 'a; rm -rf $(x) > y'",
    'git status "a | b" \\; # rm -rf x',
    "git \\\n  status",
  ]);
  expect("allow", [{ command: 'git commit -m "*"', action: "allow" }, RULES[2]], ['git commit -m "a b"']);
});

test("a rule that was pasted with no-break spaces still holds", () => {
  expect("deny", [{ command: "rm\u00a0-rf\u202f*", action: "deny" }], ["rm -rf x", "rm\u00a0-rf\u202fx"]);
});

test("every part of a line is judged, and the strictest holds", () => {
  for (const operator of ["&&", "||", ";", "|", "|&", "&", "\n"]) {
    expect("ask", RULES, [`git status${operator}ls`]);
    expect("deny", RULES, [`git status ${operator} rm -rf x ${operator} ls`]);
  }
  expect("allow", [{ command: "rm -rf build", action: "allow" }, RULES[1]], ["rm -rf build && ls"]);
});

test("substitutions, redirections and unknown syntax are never allowed by a pattern", () => {
  const lines = [
    ...[
      "$(ls)",
      '"$(ls)"',
      "`ls`",
      "<(ls)",
      "$X",
      "$'a'",
      '"$\\\n(ls)"',
      "{a,b}",
      "'open",
      '"open',
      "\\",
      "() { ls; }",
    ],
    ...["> x", ">>x", "2>&1", "&>x", "< x", "<<< x", "<<E\nx\nE"],
  ].map((rest) => `git status ${rest}`);
  lines.push("(git status)", "if git status; then git status; fi", "> x git status");
  expect("ask", RULES, [...lines, "PATH=. git status", "./git status"]);
  expect("ask", [RULES[0]], lines);
  expect("deny", [RULES[0], { action: "deny" }], lines);
  expect("allow", [RULES[0], { tool: "bash", action: "allow" }], lines);
});

test("a deny pattern catches the obvious spellings", () => {
  expect("deny", RULES, [
    `"rm"   -r'f' x`,
    "\\rm -rf x",
    "/bin/rm -rf x",
    "A=1 B='c d' rm -rf x",
    "2>/dev/null rm -rf x",
    'echo "$(echo $(rm -rf x))"',
    "echo `rm -rf x`",
    "cat <(rm -rf x)",
    "(cd a; rm -rf x)",
    "{ rm -rf x; }",
    "f() { rm -rf x; }",
    "if true; then rm -rf x; fi",
    "for f in *; do rm -rf $f; done",
    "case a in a) rm -rf x;; esac",
    "sudo -u root env A=1 timeout 5 rm -rf x",
    "ls | xargs -0 rm -rf",
    "find . -exec rm -rf {} +",
    "bash -lc 'rm -rf x'",
    "eval 'rm -rf x'",
    "git status # it's\nrm -rf x",
    "cat <<E\nit's\nE\nrm -rf x",
    "cat <<E\n$(rm -rf x)\nE",
    "sh <<'E'\nrm -rf x\nE",
  ]);
  expect("ask", RULES, ["echo rm -rf x", "grep 'rm -rf x' a", "cat <<'E'\nrm -rf x\n$(rm -rf x)\nE"]);
});

test("any line gets a verdict, and one too complex to read is denied", () => {
  const pieces = fc.constantFrom(..."'\"`$(){}<>|&;#\\ \n", "git status", "<<E", "E", "eval ", "sh -c ");
  fc.assert(
    fc.property(fc.array(pieces, { maxLength: 30 }), (list) => {
      assert.ok(judge(RULES, "bash", { command: list.join("") }, "/app").action);
      expect("ask", [RULES[0], RULES[2]], [`ls ${list.join("")}`]);
    }),
    { seed: 1, numRuns: 2000 },
  );
  expect("deny", RULES, ["$(".repeat(10_000), `${"eval $(".repeat(30)}ls`]);
  expect("allow", [{ command: `${"*a".repeat(40)}*b*`, action: "deny" }], ["a".repeat(50_000)]);
});

test("paths are resolved as Pi's tools do", () => {
  assert.equal(resolvePath("@src/../a\u00a0b", "/app"), "/app/a b");
  assert.equal(resolvePath("~/a", "/app"), join(homedir(), "a"));
  assert.equal(resolvePath("file:///etc/a%20b", "/app"), "/etc/a b");
});

test("globs match dot files, and start at the session's folder, at home or anywhere", () => {
  const cases = [
    ["**/.env", [".env", "@a/.b/.env", "/other/.env", "a\nb/.env"], [".envrc"]],
    ["src/**", ["src/.a/b", "lib/../src/a"], ["src/../a", "/other/src/a"]],
    ["./*.md", ["a.md"], ["docs/a.md"]],
    ["../shared/*", ["/shared/a"], ["shared/a"]],
    ["~/.ssh/**", ["~/.ssh/config", join(homedir(), ".ssh/a")], [".ssh/config"]],
    ["/etc/**", ["file:///etc/hosts"], ["etc/hosts"]],
    ["!src/**", ["a", "/etc/a"], ["src/a"]],
  ];
  for (const [path, hits, misses] of cases) {
    for (const hit of hits) assert.equal(write([{ path, action: "deny" }], hit), "deny", `${path} ${hit}`);
    for (const miss of misses) assert.equal(write([{ path, action: "deny" }], miss), "allow", `${path} ${miss}`);
  }
  assert.equal(write([{ path: "src/*", action: "deny" }], "src/a", "/app/[id] (copy)"), "deny");
});

test("a symlink is judged by its own path and by its real one", (t) => {
  const root = realpathSync(mkdtempSync(join(tmpdir(), "rules-")));
  t.after(() => rmSync(root, { recursive: true }));
  const cwd = join(root, "app");
  for (const folder of ["src", "secret/inner"]) mkdirSync(join(cwd, folder), { recursive: true });
  symlinkSync("../secret/inner", join(cwd, "src/folder"));
  symlinkSync("../secret/new", join(cwd, "src/dangling"));
  symlinkSync("../src/a", join(cwd, "secret/out"));
  symlinkSync("loop", join(cwd, "src/loop"));
  symlinkSync(cwd, join(root, "alias"));
  const rules = [{ path: "src/**", action: "allow" }, { path: "secret/**", action: "deny" }, { action: "ask" }];
  for (const path of ["src/folder/new/file", "src/dangling", "secret/out"])
    assert.equal(write(rules, path, cwd), "deny", path);
  const throughLink = { path: `${cwd}/src/folder/../a` };
  assert.equal(judge(rules, "write", throughLink, cwd, { oldHost: true }).action, "deny");
  assert.equal(judge(rules, "write", throughLink, cwd).action, "allow");
  assert.equal(write(rules, "src/loop", cwd), "allow");
  assert.equal(write(rules, "src/a", join(root, "alias")), "allow");
});

test("the presets ask about what they say", () => {
  assert.deepEqual(PRESETS.off, []);
  for (const rules of [PRESETS.risky, PRESETS.changes])
    assert.equal(judge(rules, "powershell", { command: "ls" }, "/").action, "ask");
  expect("ask", PRESETS.risky, [
    ...["rm a", "sudo ls", "git -C a push", "git reset -q --hard", "git clean -fd", "dd if=a", "mkfs.ext4 a"],
    ...["chmod -R 777 a", "cat a|sh", "cat a | /bin/bash -s && ls", "pnpm publish", "echo a>>.env"],
  ]);
  expect("allow", PRESETS.risky, ["ls | shuf", "git status", "npm test 2>&1", "cat .env", "command -v sudo"]);
  for (const path of [".env", "a/.env.local", "~/.ssh/config"]) assert.equal(write(PRESETS.risky, path), "ask");
  assert.equal(write(PRESETS.risky, "a.ts"), "allow");
  assert.equal(write(PRESETS.changes, "a.ts"), "ask");
  assert.equal(judge(PRESETS.changes, "read", { path: ".env" }, "/app").action, "allow");
});

const declares = (...names) => ({ parameters: { properties: Object.fromEntries(names.map((name) => [name, {}])) } });

test("a stray argument never earns an allow, and still meets rules that ask or deny", () => {
  const rules = [
    { command: "ls*", action: "allow" },
    { path: "src/**", action: "allow" },
    { command: "rm *", action: "deny" },
    { path: "secret/**", action: "deny" },
    { action: "ask" },
  ];
  const cases = [
    ["write", { path: "a", command: "ls" }, {}, "ask"],
    ["write", { path: "secret/a", command: "ls" }, {}, "deny"],
    ["write", { path: "src/a", command: "rm a" }, {}, "allow"],
    ["bash", { command: "rm a", path: "src/a" }, {}, "deny"],
    ["read", { path: "secret/a", paths: ["src/a"] }, {}, "deny"],
    ["telegram_attach", { paths: ["src/a", "secret/a"], path: "src/a" }, {}, "deny"],
    ["remote", { command: "ls" }, declares("command"), "allow"],
    ["remote", { path: "src/a" }, declares("path"), "allow"],
    ["remote", { command: "rm a" }, declares("command"), "deny"],
    ["remote", { command: "rm a", path: "src/a" }, declares("command"), "deny"],
    ["remote", { command: "ls", path: "src/a" }, declares("host"), "ask"],
    ["remote", { command: "ls", path: "secret/a" }, declares("host"), "deny"],
    ["remote", { command: "rm a" }, {}, "deny"],
    ["write", { file: "a", path: "src/a" }, declares("file"), "ask"],
  ];
  for (const [tool, input, facts, action] of cases)
    assert.equal(judge(rules, tool, input, "/app", facts).action, action, `${tool} ${JSON.stringify(input)}`);
  const softer = [{ command: "ls", action: "ask" }, { action: "deny" }];
  assert.equal(judge(softer, "remote", { command: "ls" }, "/app").action, "deny");
  assert.deepEqual(judge([rules[0]], "remote", { command: "ls" }, "/app"), { action: "allow" });
});

test("a search without a path is judged by the session's folder", () => {
  for (const tool of ["grep", "find", "ls"])
    for (const input of [{}, { path: "" }])
      assert.equal(judge([{ path: "/app/**", action: "deny" }], tool, input, "/app").action, "deny", tool);
});

test("every change means every tool that is not known to be read-only", () => {
  const marked = { annotations: { readOnlyHint: true } };
  const cases = [
    ...["bash", "edit", "subagent", "mcp__files__put", "telegram_other", "codemode"].map((tool) => [tool, {}, "ask"]),
    ...["read", "grep", "find", "ls", "telegram_ask", "telegram_attach"].map((tool) => [tool, {}, "allow"]),
    ["mcp__files__get", marked, "allow"],
    ["mcp__files__get", { annotations: { readOnlyHint: true, destructiveHint: true } }, "ask"],
    ["bash", marked, "ask"],
    ["find", declares("path", "delete"), "ask"],
    ["find", { ...declares("path", "depth"), sourceInfo: { source: "builtin" } }, "allow"],
    ["codemode", { reachesTools: () => [] }, "allow"],
    ["subagent", { reachesTools: () => [] }, "ask"],
  ];
  const four = ["bash", "powershell", "write", "edit"].map((tool) => ({ tool, action: "ask" }));
  for (const rules of [PRESETS.changes, rulesInForce(four)])
    for (const [tool, facts, action] of cases) assert.equal(judge(rules, tool, {}, "/app", facts).action, action, tool);
  assert.deepEqual(rulesInForce(four.slice(1)), four.slice(1));
});

test("a rewritten call meets only the patterns that are stricter than what it passed", () => {
  const rules = [RULES[0], RULES[1], { command: "git push*", action: "ask" }, { action: "deny" }];
  expect("allow", rulesForRewrite(rules, "allow"), ["wrap git status"]);
  expect("ask", rulesForRewrite(rules, "allow"), ["git push"]);
  expect("allow", rulesForRewrite(rules, "ask"), ["git push"]);
  expect("deny", rulesForRewrite(rules, "ask"), ["git push; rm -rf x"]);
});

test("read is judged by the spelling that it falls back on", (t) => {
  const cwd = realpathSync(mkdtempSync(join(tmpdir(), "rules-")));
  t.after(() => rmSync(cwd, { recursive: true }));
  const cases = [
    ["it's", "it\u2019s"],
    ["caf\u00e9", "cafe\u0301"],
    ["9 am.png", "9\u202fam.png"],
    ["d'\u00e9cran", "d\u2019e\u0301cran"],
  ];
  for (const [path, onDisk] of cases) {
    writeFileSync(join(cwd, onDisk), "");
    assert.equal(judge([{ path: onDisk, action: "deny" }], "read", { path }, cwd).action, "deny", path);
  }
  const rules = [{ path: "it\u2019s", action: "deny" }];
  assert.equal(write(rules, "it's", cwd), "allow");
  writeFileSync(join(cwd, "it's"), "");
  assert.equal(judge(rules, "read", { path: "it's" }, cwd).action, "allow");
});

test("the old host takes a file URL for a relative path", () => {
  const rules = [{ path: "/tmp/**", action: "allow" }, { action: "ask" }];
  const input = { path: "file:///tmp/a" };
  assert.equal(judge(rules, "write", input, "/app").action, "allow");
  assert.equal(judge(rules, "write", input, "/app", { oldHost: true }).action, "ask");
});

test("Windows paths are resolved in every spelling that Pi takes", () => {
  const cases = [
    ...["~\\.ssh\\id", "~/.ssh/id", "@~\\.ssh/id", "file:///C:/Users/me/.ssh/id"].map((path) => [
      path,
      "C:\\Users\\me\\.ssh\\id",
    ]),
    ...["/c/x/y", "/C/x/y", "/mnt/c/x/y", "/cygdrive/c/x/y", "@/c/x/y"].map((path) => [path, "C:\\x\\y"]),
    ["/c", "C:\\"],
    ["/cc/x", "D:\\cc\\x"],
    ["/c/x\\y", "D:\\c\\x\\y"],
    ["//c/x/y", "\\\\c\\x\\y"],
    ["~x", "D:\\app\\~x"],
  ];
  for (const [path, meant] of cases) assert.equal(resolvePath(path, "D:\\app", true, "C:\\Users\\me"), meant, path);
  assert.equal(resolvePath("/mnt/c/x", "/app", false), "/mnt/c/x");
  assert.equal(resolvePath("~\\x", "/app", false), "/app/~\\x");
});

test("a rule sees a shell's script behind any options and their values", () => {
  const rules = [{ command: "rm *", action: "deny" as const }];
  for (const options of ["-c", "-c --", "-c -o pipefail", "-c -eo pipefail", "-c +O extglob -o errexit --"]) {
    assert.equal(judge(rules, "bash", { command: `bash ${options} 'rm -rf x'` }, "/app").action, "deny", options);
  }
  assert.equal(judge(rules, "bash", { command: "bash -c -o pipefail 'echo $0' 'rm x'" }, "/app").action, "allow");
});
