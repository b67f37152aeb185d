import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join, relative } from "node:path";
import { after, test } from "node:test";
import fc from "fast-check";
import { MAX_OUTPUT_BYTES, runChild } from "../lib/template-child.ts";
import { fill, split } from "../lib/template-placeholders.ts";
import { runTemplate } from "../lib/template-run.ts";
import { lingering } from "./rig/lingering.ts";
import { needs } from "./rig/programs.ts";
import { until } from "./rig/wait.ts";

const cwd = mkdtempSync(join(tmpdir(), "templates-"));
after(() => rmSync(cwd, { recursive: true }));
const secret = ["123456", "not-a-real-token"].join(":");
const base = { cwd, secret, signal: new AbortController().signal };
const FAIL = "sh -c 'echo partial; echo broken >&2; exit 3'";

const run = (template, options = {}) => runTemplate(template, { ...base, values: {}, ...options });

async function prints(template, output, options = {}) {
  const result = await run(template, options);
  assert.deepEqual([result.ok, result.output], [true, output], result.error);
}

async function fails(template, error, options = {}) {
  const result = await run(template, options);
  assert.equal(result.ok, false);
  assert.match(result.error, error);
}

test("only quotes and backslashes are special in a command line", () => {
  assert.deepEqual(split(`a "b c"'d\\' e\\ f '' "\\"\\n\\$" \\\n g`), ["a", "b cd\\", "e f", "", '"\\n$', "g"]);
  assert.deepEqual(split("$'a' * | # ; $X"), ["$a", "*", "|", "#", ";", "$X"]);
  fc.assert(
    fc.property(fc.array(fc.string()), (words) => {
      assert.deepEqual(split(words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(" ")), words);
    }),
    { seed: 1 },
  );
});

test("a value stays one argument and is never expanded twice", async () => {
  const text = `a "b" $(c) $& {other} ~`;
  await prints("printf [%s] --text={text} {empty}", `[--text=${text}][]`, { values: { text, other: "x", empty: "" } });
});

test("a placeholder takes the run's value, then a default, then its fallback", async () => {
  const child = { defaults: { c: 3 }, template: `echo {a=x} {b=x} {c} {d=4} '{"e":{}}' {1}` };
  const template = { type: "text", defaults: { a: "x", b: 2, c: "x" }, pipe: [child] };
  await prints(template, '1 2 3 4 {"e":{}} {1}', { values: { a: "1" } });
  await fails("echo {constructor}", /no value for \{constructor\}/);
});

test("the program is found from the home folder or the session's folder", async () => {
  writeFileSync(join(cwd, "tool"), "#!/bin/sh\necho ran $1", { mode: 0o755 });
  await prints("./tool ~", "ran ~");
  await prints(`~/${relative(homedir(), cwd)}/tool`, "ran");
});

test("only a lone command without the placeholder gets the last argument", async () => {
  const options = { values: { file: "a b" }, lastArg: "file" };
  await prints({ template: "printf [%s] x" }, "[x][a b]", options);
  await prints("printf [%s] -f={file}", "[-f=a b]", options);
  await prints(["printf [%s] x"], "[x]", options);
});

test("a sequence pipes bytes from step to step", async () => {
  await prints(["cat", "gzip", "gzip -d", "tr a-z A-Z"], "HELLO", { stdin: "hello" });
});

test("a sequence goes on after a failed step, and fails if it then ends with no output", async () => {
  assert.deepEqual(await run([FAIL, "echo on"]), { ok: true, output: "on", error: "sh: exit code 3: broken" });
  await fails([FAIL, "cat"], /exit code 3: broken/);
  await fails(["echo a", FAIL], /exit code 3/);
  await prints(["true", "true"], "");
});

test("a critical failure ends the whole template, however deep", async () => {
  const group = { mode: "parallel", template: ["sleep 600", [{ template: FAIL, critical: true, label: "key" }]] };
  await fails([group, "touch after"], /^key: sh: exit code 3/, { timeout: 0 });
  assert.equal(existsSync(join(cwd, "after")), false);
});

test("parallel branches read the same stdin, and report in order", async () => {
  const template = [{ template: "cat", label: "slow", delay: 20 }, FAIL, "tr a b"];
  const report = [
    "--- branch: slow status: done ---\na",
    "--- branch: 2 status: failed ---\nexit: 3\nstderr: broken",
    "--- branch: 3 status: done ---\nb",
  ];
  await prints({ mode: "parallel", template }, report.join("\n"), { stdin: "a" });
  await fails({ mode: "parallel", template: [FAIL, FAIL] }, /exit code 3/);
});

test("output can name a placeholder, which does not hide a failure", async () => {
  const options = { values: { ogg: "/a.ogg" } };
  await prints({ template: "echo noise", output: "ogg" }, "/a.ogg", options);
  await prints({ template: [FAIL, "true"], output: "{ogg}" }, "/a.ogg", options);
  await fails({ template: ["true", FAIL], output: "ogg" }, /exit code 3/, options);
});

test("retry counts attempts in all", async () => {
  await fails({ template: "sh -c 'printf x >> tries; false'", retry: 3 }, /exit code 1/);
  assert.equal(readFileSync(join(cwd, "tries"), "utf8"), "xxx");
  await prints({ template: "sh -c 'printf x >> tries; grep xxxxx tries'", retry: 5, critical: true }, "xxxxx");
});

test("repeat makes copies that know their place", async () => {
  await prints({ repeat: 3, template: "sh -c 'cat; echo {prev}{index}{next}/{repeat}'" }, "201/3\n012/3\n120/3");
  const copies = { repeat: 2, label: "p{index+1}", template: "echo {_index}" };
  const report = "--- branch: p1 status: done ---\n00\n--- branch: p2 status: done ---\n01";
  await prints({ ...copies, mode: "parallel" }, report);
  await prints({ mode: "parallel", template: [copies] }, report);
  const scope = { values: new Map(), counters: { index: 0, prev: 6, next: 1, repeat: 7 } };
  assert.equal(fill("{__(index+1)} {1+prev*2} {repeat/2} {repeat%4-next} {index-1} {3}", scope), "001 13 3 2 -1 {3}");
  for (const sum of ["{1/index}", "{index+}", "{(index}"]) assert.throws(() => fill(sum, scope), /cannot work out/);
});

test("a time-out ends a command, and a parent's bounds its children", async () => {
  await fails("sleep 600", /sleep: timed out after 0.02 s/, { timeout: 20 });
  await fails({ timeout: 20, template: [{ template: "sleep 600", timeout: 900_000 }, "echo late"] }, /timed out/);
  await fails({ timeout: 20, template: [{ template: "echo late", delay: 900_000 }] }, /timed out/);
  await prints({ template: "sleep 0.05", timeout: 900_000 }, "", { timeout: 1 });
});

test("the signal kills the whole process group", async (t) => {
  const { template, started, gone } = await lingering(t);
  const stop = new AbortController();
  const result = fails(template, /stopped/, { signal: stop.signal });
  await started();
  stop.abort();
  await Promise.all([result, gone()]);
  await fails("touch never", /stopped/, { signal: stop.signal });
  assert.equal(existsSync(join(cwd, "never")), false);
});

for (const [how, end] of Object.entries({
  exits: (host) => host.stdin.end(),
  "is killed": (host) => host.kill("SIGKILL"),
  "is killed with its whole group": (host) => process.kill(-host.pid, "SIGKILL"),
})) {
  test(`children and theirs die when our process ${how}`, async (t) => {
    const { template, started, gone } = await lingering(t);
    const steps = ["true", { mode: "parallel", template: [template, "true", template] }];
    const script = `import { runTemplate } from "${new URL("../lib/template-run.ts", import.meta.url)}";
      runTemplate(${JSON.stringify(steps)}, { values: {}, cwd: ".", secret: "", signal: new AbortController().signal });
      process.stdin.on("end", () => process.exit()).resume();`;
    const host = spawn(process.execPath, ["--import", "tsx", "--input-type=module", "-e", script], { detached: true });
    t.after(() => host.kill());
    await started(2);
    end(host);
    await gone();
  });
}

test("nothing keeps watch once the last child has ended or failed to start", needs("pgrep"), async () => {
  const watching = () => spawnSync("pgrep", ["-P", String(process.pid), "-f", "while read"]).status === 0;
  for (const argv of [["true"], ["no-such-program"], ["echo", "a".repeat(3_000_000)]]) {
    const result = runChild(argv, base);
    if (argv[0] === "true") assert.ok(watching());
    await result;
    await until(() => !watching());
  }
});

test("output is capped, and the cut is stated", async () => {
  const big = "sh -c 'yes € | head -c 2000000'";
  const { ok, output } = await run(big);
  assert.ok(ok && output.endsWith("€\n[output cut at 1 MB]") && Buffer.byteLength(output) < MAX_OUTPUT_BYTES + 30);
  await fails([big, "cat"], /over the cap of 1 MB/);
  await fails("yes", /over the cap/);
});

test("a child never sees the bot token", async (t) => {
  const added = { TELEGRAM_KEY: "other", SOME_URL: `/bot${secret}/`, SOME_PLAIN: "kept" };
  Object.assign(process.env, added);
  t.after(() => Object.keys(added).map((name) => delete process.env[name]));
  await prints("sh -c 'echo $TELEGRAM_KEY$SOME_URL$SOME_PLAIN'", "kept");
  await prints("sh -c 'cat; echo $0' {text}", "[redacted][redacted]", { stdin: secret, values: { text: secret } });
});

test("what the system refuses is an ordinary failure", async () => {
  await fails("no-such-program", /^no-such-program: program not found$/);
  await fails("true", /does not exist/, { cwd: join(cwd, "gone") });
  await fails("echo {text}", /NUL/, { values: { text: "a\0b" } });
  await fails("echo {text}", /too long/, { values: { text: "a".repeat(3_000_000) } });
  await fails("false", /exit code 1/, { stdin: "a".repeat(3_000_000) });
  await prints("echo unread", "unread", { stdin: "a".repeat(3_000_000) });
});

test("a template of the wrong shape runs nothing, and says what is wrong", async () => {
  const cases = [
    [null, /expected a command line/],
    [{}, /"template" is missing/],
    [[], /list is empty/],
    [" ", /command is empty/],
    ["echo 'a", /never closed/],
    [{ template: "true", timeout: "5s" }, /"timeout" must be a whole number/],
    [{ template: "true", mode: "both" }, /"mode" must be/],
    [{ template: "true", repeat: 101 }, /from 1 to 100/],
    [{ repeat: 100, template: { repeat: 100, template: "true" } }, /more than 256 commands/],
    [JSON.parse(`${"[".repeat(20)}"true"${"]".repeat(20)}`), /more than 16 deep/],
  ];
  for (const [template, error] of cases) await fails(["touch early", template], error);
  assert.equal(existsSync(join(cwd, "early")), false);
});

test("runChild gives the exit code and both streams, and cuts between characters", async () => {
  const failure = { code: 3, stdout: "partial\n", stderr: "broken\n", cut: false, error: "sh: exit code 3: broken" };
  assert.deepEqual(await runChild(split(FAIL), base), failure);
  const cut = await runChild(["cat"], { ...base, stdin: "€€", maxBytes: 4 });
  assert.deepEqual(cut, { code: 0, stdout: "€", stderr: "", cut: true });
});

test("placeholders choose, fall back, carry a type and index a list", () => {
  const values = new Map(Object.entries({ on: "yes", off: "No", zero: "0", empty: "", list: ["a", "b"], none: [] }));
  const scope = { values, counters: { index: 1, prev: 0, next: 0, repeat: 2 } };
  const cases = {
    "{on??x} {off??x} {zero??x} {empty??x} {absent??a:b} {none??x}": "yes x x x a:b x",
    "{on?a:b} {off?a:b} {absent?a:b:c} {!on?a:b} {!absent?a:b} {list?a:b}": "a b b:c b a a",
    "{n:int=5} {on:string} {m:enum(a,b)=b} {zero:number??1} {on:bool?a:b} {p:path=/a:b}": "5 yes b 1 a /a:b",
    "{list[0]} {list[index]} {list[index-1]} {list[2]=c} {list.length} {list:array}": 'a b a c 2 ["a","b"]',
    '{"a":1} {a:.b} {a:1} {x[1]} {x.length} {a?b}': '{"a":1} {a:.b} {a:1} {x[1]} {x.length} {a?b}',
  };
  for (const [word, filled] of Object.entries(cases)) assert.equal(fill(word, scope), filled);
  assert.throws(() => fill("{list[2]}", scope), /no value for \{list\[2\]\}/);
  assert.throws(() => fill("{absent:int}", scope), /no value for \{absent\}/);
});

test("an argument that a choice leaves empty is dropped, and a typed file is not added again", async () => {
  await prints("printf [%s] {v?-v:} {!v?-q:} '' {file:path}", "[-q][][f]", { values: { file: "f" }, lastArg: "file" });
});

test("when skips a node, and the input passes it by", async () => {
  const defaults = { on: true, off: "no", list: [0, 1] };
  const runs = [true, "true", "on", "!off", "!absent", "{on}", "!{off}", "{absent=1}", "{off?0:1}", "list[1]"];
  const skips = [false, "false", "off", "!on", "absent", "{absent}", "{off}", "{on?:1}", "{list[0]}", ""];
  const upper = (when) => ({ defaults, template: [{ when, template: "tr a A" }] });
  for (const when of runs) await prints(upper(when), "A", { stdin: "a" });
  for (const when of skips) assert.deepEqual(await run(upper(when)), { ok: false, output: "" }, String(when));
  await prints(["echo a", { when: false, template: "{absent}" }, "cat"], "a");
  await prints(
    { repeat: 2, when: "index", parallel: true, template: "echo {index}" },
    "--- branch: 1 status: done ---\n1",
  );
  const nested = (depth) => ({
    repeat: 100,
    template: [depth ? nested(depth - 1) : { when: false, template: "true" }],
  });
  await fails(nested(5), /more than 256 commands/);
});

test("failure says how far a failed step reaches", async () => {
  const failing = (failure) => ({ failure, template: FAIL });
  await prints([failing("continue"), "echo on"], "on");
  await prints([{ ...failing("continue"), critical: true }, "echo on"], "on");
  await fails([[failing("root"), "echo inner"], "echo outer"], /exit code 3/);
  await fails([failing("branch"), "echo on"], /exit code 3/);
  await prints([[failing("branch"), "echo inner"], "sh -c 'cat; echo outer'"], "outer");
  await prints([{ failure: "branch", template: [FAIL, "echo inner"] }, "sh -c 'cat; echo outer'"], "outer");
  await prints({ failure: "branch", template: [failing("continue"), "echo on"] }, "on");
  const { output } = await run({ parallel: true, template: [failing("branch"), "echo b"] });
  assert.match(output, /1 status: failed[\s\S]*2 status: done ---\nb$/);
  await prints({ parallel: false, mode: "parallel", template: ["echo a", "cat"] }, "a");
});

test("recover runs between attempts, unseen, and its failure ends them", async () => {
  const logged = (name) => ({ retry: 3, template: `sh -c 'echo try >> ${name}; exit 3'` });
  await fails({ ...logged("between"), recover: "sh -c 'echo mend >> between'" }, /exit code 3$/);
  assert.equal(readFileSync(join(cwd, "between"), "utf8"), "try\nmend\ntry\nmend\ntry\n");
  await fails({ ...logged("ended"), recover: ["true", "false"] }, /exit code 3; recover: false/);
  assert.equal(readFileSync(join(cwd, "ended"), "utf8"), "try\n");
  const recover = "sh -c 'echo noise; echo mended > {name}'";
  await prints({ defaults: { name: "made" }, retry: "{goes=2}", template: "cat {name}", recover }, "mended");
});

test("a number may be a placeholder, and a repeat a list's length", async () => {
  const each = (list) => ({
    defaults: { list },
    repeat: "{list.length}",
    delay: "{index*2}",
    template: "sh -c 'cat; echo $0' {list[index]}",
  });
  await prints(each(["a b", 2]), "a b\n2");
  await prints(["echo only", each([])], "only");
  for (const timeout of ["{ms:int=20}", "20"]) await fails({ timeout, template: "sleep 60" }, /timed out after 0.02 s/);
  await prints({ timeout: "{ms=0}", template: "sh -c 'sleep 0.05; echo late'" }, "late", { timeout: 1 });
  for (const retry of ["{n=many}", "{n=}", "{n=11}"])
    await fails({ retry, template: "true" }, /"retry" must be a whole/);
  await fails({ failure: "all", template: "true" }, /"failure" must be/);
});
