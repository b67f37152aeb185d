import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { connected } from "./rig/index.ts";

test("memory and open files stay flat over 600 turns", {
  skip: process.platform !== "linux" && "needs /proc",
}, async (t) => {
  const { owner, model, telegram, pi } = await connected(t, { fresh: true });
  const turns = async (count) => {
    for (let i = 1; i <= count; i++) {
      await owner.asks(`turn ${i}`, "echo");
      if (i % 25 > 0) continue;
      // Pi's own session grows with every turn, so it is renewed. The rig's records are dropped too.
      await pi.rpc("new_session");
      for (const list of [telegram.messages, telegram.calls, model.requests, pi.events]) list.length = 0;
    }
    const { heap } = await pi.tell({ measure: true });
    return { heap, files: readdirSync(`/proc/${pi.process.pid}/fd`).length };
  };
  const before = await turns(200);
  const after = await turns(400);
  t.diagnostic(JSON.stringify({ before, after }));
  // Under 4 KB a turn.
  assert.ok(after.heap - before.heap < 1.5e6, `the heap grew from ${before.heap} to ${after.heap}`);
  assert.ok(after.files - before.files <= 6, `open files went from ${before.files} to ${after.files}`);
});
