// Looking at the project and the session without the model: /diff, /files, /file and /export.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { linkSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { intendedName, matching } from "../lib/feature-file-browse.ts";
import { connected, labels, TOKEN } from "./rig/index.ts";

test("a phone's quotes are quotes, unless the name really has them", () => {
  const names = ["read me.md", "it’s.md", "that's.md", "“q”"];
  const exists = (name) => names.includes(name);
  for (const [typed, name] of [
    ["‘read me.md’", "read me.md"],
    ["„read me.md“", "read me.md"],
    ['"read me.md"', "read me.md"],
    ["it’s.md", "it’s.md"],
    ["‘it’s.md’", "it’s.md"],
    ["that’s.md", "that's.md"],
    ["“q”", "“q”"],
    ["‘part’", "part"],
  ])
    assert.equal(intendedName(typed, exists), name);
});

test("a match in a file's own name comes first", () => {
  assert.deepEqual(matching(["cart/a", "src/Cart.ts", "other"], "cart"), ["src/Cart.ts", "cart/a"]);
});

/** A private key whose middle line is far from both its ends. */
function keyWith(middle) {
  const rows = (from) => Array.from({ length: 8 }, (_, i) => `KeyData${from + i}`.padEnd(64, "x"));
  const lines = ["-----BEGIN PRIVATE KEY-----", ...rows(0), middle, ...rows(8), "-----END PRIVATE KEY-----"];
  return `${lines.join("\n")}\n`;
}

function gitIn(cwd, ...args) {
  const config = ["user.name=t", "user.email=t@example.com", "protocol.file.allow=always"];
  return execFileSync("git", [...config.flatMap((one) => ["-c", one]), ...args], { cwd, stdio: "pipe" });
}

test("/diff lists what changed inside submodules, and a folder that is gone is named", async (t) => {
  const files = { "deep/d.txt": "d\n", "lib/a.txt": "a\n", "lib/old.txt": "same\n", "project/top.txt": "top\n" };
  const { owner, world } = await connected(t, { files });
  const git = (folder, ...args) => gitIn(join(world.home, folder), ...args);
  for (const [folder, source, path] of [["deep"], ["lib", "deep", "deep"], ["project", "lib", "my lib"]]) {
    git(folder, "init");
    if (source) git(folder, "submodule", "add", join(world.home, source), path);
    git(folder, "add", ".");
    git(folder, "commit", "-m", "first");
  }
  await owner.asks("/diff", "Nothing has changed");
  world.write("project/my lib/new.txt", "fresh\n");
  const first = await owner.asks("/diff", "1 file changed");
  assert.deepEqual(labels(first), ["my lib/new.txt · new +1 −0"]);
  await owner.taps("new.txt", first);
  await owner.sees("+fresh");

  git("project", "submodule", "update", "--init", "--recursive");
  git("project", "config", "diff.submodule", "log");
  git("project", "config", "submodule.my lib.ignore", "all");
  git("project/my lib", "mv", "old.txt", "moved.txt");
  git("project/my lib", "commit", "-m", "move");
  world.write("project/my lib/a.txt", `b ${TOKEN}\n`);
  rmSync(join(world.cwd, "my lib/deep/d.txt"));
  const list = await owner.asks("/diff", "5 files changed");
  assert.deepEqual(labels(list).slice(0, 5), [
    "my lib · submodule",
    "my lib/a.txt · +1 −1",
    "my lib/moved.txt · renamed +0 −0",
    "my lib/new.txt · new +1 −0",
    "my lib/deep/d.txt · +0 −1",
  ]);
  await owner.taps("as a patch", list);
  const patch = String((await owner.sees("changes.diff")).file.bytes);
  assert.match(patch, /\+Subproject commit.*\+{3} b\/my lib\/a\.txt.*--- a\/my lib\/deep\/d\.txt/s);
  assert.ok(!patch.includes(TOKEN));

  const folder = await owner.asks("/files", "project/");
  await owner.asks("earlier", "echo: earlier");
  await owner.asks("/new", "A new session");
  rmSync(world.cwd, { recursive: true });
  const gone = /The session's folder, ~\/project, is gone\. Put it back, or \/open another\.$/;
  for (const command of ["/files", "/files src", "/file top.txt", "/diff"]) await owner.asks(command, gone);
  assert.match(await owner.taps("top.txt", folder), gone);
  assert.match(await owner.taps("a.txt", list), gone);
  await owner.asks("![chart](chart.png)", gone);
  assert.match(await owner.taps("earlier", await owner.asks("/resume")), gone);
  world.write("project/back.txt", "again");
  assert.deepEqual(labels(await owner.asks("/files", "project/")), ["back.txt"]);
});

test("changes, folders and the session can be looked at", async (t) => {
  const files = {
    "project/.gitignore": "*.log\n",
    "project/read me.md": "hello\n",
    "project/old.txt": "same\n",
    "project/pic.bin": "\0a",
    "project/src/[x].ts": "one\n",
    "project/src/x.log": "ignored",
  };
  const { owner, world, model } = await connected(t, { files, env: { GIT_CEILING_DIRECTORIES: "/tmp" } });
  const git = (...args) => gitIn(world.cwd, ...args);
  await owner.asks("/export", "nothing to export");
  assert.deepEqual(labels(await owner.asks("/file .LOG", "1 file like")), ["src/x.log"]);
  git("init");
  git("add", "old.txt");
  assert.ok(labels(await owner.asks("/diff", "5 files changed")).includes("old.txt · +1 −0"));
  git("add", ".");
  git("commit", "-m", "first");
  await owner.asks("/diff", "Nothing has changed");

  world.write("project/key.pem", `${keyWith("KeyDataOld")}port 1\n`);
  git("add", ".");
  git("commit", "-m", "key");
  world.write("project/key.pem", `${keyWith("KeyDataNew")}port 2\n`);
  const keyed = await owner.asks("/diff", "1 file changed");
  await owner.taps("as a patch", keyed);
  const sent = await owner.sees("changes.diff");
  await owner.taps("key.pem", keyed);
  for (const text of [String(sent.file.bytes), (await owner.sees("+port 2")).text]) {
    assert.match(text, /\n-\[redacted]\n\+\[redacted]\n.*\n-port 1\n\+port 2/s);
    assert.doesNotMatch(text, /KeyData/);
  }
  git("commit", "-am", "new key");

  git("mv", "old.txt", "renamed.txt");
  world.write("project/pic.bin", "\0b");
  world.write("project/src/[x].ts", `<two> ${TOKEN}\n`);
  for (let i = 0; i < 6; i++) world.write(`project/u/${i}.txt`, "line\n".repeat(1000));
  linkSync(join(world.home, "agent/models.json"), join(world.cwd, "z.json"));
  const list = await owner.asks("/diff", "10 files changed");
  assert.deepEqual(labels(list).slice(0, 4), [
    "pic.bin · binary",
    "renamed.txt · renamed +0 −0",
    "src/[x].ts · +1 −1",
    "u/0.txt · new +1000 −0",
  ]);
  for (const [label, shown] of [
    ["pic.bin", "binary file"],
    ["renamed.txt", "old.txt → renamed.txt"],
    ["[x].ts", "-one\n+<two>"],
  ]) {
    await owner.taps(label, list);
    assert.ok(!(await owner.sees(shown)).text.includes(TOKEN));
    await owner.taps("Back", list);
  }
  await owner.taps("›", list);
  await owner.taps("z.json", list);
  await owner.sees("holds credentials");
  await owner.taps("Back", list);
  await owner.taps("u/5.txt", list);
  await owner.taps("Send the whole diff", list);
  const long = await owner.sees("changes.diff", ({ id }) => id !== sent.id);
  assert.equal(String(long.file.bytes).match(/^\+line$/gm).length, 1000);

  const folder = await owner.asks("/files", "project/");
  assert.match(await owner.taps("z.json", folder), /credentials/);
  await owner.taps("📁 src", folder);
  await owner.sees("project/src/");
  assert.deepEqual(labels(folder), ["‹ Up", "[x].ts"]);
  assert.match(await owner.taps("[x].ts", folder), /bot token/);
  await owner.asks("/files ..", "outside the project");
  assert.equal(String((await owner.asks("/file ‘read me.md’", "read me.md")).file.bytes), "hello\n");
  await owner.asks("/file renam", "1 file like");
  await owner.taps(/^renamed.txt$/);
  assert.equal(String((await owner.sees("renamed.txt", (message) => message.file)).file.bytes), "same\n");
  assert.deepEqual(model.requests, []);

  const held = model.hold();
  owner.says("<script>kept</script>");
  (await held).call(["read", { path: "src/[x].ts" }], ["read", { path: "z.json" }]);
  await owner.gets("echo: <script>");
  await owner.asks("dropped", "echo");
  await owner.asks("/undo", "Took");
  const page = String((await owner.asks("/export", "session.html")).file.bytes);
  assert.match(page, /&lt;script&gt;kept.*&lt;two&gt;.*holds credentials.*echo:/s);
  for (const absent of ["<script", "dropped", TOKEN, "baseUrl"]) assert.ok(!page.includes(absent), absent);
});
