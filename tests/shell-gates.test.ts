// The gates for plans and approvals against real bash, and the parser against any text.
// SHELL_FUZZ_LINES and SHELL_FUZZ_SEED make a longer or another round.
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { kindOf, warningsFor } from "../lib/feature-approvals-risks.ts";
import { onlyReads, refusalWhilePlanning } from "../lib/pi-read-only.ts";
import { commands } from "../lib/pi-shell-syntax.ts";
import { judge } from "../lib/pi-tool-rules.ts";
import { PRESETS } from "../lib/settings-rule-presets.ts";

const LINES = Number(process.env.SHELL_FUZZ_LINES ?? 2000);
const seed = Number(process.env.SHELL_FUZZ_SEED ?? 1);
const BASH = "/bin/bash";
const skip = !existsSync(BASH) && "needs bash";

const READS = [
  ...["ls -la src | head -20", "cd src && grep -rn 'a$' . | sort -u | uniq -c", "cat *.md; wc -l a", "echo '>' done"],
  ...["find . -name '*.ts' -type f", "rg -n --pretty x src/*.ts", "sed -n '1,20p;40p' a", "sed -n '/a/,/b/p' a"],
  ...["git --no-pager log --oneline -5", "git -C a diff HEAD@{1} -- b", "git branch -a", "git tag -l 'v*'", "date +%F"],
  ...["git stash list", "git remote -v", "awk -F: '{print $1}' a", "sort -k2 -t, a", "tree -L 2", "sed 's/a/b/g' a"],
];
const DOES_MORE = [
  ...[
    "ls > a",
    "ls 2>&1",
    "cat <a",
    "ls | tee a",
    "ls; rm a",
    "ls $(rm a)",
    "X=1 ls",
    "./ls",
    "env ls",
    "curl x",
    "npm ls",
  ],
  ...["find . -delete", "find . -exec rm {} +", "find . -fprintf a b", "find *", "find . -{a},delete}", "sort *"],
  ...[
    "git diff --output=x",
    "git log --outp x",
    "git grep -nOx y",
    "git -c a=b log",
    "git branch a",
    "git branch -D a",
  ],
  ...[
    "git stash",
    "git tag a",
    "git config a b",
    "git reflog expire",
    "git remote add a b",
    "git checkout a",
    "git log --help",
  ],
  ...[
    "sed -i s/a/b/ a",
    "sed -ni p a",
    "sed --in-pl p a",
    "sed 'w a' b",
    "sed s/a/b/w\\ c",
    "sed -n p -e 'w a'",
    "sed 1e a",
  ],
  ...[
    "sed 's/[/]/g/w a/' b",
    "sort -o a b",
    "sort -uoa",
    "sort --compress-program=x",
    "uniq a b",
    "uniq a*",
    "tree -o a",
  ],
  ...[
    "rg --pre x y",
    "awk '{print > \"a\"}'",
    "awk -f a",
    "printf -v PATH .",
    "printf %n PATH",
    "date -s 1",
    "fd -x rm",
  ],
];

test("a plan may run the commands that only read, and no others", () => {
  for (const line of READS) assert.ok(onlyReads(line), line);
  for (const line of DOES_MORE) assert.ok(!onlyReads(line), line);
});

test("a rule's words do not match one quoted word, nor what braces may become", () => {
  const action = (command) => judge([...RULES], "bash", { command }, "/app").action;
  const lines = ["npm 'install' 'a b'", "npm 'install a'", "ls HEAD@{1}..HEAD@{2}", "ls {a},b}"];
  assert.deepEqual(lines.map(action), ["allow", "ask", "allow", "ask"]);
});

test("a plan knows tools by name, whatever they say of themselves", () => {
  const passes = (tool, facts = {}) => !refusalWhilePlanning(tool, { command: "ls", path: "a" }, "/app", facts);
  for (const tool of ["bash", "read", "grep", "find", "ls", "telegram_ask"]) assert.ok(passes(tool), tool);
  for (const tool of ["write", "edit", "powershell", "subagent"]) assert.ok(!passes(tool), tool);
  assert.ok(!passes("mcp__look", { annotations: { readOnlyHint: true } }));
  assert.ok(!passes("bash", { parameters: { properties: { command: {}, script: {} } } }));
});

const SYNTAX = [
  ..."'\"`$(){}[]<>|&;#\\\n\t\r*?!=,-",
  ...[
    "''",
    '""',
    "\\\n",
    "\\\\",
    "\\'",
    '\\"',
    "&&",
    "||",
    "|&",
    ";;",
    "$(",
    "$((",
    "))",
    "${",
    "$'",
    '$"',
    "$[",
    "<(",
    ">(",
  ],
  ...[
    ">>",
    ">|",
    "&>",
    "2>",
    "<>",
    "<<E\n",
    "\nE\n",
    "<<<",
    "{a}",
    "{}",
    "()",
    "x=",
    "\u00a0",
    "if ",
    "then ",
    "fi",
    "time ",
  ],
];
const WORDS = [
  "a",
  "out",
  "other",
  "ls",
  "eval",
  "-delete",
  "delete",
  "--force",
  "force",
  "-D",
  "-{a},delete}",
  "--{a},force}",
];
const piece = fc.oneof(fc.constantFrom(...SYNTAX), fc.constantFrom(...WORDS), fc.constant(" "));
const text = fc.array(piece, { maxLength: 5 }).map((pieces) => pieces.join(""));
const quoted = fc.tuple(fc.constantFrom("", "", "'", '"'), text).map(([quote, inner]) => quote + inner + quote);
const shellLine = fc
  .tuple(
    fc.constantFrom("ls", "find", "npm install", "echo", "printf", "cd", "type"),
    fc.array(quoted, { maxLength: 3 }),
    fc.constantFrom("", "", " other", "; other", "\nother", " | ls", " > out", "' ; other '", '"; other "'),
  )
  .map(([program, args, tail]) => [program, ...args].join(" ") + tail);

const RULES = [
  { command: "ls *", action: "allow" },
  { command: "npm install *", action: "allow" },
  { action: "ask" },
] as const;

/** Each gate, with the stand-ins' calls that a line which passed it may make. */
const GATES = [
  { name: "plan", passes: onlyReads, may: /^(?:ls|find)(?: |$)/, never: /^find.* <-delete>/s },
  {
    name: "rule",
    passes: (command) => judge([...RULES], "bash", { command }, "/app").action === "allow",
    may: /^(?:ls|npm <install>)/,
  },
  {
    name: "grant",
    passes: (line) => kindOf(line, "/app") === "npm install",
    may: /^npm <install>/,
    never: / <--force>(?: <|$)/,
    calls: 1,
  },
];

function scratch(t): string {
  const home = mkdtempSync(join(tmpdir(), "shell-gates-"));
  t.after(() => rmSync(home, { recursive: true, force: true }));
  for (const folder of ["bin", "work"]) mkdirSync(join(home, folder));
  return home;
}

test("no line that passes a gate writes a file or runs another program in bash", { skip }, (t) => {
  const home = scratch(t);
  const [work, log] = [join(home, "work"), join(home, "log")];
  // The only programs on the PATH note their arguments, and do nothing else. Bash notes any that it does not find.
  // Bash flushes at a line break, where the note of another program in the pipe could come between.
  const note = (name) => `printf -v call ' <%s>' "$@"; printf '%s\\0' "${name}\${call//$'\\n'/ }" >> '${log}'`;
  for (const name of ["ls", "find", "npm", "other"]) {
    writeFileSync(join(home, "bin", name), `#!${BASH}\n${note(name)}\n`, { mode: 0o755 });
  }
  const env = {
    PATH: join(home, "bin"),
    HOME: work,
    "BASH_FUNC_command_not_found_handle%%": `() { ${note("unknown")}; }`,
  };
  const files = ["--force", "-delete", "a"];
  for (const name of files) writeFileSync(join(work, name), "kept");

  function run(line: string) {
    writeFileSync(log, "");
    // Its pipes stay open until commands in the background have ended too.
    spawnSync(BASH, ["--norc", "-c", line], { cwd: work, env, input: "", timeout: 20_000 });
    const changed = readdirSync(work).filter((name) => !files.includes(name) || !readFileSync(join(work, name)).length);
    return { calls: readFileSync(log, "utf8").split("\0").slice(0, -1), changed };
  }

  const passed = new Map(GATES.map(({ name }) => [name, 0]));
  for (const line of new Set(fc.sample(shellLine, { seed, numRuns: LINES }))) {
    const gates = GATES.filter(({ passes }) => passes(line));
    if (gates.length === 0) continue;
    const { calls, changed } = run(line);
    for (const { name, may, never, calls: most = Infinity } of gates) {
      passed.set(name, (passed.get(name) ?? 0) + 1);
      const wrong = calls.filter((call, i) => !may.test(call) || never?.test(call) || i >= most);
      assert.deepEqual([...wrong, ...changed], [], `${name}: ${JSON.stringify(line)}`);
    }
  }
  t.diagnostic(`lines that passed, and ran: ${JSON.stringify([...passed])}`);
  assert.ok(Math.min(...passed.values()) > LINES / 400);
  assert.deepEqual(run("other a > out; missing"), { calls: ["other <a>", "unknown <missing>"], changed: ["out"] });
});

test("the real programs change no file in the lines that a plan may run", { skip }, (t) => {
  const work = join(scratch(t), "work");
  const env = { PATH: process.env.PATH, HOME: work };
  const bash = (line) => spawnSync(BASH, ["--norc", "-c", line], { cwd: work, env, input: "", timeout: 20_000 });
  bash("mkdir src; echo a | tee a b c.md src/d.ts ./-delete ./-oa");
  const state = () => execFileSync("find", [".", "-type", "f", "-exec", "cksum", "{}", "+"], { cwd: work }).toString();
  const before = state();
  const word = fc.constantFrom(
    ..."-n -u -i -o -e -k -t -- - a b a* * ?? p 1p s/a/b/ s/a/b/wb wb --output=b -ni -uob".split(" "),
  );
  const line = fc.tuple(fc.constantFrom("sed", "sort", "uniq", "find"), fc.array(word, { maxLength: 4 }));
  const lines = fc.sample(line, { seed, numRuns: Math.ceil(LINES / 10) }).map((words) => words.flat().join(" "));
  bash(
    [...new Set([...READS, ...lines])]
      .filter(onlyReads)
      .map((one) => `(${one})`)
      .join("\n"),
  );
  assert.equal(state(), before);
});

function readEveryWay(command: string): void {
  onlyReads(command);
  kindOf(command, "/app");
  warningsFor(command, true);
  judge(PRESETS.risky, "bash", { command }, "/app");
}

test("the parser reads any text, or says that it is too complex", () => {
  const anyPiece = fc.oneof(
    piece,
    fc.constantFrom("sh -c ", "eval ", "sudo "),
    fc.string({ unit: "binary", maxLength: 2 }),
  );
  const property = fc.property(fc.array(anyPiece, { maxLength: 40, size: "max" }), (pieces) => {
    try {
      commands(pieces.join(""));
    } catch (error) {
      assert.match(String(error), /too complex/);
    }
    readEveryWay(pieces.join(""));
  });
  fc.assert(property, { seed, numRuns: Math.ceil(LINES / 6) });
});

test("a line whose reading would grow faster than itself is refused", () => {
  const long = "a ".repeat(20_000);
  for (const line of [`${"eval $(".repeat(11)}${long}`, `ls ${long}${">a ".repeat(40)}`, "ls <<E\n".repeat(4000)]) {
    assert.throws(() => commands(line), /too complex/);
  }
  assert.equal(commands("cat <<E\na\nE\n".repeat(4000)).length, 4000);
});
