import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { plan } from "../lib/feature-limits-errors.ts";
import { connected, eachHost, labels, until } from "./rig/index.ts";
import { textOf } from "./rig/model.ts";

const MINUTE = 60_000;
const NOW = Date.parse("2026-03-01T12:00:00Z");
const LIMIT = "You have hit your ChatGPT usage limit (plus plan). Try again in ~90 min.";
const GO_ON = "[telegram] Continue where you left off.";
const pi = { retry: { enabled: false, provider: { maxRetries: 0 } } };

test("the gaps grow and end within a day, with no reset or one that is always just ahead", () => {
  for (const ahead of [undefined, 1000]) {
    const gaps = [];
    let now = NOW;
    for (let next = plan(ahead && now + ahead, now); next.at; next = plan(ahead && now + ahead, now, next)) {
      gaps.push((next.at - now) / MINUTE);
      now = next.at;
    }
    assert.deepEqual(gaps.slice(3, 8), [8, 16, 32, 60, 60]);
    assert.equal(Math.ceil((now - NOW) / (60 * MINUTE)), 24);
  }
});

eachHost((host) => {
  test("a limit holds the queue, and the work goes on at the reset or with another model", async (t) => {
    const { owner, model, busy, world, pi: desk } = await connected(t, { host, pi });
    const run = await busy();
    const notice = await owner.asks("second", "Waiting");
    // Only the new host passes on the headers of an error.
    if (host === "new") run.refuse(429, "slow down", { "retry-after": "5400" });
    else run.fail(LIMIT);
    const card = await owner.gets(/hit a usage limit: [^{]+It resets/s);
    assert.deepEqual(
      [labels(card), Boolean(card.silent)],
      [["Retry now", "Switch model", "Use scripted/beta", "Cancel"], false],
    );
    await owner.asks("third", "waits for the usage limit");
    await until(() => notice.text.includes("usage limit") && owner.chat.length === 3);
    await world.skip(89 * MINUTE);
    assert.equal(model.requests.length, 1);
    await world.skip(2 * MINUTE);
    await owner.gets("echo: third");
    assert.deepEqual(model.prompts.slice(1), [GO_ON, "[telegram] second", "[telegram] third"]);
    await until(() => labels(card).length === 0);

    (await busy()).fail(LIMIT);
    await owner.taps("Switch model");
    let resumed = model.hold();
    await owner.taps(/^beta/);
    assert.equal((await resumed).body.model, "beta");
    owner.forgets();
    (await resumed).fail(LIMIT);
    await owner.gets("It resets");
    resumed = model.hold();
    await desk.rpc("set_model", { provider: "scripted", modelId: "alpha" });
    assert.equal((await resumed).prompt, GO_ON);
    (await resumed).answer("Through");
    await owner.gets("Through");
  });
});

test("guessing, the buttons, /stop, a bad key, a run at the desk, and resuming turned off", async (t) => {
  const { owner, model, busy, world, pi: desk, settle } = await connected(t, { pi });
  const stall = async (error, text = "work") => {
    owner.forgets();
    (await busy(text)).fail(error);
    return owner.sees(error, (message) => labels(message).includes("Cancel"));
  };
  const first = await stall("429 slow down");
  const again = model.hold();
  await world.skip(MINUTE);
  owner.forgets();
  (await again).fail("429 still");
  assert.ok((await owner.gets(/429 still.*The next try/s)).silent);
  await until(() => first.deleted);
  await owner.taps("Retry now");
  await owner.gets("echo: Continue");

  const cancelled = await stall(LIMIT);
  await owner.asks("queued", "Waiting");
  await owner.taps("Cancel", cancelled);
  await owner.gets("Cancelled. The queue is held");
  owner.says("/next");
  await owner.gets("echo: queued");

  await stall(LIMIT);
  owner.says("/stop");
  assert.deepEqual(labels(await owner.gets("Stopped waiting")), ["Retry"]);
  const run = await busy();
  await owner.asks("behind", "Waiting");
  run.fail("401 Incorrect API key");
  await owner.gets("Waiting will not mend this");
  let before = model.requests.length;
  await world.skip(100 * MINUTE);
  await settle();
  assert.equal(model.requests.length, before);
  await owner.asks("mended", "echo: mended");
  assert.deepEqual(model.prompts.slice(before), ["[telegram] behind", "[telegram] mended"]);

  // A stop with nothing waiting stalls no schedule. A run that waits for a limit is not doubled, and is no failure.
  await owner.asks("/abort", "Nothing is running");
  const job = await owner.asks("/every 30m patrol", "Next:");
  before = model.requests.length;
  for (const minutes of [30, 91, 91]) {
    const attempt = model.hold();
    owner.forgets();
    await world.skip(minutes * MINUTE);
    (await attempt).fail(LIMIT);
    await owner.gets("It resets");
  }
  await world.skip(45 * MINUTE);
  assert.match((await owner.asks("/queue", "Queue:")).text, /nothing is waiting/);
  await owner.taps("Retry now");
  await owner.gets(/echo:.*Continue/);
  const goOn = "[scheduled] Continue where you left off.";
  assert.deepEqual(model.prompts.slice(before), ["[scheduled] patrol", goOn, goOn, goOn]);
  assert.doesNotMatch((await owner.asks("/schedules", "patrol")).text, /Paused/);

  // Behind prompts that a stop holds, it has to wait, and rings to say so.
  await busy();
  await owner.asks("held back", "Waiting");
  await owner.asks("/abort", "The queue is held");
  await world.skip(30 * MINUTE);
  assert.ok(!(await owner.gets("number 2 in line")).silent);
  await owner.taps("Delete", job);
  owner.says("/next");
  await owner.gets("echo: held back");

  const typed = model.hold();
  await desk.types("at the desk");
  (await typed).fail(LIMIT);
  await owner.taps("Resume after the reset");
  await owner.gets("The work goes on then");
  await world.skip(91 * MINUTE);
  await owner.gets("echo: Continue");

  world.configure({ resumeAfterLimit: false });
  await stall(LIMIT);
  before = model.requests.length;
  await world.skip(91 * MINUTE);
  await owner.gets("held until a tap");
  assert.equal(model.requests.length, before);
});

test("the wait survives a kill, and in another session the prompt is offered again", async (t) => {
  const { owner, model, busy, world, pi: first } = await connected(t, { pi, fresh: true });
  (await busy()).fail(LIMIT);
  await owner.gets("It resets");
  await owner.asks("second", "Waiting");
  await first.kill();
  owner.forgets();
  const next = world.start({ args: [...first.process.spawnargs.slice(-2), "--continue"] });
  await owner.gets("waits for the usage limit");
  const resumed = model.hold();
  await world.skip(91 * MINUTE);
  assert.equal((await resumed).prompt, GO_ON);
  (await resumed).fail(LIMIT);
  await owner.gets("It resets");
  await next.rpc("new_session");
  await world.skip(91 * MINUTE);
  const offer = await owner.gets(/another session now.*work/s);
  await owner.gets("echo: second");
  await owner.taps("Run again", offer);
  await owner.gets("echo: work");
});

test("/status names the wait, and a /stop that was sent while Pi was down ends it", async (t) => {
  const { owner, model, busy, world, pi: first, settle } = await connected(t, { pi, fresh: true });
  (await busy()).fail(LIMIT);
  const card = await owner.gets("It resets");
  assert.match((await owner.asks("/status", "State:")).text, /State: held\nWaits for: the usage limit to reset/);
  await first.kill();
  owner.says("/stop");
  world.start({ args: [...first.process.spawnargs.slice(-2), "--continue"] });
  assert.equal((await owner.gets(/Stopped\.|Nothing is running/)).text, "⏹ Stopped.");
  await until(() => card.text.includes("Stopped waiting"));
  await world.skip(91 * MINUTE);
  await settle();
  assert.equal(model.requests.length, 1);
});

eachHost((host) => {
  test("an undo ends the wait, and takes a prompt back with all that resumed it", async (t) => {
    const { owner, model, busy, world, settle } = await connected(t, { host, pi });
    const context = () =>
      model.requests.at(-1).body.messages.flatMap((message) => (message.role === "user" ? textOf(message) : []));
    const writes = async (exchange, path) => {
      const next = model.hold();
      exchange.call(["write", { path, content: "x\n" }]);
      return next;
    };
    const resumes = async () => {
      await owner.gets("It resets");
      const attempt = model.hold();
      owner.forgets();
      await owner.taps("Retry now");
      return attempt;
    };
    await owner.asks("kept", "echo");

    const run = await busy("regretted");
    await owner.asks("behind", "Waiting");
    run.fail(LIMIT);
    const card = await owner.gets("It resets");
    await owner.asks("/undo", /Took this prompt.*regretted/s);
    await until(() => /was undone.*The queue is held/.test(card.text));
    await world.skip(91 * MINUTE);
    await settle();
    assert.equal(model.requests.length, 2);
    owner.says("/next");
    await owner.gets("echo: behind");

    (await writes(await busy("halves"), "first.txt")).fail(LIMIT);
    (await resumes()).fail(LIMIT);
    (await writes(await resumes(), "second.txt")).answer("Whole");
    assert.deepEqual(labels(await owner.sees("Whole", (one) => /file/.test(labels(one).join()))), ["2 files, +2 −0"]);
    await owner.asks("/undo", /Took this prompt.*halves.*first\.txt\nsecond\.txt/s);
    await owner.taps("Restore files");
    await owner.sees(/Restored:\nfirst\.txt\nsecond\.txt/);

    (await busy("cut short")).fail(LIMIT);
    await resumes();
    await owner.asks("/undo", "A run is going");
    await owner.taps("Stop and undo");
    await owner.sees(/Took this prompt.*cut short/s);
    await owner.asks("last", "echo: last");
    assert.deepEqual(context(), ["[telegram] kept", "[telegram] behind", "[telegram] last"]);
  });
});

test("a wait that release 0.2.0 stored keeps its buttons, and an undo ends it", async (t) => {
  const { owner, model, busy, world, pi: first, settle } = await connected(t, { pi, fresh: true });
  (await busy()).fail(LIMIT);
  const card = await owner.gets("It resets");
  const name = readdirSync(world.spool, { recursive: true }).find((file) => file.endsWith("limit.json"));
  const stored = () => JSON.parse(readFileSync(join(world.spool, name), "utf8"));
  await until(() => stored().message);
  await first.kill();
  const { id, phase, kind, reason, request, origin, session, message, tries, since, reset, at } = stored();
  const released = { id, phase, kind, reason, request, origin, session, message, tries, since, reset, at };
  writeFileSync(join(world.spool, name), JSON.stringify({ ...released, model: "scripted/alpha" }));
  world.start({ args: [...first.process.spawnargs.slice(-2), "--continue"] });
  owner.presses(card, `queue:limit:model:${id}`);
  await owner.sees("", (one) => labels(one).some((label) => label.includes("beta")));
  await owner.asks("/undo", "Took this prompt");
  await until(() => card.text.includes("was undone"));
  await world.skip(91 * MINUTE);
  await settle();
  assert.equal(model.requests.length, 1);
});
