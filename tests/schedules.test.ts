import assert from "node:assert/strict";
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { writeWhole } from "../lib/base-files.ts";
import { two } from "./rig/consoles.ts";
import { connected, labels, until } from "./rig/index.ts";

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const stored = (world) => readdirSync(join(world.spool, "schedules")).filter((name) => name.endsWith(".json"));

test("prompts and reminders are set, run, missed, paused and refused", async (t) => {
  const files = { "agent/prompts/review.md": "Review $1 closely" };
  const { owner, model, world, settle } = await connected(t, { settings: { timeZone: "Asia/Tokyo" }, files });
  await owner.asks("/later soon check", /can't read.*\n\/later 30m/);
  await owner.asks("/later 2020-01-01 check", "past");
  await owner.asks("/every 4m check", "five minutes");
  await owner.asks("/later 5m /stop", "makes no prompt");
  assert.deepEqual(stored(world), []);

  owner.says("/later 3/4 <b>taxes");
  await owner.taps(/3 Apr/);
  await owner.taps("Delete", await owner.gets(/3 Apr.*09:00 \(Asia\/Tokyo\).*\n<b>taxes/));
  await owner.asks("/later 30m /review main", "Next:");
  await owner.asks("/later 40d !far away", "in 40 days");
  const confirmed = await owner.asks("/remind me in 20 minutes to call back", "Reminder");
  assert.deepEqual(labels(confirmed), ["Delete"]);
  await world.skip(20 * MINUTE);
  const rung = await owner.gets("⏰ call back");
  assert.ok(!rung.silent);
  await until(() => confirmed.buttons.length === 0);
  await owner.taps("Snooze 1h", rung);
  await world.skip(50 * MINUTE);
  await owner.gets("echo: [scheduled] Review main closely");
  await world.skip(39 * 24 * HOUR);
  await owner.gets(/call back\nThis is 39 days late/);
  await until(() => rung.buttons.length === 0);
  assert.equal(model.requests.length, 1);
  await world.skip(26 * HOUR);
  await owner.taps("Run", await owner.gets(/missed by 3h/));
  await owner.gets("echo: [scheduled] !far away");

  const limited = await owner.asks("/remind every 30m for an hour stretch", /Until: .*\nstretch/);
  for (let run = 0; run < 2; run++) {
    owner.forgets();
    await world.skip(30 * MINUTE);
    await owner.gets("⏰ stretch");
  }
  await until(() => limited.buttons.length === 0);
  assert.deepEqual(stored(world), []);
  owner.says("/remind call Ann in 3 hours");
  await owner.taps(/: call Ann/, await owner.gets("Are this time and this text"));
  await owner.taps("Delete", await owner.gets(/in 3h\ncall Ann/));

  await owner.asks("/every 10m poll", "every 10m");
  const held = model.hold();
  await world.skip(10 * MINUTE);
  const slow = await held;
  await world.skip(10 * MINUTE);
  const list = await owner.asks("/schedules", "1. poll");
  await owner.taps("1. poll", list);
  assert.match(await owner.taps("Run", list), /already/);
  await owner.asks("/queue", "nothing is waiting");
  slow.answer("polled");
  await owner.gets("polled");
  await owner.taps("Pause", list);
  await world.skip(30 * MINUTE);
  await owner.taps("Resume", list);
  await settle();
  assert.equal(model.requests.length, 3);

  // A run that was left waiting for a tap, as after a long absence of Pi's, gives way to the next.
  const inbox = readdirSync(world.spool, { recursive: true }).find((path) => path.endsWith("inbox"));
  const tag = `schedule:${stored(world)[0].slice(0, -5)}`;
  const parked = { id: "old", at: 1, sent: 1, lane: "default", state: "parked", messages: [], text: "poll", tag };
  writeWhole(join(world.spool, inbox, "old.json"), JSON.stringify(parked));
  const notice = await owner.gets("while Pi was away");
  await world.skip(10 * MINUTE);
  await owner.gets("echo: [scheduled] poll");
  await until(() => notice.deleted);

  model.script = (exchange) => exchange.refuse(400, "no such tool");
  for (let run = 0; run < 3; run++) {
    owner.forgets();
    await world.skip(10 * MINUTE);
    await owner.gets("The provider failed");
  }
  assert.deepEqual(labels(await owner.gets(/Paused, since it failed 3 times.*no such tool/)), ["Resume", "Delete"]);

  const job = JSON.parse(readFileSync(join(world.spool, "schedules", stored(world)[0]), "utf8"));
  for (let n = 1; n < 100; n++) {
    // The console reads each file as it appears, and would set half a file aside.
    writeWhole(join(world.spool, `schedules/${n}.json`), JSON.stringify({ ...job, id: String(n) }));
  }
  await owner.asks("/remind 5m one more", "100 schedules");
  rmSync(join(world.spool, "schedules/1.json"));
  await owner.asks("/remind 5m one more", "Next:");
});

test("the model sets, lists and cancels, and cannot keep itself running", async (t) => {
  const { owner, model, world } = await connected(t);
  let wish = {};
  model.script = (exchange) => {
    const [result] = exchange.results;
    return result ? exchange.answer(`tool: ${result}`) : exchange.call(["telegram_schedule", wish]);
  };
  const calls = (args, result) => {
    wish = args;
    return owner.asks("go", new RegExp(`^tool: .*${result}`));
  };
  await calls({ when: "3/4", reminder: "x" }, "could be");
  const tool = model.requests[0].body.tools.find((one) => one.function.name === "telegram_schedule");
  assert.ok(JSON.stringify(tool).length <= 400);
  const [id] = /[0-9a-f]{12}/.exec((await calls({ when: "every 5m", prompt: "loop" }, "taps Start")).text);
  await calls({ when: "in 10 minutes", prompt: "once" }, "Set as");
  assert.deepEqual(labels(await owner.gets(/set by Pi\n.*\nonce/)), ["Delete"]);
  await calls({}, `${id}: prompt, every 5m`);

  wish = { when: "in 1 minute", prompt: "again" };
  owner.forgets();
  await world.skip(10 * MINUTE);
  await owner.gets("taps Start");
  await calls({ cancel: id }, "Cancelled");
  await owner.gets("Pi cancelled this prompt");
  await world.skip(2 * MINUTE);
  await calls({}, "Waits for your tap");
  const scheduled = () => [...new Set(model.prompts.filter((prompt) => prompt.startsWith("[scheduled]")))];
  assert.deepEqual(scheduled(), ["[scheduled] once"]);
  await owner.taps("Start", await owner.gets(/set by Pi\n.*\n.*\nagain/));
  await owner.gets("tool: Nothing is scheduled");
  assert.deepEqual(scheduled(), ["[scheduled] once", "[scheduled] again"]);
});

test("with two consoles each time fires once, and a prompt waits for its own folder through kill -9", async (t) => {
  const { owner, model, world, web, api, settle } = await two(t);
  await owner.asks("/remind 2s both up", "Next:");
  await owner.gets("⏰ both up");
  await owner.asks("/later 10m build", "Next:");
  await owner.asks("/remind 10m tea", "Next:");
  const unwanted = await owner.asks("/later 10m unwanted", "Next:");
  await web.kill();
  await until(() => api.status === "tg: connected");
  await owner.taps("Delete", unwanted);
  await world.skip(11 * MINUTE);
  await owner.taps("Done", await owner.gets("⏰ tea"));
  await owner.gets("✅ tea");
  await owner.gets(/due, but web is down.*\nbuild/);
  assert.equal(model.requests.length, 0);
  world.start({ folder: "web" });
  await owner.gets("[scheduled] build ran in web");
  await settle();
  // The second "tea" is its confirmation.
  const counts = ["⏰ both up", "tea", "is due"].map((text) => owner.chat.filter((m) => m.text.includes(text)).length);
  assert.deepEqual([counts, model.requests.length, stored(world)], [[1, 2, 1], 1, []]);
});
