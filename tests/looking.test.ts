// Looking at the project and the session without the model: /diff, /files, /file and /export.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { linkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { matching, meant } from "../lib/feature-file-browse.ts";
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
    assert.equal(meant(typed, exists), name);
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
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=t", "-c", "user.email=t@example.com", ...args], {
      cwd: world.cwd,
      stdio: "pipe",
    });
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
