import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { test } from "node:test";
import { connected, eachHost } from "./rig/index.ts";

const extension = (command) => `export default (pi) => pi.registerCommand("${command}", { handler() {} });`;

eachHost((host) => {
  test("/reload waits for the run, and names what came, went and does not load", async (t) => {
    const files = { "agent/extensions/old.ts": extension("older"), "agent/prompts/gone.md": "Gone" };
    const { owner, world, model, busy } = await connected(t, { host, files, fresh: true });
    const run = await busy();
    world.write("agent/extensions/old.ts", "export default (pi) => {");
    world.write("agent/extensions/never.ts", `throw new Error("no <luck>");`);
    world.write("agent/extensions/fresh/index.ts", extension("fresher"));
    world.write("agent/skills/tidy/SKILL.md", "---\nname: tidy\ndescription: Tidies\n---\nTidy up.");
    rmSync(world.write("agent/prompts/gone.md", ""));
    await owner.asks("/reload", "when this run has ended");
    await owner.asks("/reload", "already");
    await owner.asks("after it");
    run.answer("Done");

    const { text } = await owner.gets("Reloaded.");
    assert.match(text, /old\.ts does not load/);
    assert.match(text, /never\.ts does not load.*\n.*no <luck>/);
    assert.match(text, /New\nextension fresh\/index\.ts\ncommand fresher\nskill tidy\n/);
    assert.match(text, /Gone\nextension old\.ts\ncommand older\ntemplate gone$/);
    await owner.gets("Done");
    await owner.gets("echo: after it");
    assert.equal(model.prompts.length, 2);
    await owner.asks("/fresher", "Sent /fresher");

    await busy();
    await owner.asks("/reload", "when this run has ended");
    await owner.asks("/new", "A run is going");
    await owner.taps("Stop and start new");
    await owner.gets("A new session has started");
    await owner.gets("Nothing came or went");

    world.write("other/fresh/index.ts", extension("namesake"));
    const settings = JSON.parse(world.read("agent/settings.json"));
    world.write("agent/settings.json", { ...settings, extensions: ["../other/fresh/index.ts"] });
    await owner.asks("/reload", /New\nextension fresh\/index\.ts\ncommand namesake/);
  });
});

test("commands typed from habit do the obvious thing, are in no list, and yield to the user's", async (t) => {
  const { owner, world, busy } = await connected(t);
  assert.doesNotMatch((await owner.asks("/commands", "/resume")).text, /\/(cost|clear|cancel|sessions)\b/);
  const run = await busy();
  owner.says("/cancel");
  await owner.waits(() => run.closed);
  await owner.gets("Stopped");
  await owner.asks("/cost", /list prices/i);
  await owner.asks("/sessions", "Sessions");
  await owner.asks("/clear say hello", "A new session has started");
  await owner.gets("echo: say hello");

  world.write("agent/prompts/cancel.md", "Cancel the order");
  await owner.asks("/reload", "template cancel");
  await owner.asks("/cancel", "echo: Cancel the order");
});
