// The ways by which a planning prompt could come to run without its gate.
import assert from "node:assert/strict";
import { test } from "node:test";
import { command } from "../rig/command.ts";
import { two } from "../rig/consoles.ts";
import { eachHost, fixture, labels, ROOT, until } from "../rig/index.ts";
import { planning, touchesFile } from "../rig/planning.ts";

const LIMIT = "You have hit your ChatGPT usage limit (plus plan). Try again in ~90 min.";
const noRetries = { retry: { enabled: false, provider: { maxRetries: 0 } } };

test("a restart turns no plan into a run, and Go ahead brings the plan to a session that lacks it", async (t) => {
  const { owner, model, busy, pi, world, made } = await planning(t);
  await busy("/plan cut");
  await owner.asks("waiting", "Waiting");
  await pi.kill();
  const second = world.start();
  await owner.gets("waiting: refused");
  await owner.taps("Retry", await owner.gets("Interrupted"));
  await owner.gets("cut: refused");
  const plan = await owner.asks("later", "later: refused");
  await second.quit();
  world.start();
  await owner.asks("/status", "Plan: open");
  assert.deepEqual(made(), []);
  await owner.taps("Go ahead", plan);
  await owner.gets("Go: ran");
  assert.match(model.prompts.at(-1) ?? "", /Go ahead.*\n\nlater: refused$/);
});

test("edits, captions, replies and old buttons still plan once the plan is cancelled", async (t) => {
  const { owner, model, busy, settle, made } = await planning(t, { pi: noRetries });
  const cancel = async (text) => owner.taps("Cancel", await owner.gets(text));

  const run = await busy();
  const message = owner.says("edited");
  await settle();
  owner.edits(message, "/plan edited");
  await settle();
  run.answer("done");
  const old = await owner.gets("edited: refused");
  const revision = owner.says("revision");
  await cancel("revision: refused");
  owner.edits(revision, "again");
  await owner.taps("Run it again");
  await cancel("again: refused");

  owner.says("reply", { reply_to_message: { ...old.raw, reply_markup: { inline_keyboard: old.buttons } } });
  await cancel("reply: refused");
  owner.sends("document", "notes", { file_name: "notes.txt" }, { caption: "/plan caption" });
  await cancel("caption: refused");

  (await busy("/plan failed")).refuse(400, "bad request");
  const failure = await owner.gets("Still planning");
  const retry = failure.buttons[0][0].callback_data;
  assert.deepEqual(labels(failure), ["Retry", "Cancel"]);
  await owner.taps("Cancel", failure);
  owner.presses(failure, retry);
  await cancel("failed: refused");

  (await busy("/plan long")).write("1. Begin").cut(4096);
  const cut = await owner.gets("was cut");
  const goOn = cut.buttons[0][0].callback_data;
  await owner.taps("Cancel", cut);
  owner.presses(cut, goOn);
  const plan = await owner.gets("continue: refused");

  await busy("stopped");
  await owner.asks("waits", "Waiting");
  assert.match(await owner.taps("Go ahead", plan), /still planning/);
  await owner.taps("Cancel", plan);
  await owner.gets("waits: refused");
  assert.deepEqual(made(), []);

  await owner.asks("/new", "new session");
  await owner.asks("fresh", "fresh: ran");
  assert.equal(model.prompts.at(-1), "[telegram] fresh");
});

eachHost((host) => {
  test("steers, a model switch and a limit's resumption stay gated", async (t) => {
    const { owner, model, busy, settle, world, pi, made } = await planning(t, { host, pi: noRetries });
    const ends = async (text) => {
      await owner.taps("Cancel", await owner.gets(text));
      owner.forgets();
    };

    let run = await busy("/plan steered");
    owner.says("/steer steer");
    await settle();
    touchesFile(run);
    await ends("steer: refused");

    run = await busy("/plan answered");
    owner.says("/steer outlives");
    await settle();
    run.answer("A plan");
    await ends("outlives: refused");

    run = await busy("/plan interrupted");
    await pi.rpc("prompt", { message: "deskSteer", streamingBehavior: "steer" });
    touchesFile(run);
    await ends("deskSteer: refused");

    run = await busy("ordinary");
    await owner.taps("Steer now", await owner.asks("/plan joins", "Waiting"));
    run.call(["ls", {}]);
    await ends("joins: refused");

    await busy("/plan switched");
    owner.says("/model beta");
    await ends("Continue: refused");

    (await busy("/plan limited")).fail(LIMIT);
    await owner.gets("usage limit");
    await owner.taps("Cancel", await owner.asks("/plan"));
    await world.skip(91 * 60_000);
    await owner.gets("Continue: refused");
    assert.deepEqual(made(), []);

    run = await busy("revised");
    await pi.rpc("prompt", { message: "deskFollowUp", streamingBehavior: "followUp" });
    run.answer("A plan");
    await owner.gets("deskFollowUp: ran");
    await command(t, world, ["prompt", "nightly"]).done;
    await owner.gets("nightly: ran");
    await owner.asks("last", "last: refused");

    // A planning text that enters a run which no prompt of ours began, as a steer does that Pi reads too late.
    const late = model.prompts.at(-1)?.replace("last", "late") ?? "";
    await ends("last: refused");
    await pi.types(late);
    await pi.waits(() => model.requests.at(-1)?.prompt === late && model.requests.at(-1)?.results.length);
    assert.deepEqual(made(), ["deskFollowUp", "nightly"]);
  });

  test("other extensions' tools, runs and subagents change nothing, and their /plan wins", async (t) => {
    const args = ["-e", fixture("neighbour.ts"), "-e", fixture("subagent-command.ts"), "-e", ROOT];
    const files = { "agent/prompts/plan.md": "template" };
    const { owner, model, pi, made } = await planning(t, { host, args, files });
    await owner.asks("/plan", "template: ran");
    await owner.taps("Commands", await owner.asks("/status"));
    await owner.taps("Everyday");
    await owner.taps("/plan");
    await owner.gets("What should Pi plan?");

    let next = model.hold();
    owner.says("task");
    const run = await next;
    next = model.hold();
    run.call(["in_process", {}]);
    assert.match((await next).results[0], /you are planning/);
    (await next).answer("round one");
    await owner.gets("round: refused");
    await pi.idle();
    await pi.types("/again extension");
    await pi.waits(() => model.requests.at(-1)?.prompt === "extension" && model.requests.at(-1)?.results.length);
    await pi.idle();

    for (const kind of ["in_process", "child"]) {
      const before = model.requests.length;
      await pi.types(`/subagent ${kind}`);
      const last = await pi.waits(() => model.requests.slice(before).find(({ results }) => results.length > 0));
      assert.match(last.results[0], /you are planning/, kind);
    }
    await owner.taps("Plan", await owner.asks("/status"));
    assert.deepEqual(labels(await owner.gets("A plan is open")), ["Go ahead", "Cancel"]);
    assert.deepEqual(made(), ["template"]);
  });
});

test("a plan and its revision still plan in the console that they are moved to", async (t) => {
  const { owner, model, web, api } = await two(t);
  model.script = touchesFile;
  await owner.asks("/plan first", "first: refused");
  await web.kill();
  await until(() => api.status === "tg: connected");
  await owner.taps("Move to api", await owner.asks("moved", "web is down"));
  await owner.gets("moved: refused");
});

test("a scheduled /plan only plans", async (t) => {
  const { owner, world } = await planning(t);
  await owner.asks("/later 5m /plan scheduled");
  await world.skip(6 * 60_000);
  assert.deepEqual(labels(await owner.gets("scheduled: refused")), ["Go ahead", "Cancel"]);
});
