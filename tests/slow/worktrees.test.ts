import assert from "node:assert/strict";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { isAlive } from "../../lib/base-processes.ts";
import { endsHeadless, record } from "../rig/command.ts";
import { Repository } from "../rig/git.ts";
import { eachHost, labels, prepared, ROOT, until } from "../rig/index.ts";

const OWN = `import { writeFileSync } from "node:fs";
export default () => writeFileSync("../" + process.cwd().split("/").at(-1) + ".ran", "");`;

async function project(t, host, flags, files = {}) {
  const rig = await prepared(t, { host, files });
  const { world } = rig;
  endsHeadless(world);
  const repo = Repository.create(world.cwd, { a: "1\n", ".gitignore": "local", ".pi/extensions/own.ts": OWN });
  const desk = world.start({ args: ["-e", ROOT, ...flags] });
  await desk.types("/telegram-connect");
  const treeOf = (name) => new Repository(join(world.home, "project.worktrees", name));
  return { ...rig, repo, desk, treeOf };
}

eachHost((host) => {
  test("a task runs in a trusted worktree, and is kept, reopened and merged", async (t) => {
    const { world, owner, model, repo, treeOf } = await project(t, host, host === "new" ? ["--approve"] : []);
    await owner.asks("/worktree -f", "cannot be a branch's name");
    await owner.asks("/worktree main", "already exists");
    await owner.asks("/worktree fix/login mend it", "echo: mend it");
    const tree = treeOf("fix-login");
    assert.ok(JSON.stringify(model.requests[0].body.messages[0]).includes(tree.dir));
    assert.ok(existsSync(`${tree.dir}.ran`));
    assert.equal(repo.git("status", "--short"), "");

    tree.write({ a: "tree\n" });
    await until(() => record(world, "fix-login").state === "idle");
    const card = await owner.asks("/close", "1 file not committed");
    assert.deepEqual(labels(card), ["Merge into main", "Keep", "Discard"]);
    await owner.taps("Merge into main", card);
    await owner.taps("‹ Back", await owner.gets("has files that are not committed"));
    await owner.taps("Keep", card);
    await owner.gets("Closed fix-login");
    await until(() => !isAlive(record(world, "fix-login")));

    tree.commit("Tree", {});
    repo.commit("Project", { a: "project\n" });
    const list = await owner.asks("/worktree", "fix/login in ~/project.worktrees/fix-login");
    await owner.taps("Close…", list);
    await owner.taps("Merge into main", list);
    await owner.gets("these conflict with main:\na");
    assert.equal(repo.git("status", "--short"), "");
    await owner.taps("Have Pi resolve it", list);
    await owner.gets("echo: Merge the branch");
    assert.ok(JSON.stringify(model.requests.at(-1).body.messages[0]).includes(tree.dir));
    tree.git("merge", "-X", "ours", "main");

    const member = await until(() => record(world, "fix-login").state === "idle" && record(world, "fix-login"));
    await owner.taps("Merge into main", await owner.asks("/close", "2 commits not in main"));
    await owner.gets("Merged into main. Removed the worktree fix/login and its branch.\nNow using project.");
    assert.equal(world.read("project/a"), "tree\n");
    assert.deepEqual([existsSync(tree.dir), isAlive(member), repo.git("branch")], [false, false, "* main"]);
    assert.deepEqual(labels(await owner.asks("/consoles")), ["✓ project"]);
  });
});

test("an untrusted project's worktree is untrusted, and discarding work takes a second look", async (t) => {
  const { world, owner, repo, desk, treeOf, busy } = await project(t, "new", ["--no-approve"]);
  // Pi would trust the worktree for the folder that it lies in.
  world.write("agent/trust.json", { [world.home]: true });
  await owner.taps("New worktree…", await owner.asks("/worktree"));
  owner.replies(await owner.gets("What is the new worktree called?"), "idea");
  await owner.gets("Now using idea");
  const tree = treeOf("idea");
  assert.ok(!existsSync(`${tree.dir}.ran`));

  tree.commit("Idea", { b: "1" });
  tree.write({ draft: "1", local: "1" });
  const run = await busy();
  await until(() => record(world, "idea").state !== "idle");
  await owner.taps("Discard", await owner.asks("/close", "Close the worktree"));
  await owner.gets("idea is still at work");
  run.answer("done");
  await until(() => record(world, "idea").state === "idle");

  // The last console removes the folder that it runs in.
  await desk.quit();
  const card = await owner.asks("/close", "Close the worktree");
  await owner.taps("Discard", card);
  await owner.gets(/for good:\n\n1 commit not in main\n1 file not committed:\n\+ draft\nNot in git:\nlocal/);
  rmSync(join(tree.dir, "draft"));
  tree.write({ later: "1" });
  await owner.taps("Discard for good", card);
  await owner.gets("+ later");
  assert.ok(existsSync(join(tree.dir, "later")));
  await owner.taps("Discard for good", card);
  await owner.gets("Removed the worktree idea and its branch.\nIt was the last console");
  await until(() => !isAlive(record(world, "idea")));
  assert.deepEqual([existsSync(tree.dir), repo.git("branch")], [false, "* main"]);
});
