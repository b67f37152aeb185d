import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as pause } from "node:timers/promises";
import fc from "fast-check";
import { connected, Refusal, until } from "./rig/index.ts";

test("200 prompts under random faults and kills: each answered or interrupted, in order, none run twice", async (t) => {
  const { owner, model, telegram, world, pi: first } = await connected(t);
  const dice = fc.sample(fc.noBias(fc.nat(999)), { seed: 20261221, numRuns: 50_000 });
  const roll = () => dice.pop() ?? 999;
  const faults = ["reset", "html", "lost", "hang", new Refusal(429, "Too Many Requests", 1)] as const;
  let pi = first;
  let kills = 0;
  let restarting = false;
  let calm = false;
  const maybeKill = (chance) => {
    if (roll() >= chance || restarting || calm || kills >= 12) return;
    restarting = true;
    kills++;
    setTimeout(async () => {
      await pi.kill();
      pi = world.start();
      restarting = false;
    }, roll() % 15);
  };
  telegram.fault = () => {
    maybeKill(6);
    return roll() < 100 && faults[roll() % faults.length];
  };
  const echo = model.script;
  model.script = (exchange) => {
    maybeKill(25);
    setTimeout(() => echo(exchange), roll() % 10);
  };
  // Time-outs and back-off pass faster, but not so fast that the prompts grow stale.
  const hurry = async () => {
    while (!calm && !t.signal.aborted && telegram.ahead < 600_000) {
      await pause(50);
      if (!restarting && pi.status) await world.skip(400);
    }
  };
  const hurried = hurry();

  const sent = [];
  const endings = () =>
    telegram.messages.filter(
      (m) => m.fromBot && !m.deleted && /^echo|Interrupted/.test(m.text) && !m.buttons[0]?.[0].text.includes("Stop"),
    );
  for (let batch = 0; batch < 10; batch++) {
    for (let i = 0; i < 20; i++) sent.push(owner.says(`prompt ${sent.length}`));
    await until(
      () => endings().some(({ replyTo }) => replyTo === sent.at(-5).id),
      () => `batch ${batch}`,
      180_000,
    );
  }
  await until(
    () => endings().some(({ replyTo }) => replyTo === sent.at(-1).id),
    () => "the last answer",
    180_000,
  );
  calm = true;
  await Promise.all([hurried, until(() => !restarting)]);

  const ran = model.prompts.map((prompt) => Number(prompt.split(" ").at(-1)));
  assert.deepEqual(
    ran,
    [...new Set(ran)].sort((a, b) => a - b),
    "in order, and none twice",
  );
  assert.deepEqual(
    [...new Set(endings().map(({ replyTo }) => replyTo))],
    sent.map(({ id }) => id),
    "each one ended, in order",
  );
  const interrupted = new Set(
    endings()
      .filter(({ text }) => text.includes("Interrupted"))
      .map(({ replyTo }) => replyTo),
  );
  assert.ok(kills > 2 && interrupted.size <= kills, `${kills} kills, ${interrupted.size} interrupted`);
  t.diagnostic(
    `${kills} kills, ${telegram.calls.filter(({ error }) => error).length} failed calls, ${interrupted.size} interrupted`,
  );
});
