import assert from "node:assert/strict";
import { test } from "node:test";
import { nextMidnight } from "../lib/feature-spending-ledger.ts";
import { allowancesIn, allowancesInEvent } from "../lib/feature-spending-plans.ts";
import { priceOf } from "../lib/pi-history.ts";
import { BOT, connected, eachHost, labels, until } from "./rig/index.ts";

const HOUR = 3_600_000;
const step = (exchange) => exchange.call(["bash", { command: "true" }]);

test("midnight is the owner's, on a short day and in a zone off the hour too", () => {
  for (const [now, zone, midnight] of [
    ["2026-03-28T23:00:00Z", "Europe/Berlin", "2026-03-29T22:00:00Z"],
    ["2026-03-01T18:14:59Z", "Asia/Kathmandu", "2026-03-01T18:15:00Z"],
    ["2026-12-31T12:00:00Z", "America/Los_Angeles", "2027-01-01T08:00:00Z"],
  ]) {
    assert.equal(nextMidnight(Date.parse(now), zone), Date.parse(midnight), zone);
  }
});

test("a price that is negative or no number counts as none", () => {
  const prices = [0.25, -1230, Number.NaN].map((total) => priceOf({ cost: { total } }));
  assert.deepEqual(prices, [0.25, 0, 0]);
});

test("each provider's figures are read as the percentage used, and odd ones are left out", () => {
  const reset = 1_800_000_000_000;
  const anthropic = "anthropic-ratelimit-unified-7d";
  for (const [headers, expected] of [
    [
      { [`${anthropic}-utilization`]: "0.42", [`${anthropic}-reset`]: "1800000000" },
      [{ name: "7 days", usedPercent: 42, reset }],
    ],
    [{ [`${anthropic}-utilization`]: "1.07", [`${anthropic}-reset`]: "soon" }, [{ name: "7 days", usedPercent: 100 }]],
    [{ [`${anthropic}-utilization`]: "" }, []],
    [
      { "x-codex-primary-used-percent": "0", "x-codex-primary-window-minutes": "300" },
      [{ name: "5h", usedPercent: 0 }],
    ],
    [{ "x-codex-secondary-used-percent": "0", "x-codex-secondary-window-minutes": "0" }, []],
    [
      { "x-quota-snapshot-premium_interactions": "ent=300&rem=12.0&rst=2027-01-15T08%3A00%3A00Z" },
      [{ name: "premium requests", usedPercent: 88, reset }],
    ],
    [{ "x-quota-snapshot-chat": "ent=-1&rem=100" }, []],
    [{ "x-ratelimit-remaining-tokens": "0" }, []],
  ]) {
    assert.deepEqual(allowancesIn(headers), expected);
  }
  const secondary = { used_percent: 91.2, window_minutes: 10_080, reset_at: reset / 1000 };
  assert.deepEqual(allowancesInEvent({ rate_limits: { primary: null, secondary } }), [
    { name: "7 days", usedPercent: 91, reset },
  ]);
});

eachHost((host) => {
  test("a run pauses at each of its budgets, unless the owner is at the desk", async (t) => {
    const { owner, model, world, pi, busy } = await connected(t, { host, settings: { budget: { runSteps: 2 } } });
    const paused = async (why) => {
      const card = await owner.sees(why, (message) => labels(message).includes("Go on"));
      assert.deepEqual([labels(card), Boolean(card.silent)], [["Go on", "⏹ Stop"], false]);
      return card;
    };
    model.script = step;
    owner.says("loop");
    const first = await paused("taken 2 steps");
    // A pause is no hang, however long it lasts.
    for (let check = 0; check < 22; check++) await world.skip(30_000);
    assert.equal(model.requests.length, 2);
    await owner.taps("Go on", first);
    await paused("taken 4 steps");
    owner.says("/stop");
    await owner.gets("⏹ Stopped.");
    assert.equal(model.requests.length, 4);

    world.configure({ budget: { runUsd: 0.01, runMinutes: 5 } });
    owner.forgets();
    owner.says("loop");
    await owner.taps("Stop", await paused("cost $0.0121"));
    await owner.gets("⏹ Stopped.");
    assert.equal(model.requests.length, 7);

    const slow = await busy();
    await world.skip(6 * 60_000);
    step(slow);
    await paused("its budget is 5m");
    model.script = (exchange) => (model.requests.length < 15 ? step(exchange) : exchange.answer("Through"));
    await pi.answers(/taken 6m/, "Go on");
    await owner.gets("Through");

    world.configure({ budget: { runSteps: 1 } });
    await world.skip(1000);
    const asked = model.requests.length;
    model.script = (exchange) => (model.requests.length === asked + 1 ? step(exchange) : exchange.answer("Lifted"));
    owner.says("once more");
    const lifted = await paused("taken 1 step,");
    world.configure();
    await owner.gets("Lifted");
    assert.match(lifted.text, /\n\n▶️ The budget has room again, so the run goes on\.$/);
  });
});

test("/usage sums up consoles and restarts, and the day's budget holds the queue until Go on or midnight", async (t) => {
  // It is about noon in this zone, so that the story has one day to itself.
  const offset = new Date().getUTCHours() - 12;
  const settings = { timeZone: `Etc/GMT${offset < 0 ? "" : "+"}${offset}` };
  const { owner, model, world, pi, busy } = await connected(t, { settings, pi: { compaction: { enabled: false } } });
  const plan = (used) => ({
    "anthropic-ratelimit-unified-5h-utilization": used,
    "anthropic-ratelimit-unified-5h-reset": String(Math.round((Date.now() + HOUR) / 1000)),
  });
  for (const used of ["0.5", "0.91", "0.95"]) {
    (await busy()).headed(plan(used)).answer(`At ${used}`, 99_850);
    await owner.gets(`At ${used}`);
  }
  const warnings = owner.chat.filter(({ text }) => text.includes("of the plan is used"));
  assert.match(warnings.map(({ text }) => text).join(), /^⚠️ 91% of the plan is used.\nscripted, 5h: 9% left[^⚠]*$/u);

  const day = new Date(Date.now() - offset * HOUR).toISOString().slice(0, 10);
  const rows = [{ model: "other/<big>", project: "/srv/shop", input: 5000, output: 1000, cost: 1.1 }];
  world.write(`agent/telegram/${BOT.id}/usage/${day}.shop.json`, { rows });
  const { text } = await owner.asks("/usage");
  assert.match(text, /^Today: \$2.00\n.*other\/<big>: \$1.10 · 6k tokens\n• scripted\/alpha: \$0.90/s);
  assert.match(text, /shop: \$1.10.*project: \$0.90.*This week.*░{10} \$0.00\n\w{3} █{10} \$2.00/s);
  assert.match(text, /scripted, 5h: 5% left, resets .*list prices/s);

  world.configure({ ...settings, budget: { dayUsd: 0.25 } });
  const held = () => owner.sees("wait until midnight", (message) => labels(message).includes("Go on"));
  owner.says("first");
  await held();
  await pi.quit();
  owner.forgets();
  world.start();
  const card = await held();
  assert.equal(model.requests.length, 3);
  const first = model.hold();
  await owner.taps("Go on", card);
  await owner.asks("second", "Waiting");
  owner.forgets();
  (await first).answer("Dear", 99_850);
  await held();
  await owner.asks("/stop", "Dropped 1 waiting prompt");
  await until(() => !owner.chat.some((message) => labels(message).includes("Go on")));

  owner.says("third");
  await held();
  await world.skip(10 * HOUR);
  assert.match((await owner.asks("/status")).text, /Waits for: midnight.*Budget: \$2.30 of \$2.25 today/s);
  await world.skip(3 * HOUR);
  await owner.gets("echo: third");
  assert.match((await owner.asks("/usage")).text, /^Today: \$0.004.*This week \(7 days\): \$2.30/s);

  await owner.taps("Day budget: $0.25", await owner.asks("/settings"));
  await owner.taps("$10");
  assert.deepEqual(JSON.parse(world.read("agent/telegram.json")).budget, { dayUsd: 10 });
});
