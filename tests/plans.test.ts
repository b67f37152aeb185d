// /plan as the owner uses it. tests/slow/plans.test.ts has the ways by which a plan might come to run.
import assert from "node:assert/strict";
import { test } from "node:test";
import { eachHost, labels } from "./rig/index.ts";
import { planning } from "./rig/planning.ts";

eachHost((host) => {
  test("a plan only reads, is revised by a reply, leaves the desk free, and runs after a tap", async (t) => {
    const { owner, model, busy, pi, made } = await planning(t, { host });
    await owner.asks("before", "before: ran");
    assert.equal(model.prompts[0], "[telegram] before");

    const run = await busy("/plan first");
    assert.match(run.prompt, /^\[telegram\] first\n\n\[plan\] /);
    const [plain] = model.requests;
    assert.deepEqual([run.body.tools, run.body.messages[0]], [plain.body.tools, plain.body.messages[0]]);
    const next = model.hold();
    run.call(["bash", { command: "ls | grep bef" }], ["ls", {}], ["write", { path: "written", content: "" }]);
    const { results } = await next;
    assert.equal(results[0], "before\n");
    assert.match(results[2], /Denied: you are planning/);
    (await next).answer("1. Do it");
    const first = await owner.gets("1. Do it");
    assert.deepEqual(labels(first), ["Go ahead", "Cancel"]);
    await owner.asks("/status", "Plan: open");

    await pi.types("desk");
    await model.receives("desk");
    await pi.idle();
    owner.says("!touch own");
    await pi.waits(() => made().includes("own"));
    const second = await owner.asks("second", "second: refused");
    assert.match(await owner.taps("Go ahead", first), /was revised/);
    assert.deepEqual(made(), ["before", "desk", "own"]);

    await owner.taps("Go ahead", second);
    await owner.gets("Go: ran");
    assert.equal(model.prompts.at(-1), "[telegram] Go ahead with the plan. You may change things now.");
    assert.match(await owner.taps("Cancel", first), /not open/);
    assert.doesNotMatch((await owner.asks("/status")).text, /Plan:/);

    await owner.asks("/plan", "What should Pi plan?");
    await owner.taps("Cancel", await owner.asks("third", "third: refused"));
    await owner.asks("after", "after: ran");
    assert.equal(model.prompts.at(-1), "[telegram] after");
  });
});
