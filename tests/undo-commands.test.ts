// /undo and the diff of a turn, for what commands change. More cases are in slow/undo-commands.test.ts.
import assert from "node:assert/strict";
import { chmodSync, cpSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join, relative } from "node:path";
import { test } from "node:test";
import { connected, fixture, labels } from "./rig/index.ts";
import { needs } from "./rig/programs.ts";
import { bash, treeOf, undoing } from "./rig/undoing.ts";

test(
  "what a command changed is shown, restored and changed again, and git's own files stay",
  needs("git"),
  async (t) => {
    const rig = await connected(t);
    const { world, owner } = rig;
    const { sh, turn, restore } = undoing(rig);

    assert.deepEqual(labels(await turn(bash("echo one > a.txt"))), []);
    await owner.asks("/undo", /No file change.*not in a git repository/s);

    sh(
      "git init -q; echo '*.log' > .gitignore; echo b > b.txt; git add .; git commit -qm first; echo mine > notes.txt",
    );
    const gitFiles = () => treeOf(join(world.cwd, ".git"), true);
    const [before, git] = [treeOf(world.cwd), gitFiles()];
    const answer = await turn(bash("echo two > a.txt; mkdir src; mv b.txt src; rm notes.txt; echo x > run.log; false"));
    const after = treeOf(world.cwd);
    assert.deepEqual(labels(answer), ["4 files, +2 −3"]);
    await owner.taps("4 files");
    assert.deepEqual(labels(await owner.sees("This turn")).sort(), [
      "Commit…",
      "a.txt · +1 −1",
      "b.txt · deleted +0 −1",
      "notes.txt · deleted +0 −1",
      "src/b.txt · new +1 −0",
    ]);

    assert.match((await restore()).text, /Restored:\na.txt\nb.txt\nnotes.txt\nsrc\/b.txt\n\n.*ignored files/);
    assert.deepEqual(treeOf(world.cwd), { ...before, "run.log": after["run.log"] });
    await owner.taps("Take back");
    await owner.sees("is taken back");
    assert.deepEqual([treeOf(world.cwd), gitFiles()], [after, git]);
    await owner.taps("Commit…");
    await owner.sees("a.txt", (message) => labels(message).includes("Cancel"));

    const cache = "mkdir -p .cache/v && echo '*' > .cache/.gitignore && echo 1 > .cache/v/x";
    assert.deepEqual(labels(await turn(bash(cache))), []);
    if (process.platform === "darwin" || !statSync(world.cwd).birthtimeMs) return;
    await turn(bash("mv run.log kept.txt; mv a.txt c.txt; cp -p src/b.txt d.txt"));
    assert.match((await restore()).text, /Restored:\na.txt\nc.txt\nd.txt\n\nLeft alone:\nkept.txt: it was moved here/);
  },
);

test("a change that release 0.2.0 recorded is restored, and the file keeps its mode", async (t) => {
  const rig = await connected(t);
  const { world } = rig;
  const { turn, restore } = undoing(rig);
  const old = fixture("spool-v2/changes");
  const record = JSON.parse(readFileSync(join(old, "files", readdirSync(join(old, "files"))[0]), "utf8"));
  const [before, after] = [record.before, record.after].map((name) => readFileSync(join(old, "copies", name), "utf8"));
  await turn(["write", { path: "a.txt", content: after }]);
  const [name] = readdirSync(join(world.spool, "changes/files"));
  rmSync(join(world.spool, "changes"), { recursive: true });
  cpSync(join(old, "copies"), join(world.spool, "changes/copies"), { recursive: true });
  const path = record.path.replace("{home}", world.home);
  world.write(join(relative(world.home, world.spool), "changes/files", name), { ...record, path });
  chmodSync(path, 0o750);

  assert.match((await restore()).text, /Restored:\na.txt/);
  assert.equal(treeOf(world.cwd)["a.txt"], `100750  ${before}`);
});
