import assert from "node:assert/strict";
import { test } from "node:test";
import { endsHeadless } from "../rig/command.ts";
import { Repository } from "../rig/git.ts";
import { labels, prepared } from "../rig/index.ts";

test("a worktree whose console's name was cut short is closed by its whole name", async (t) => {
  const { world, owner } = await prepared(t);
  endsHeadless(world);
  Repository.create(world.cwd, { a: "1\n" });
  await world.start().types("/telegram-connect");
  const name = "a-rather-long-branch-name";
  await owner.asks(`/worktree ${name}`, "Now using");
  await owner.asks(`/close ${name}-2`, "No console starts with");
  await owner.asks(`/close ${name}`, `Close the worktree ${name}?`);
  const list = await owner.asks("/worktree", "Worktrees");
  assert.deepEqual(labels(list), [`Open ${name}`, "Close…", "New worktree…"]);
  assert.equal(list.buttons.length, 3);
});
