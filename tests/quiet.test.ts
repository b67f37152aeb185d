import assert from "node:assert/strict";
import { test } from "node:test";
import { parseSettings } from "../lib/settings-parse.ts";
import { inHours } from "../lib/telegram-quiet.ts";
import { connected } from "./rig/index.ts";

const MINUTE = 60_000;

test("quiet hours are in the owner's zone, and may cross midnight", () => {
  const cases: [string, string, string, boolean][] = [
    ["23:00-07:00", "UTC", "23:00", true],
    ["23:00-07:00", "UTC", "00:10", true],
    ["23:00-7:00", "UTC", "07:00", false],
    ["23:00-07:00", "Asia/Tokyo", "15:00", true],
    ["23:00-07:00", "Asia/Tokyo", "23:00", false],
    ["9:00 - 17:00", "UTC", "12:00", true],
    ["09:00-17:00", "UTC", "08:59", false],
  ];
  for (const [hours, zone, time, quiet] of cases) {
    assert.equal(inHours(hours, zone, Date.parse(`2026-01-05T${time}Z`)), quiet, `${hours} ${zone} ${time}`);
  }
  assert.throws(() => parseSettings('{"quietHours":"25:00-7"}'), /quietHours.*23:00-07:00/);
});

test("/mute and quiet hours silence all but fresh answers and what is urgent", async (t) => {
  const { owner, world, pi, busy, model } = await connected(t, {
    extensions: ["urgent.ts"],
    settings: { preview: "off" },
  });
  const rings = async (command, text) => {
    await pi.types(`/${command} ${text}`);
    return !(await owner.gets(text)).silent;
  };
  const answerRings = async (minutes) => {
    const run = await busy();
    await world.skip(minutes * MINUTE);
    run.answer(`After ${minutes}`);
    return !(await owner.gets(`After ${minutes}`)).silent;
  };
  owner.says("/mute 2h");
  await owner.asks("/mute off", "ring again");
  assert.ok(await rings("tell", "not muted"));
  await owner.asks("/mute soon", "Give a time");
  await owner.asks("/mute until 4", "Until when?");
  await owner.taps(/16:00/);
  await owner.gets("Silent until");
  await owner.asks("/mute 2 hours", "Silent until");
  assert.deepEqual([await rings("tell", "plain news"), await rings("tell", "urgent news")], [false, true]);
  assert.deepEqual([await answerRings(9), await answerRings(11)], [true, false]);
  // The prompt that resumes the work has a mark, as a scheduled one has.
  (await busy()).fail("You have hit your usage limit. Try again in ~1 min.");
  await owner.gets("It resets");
  const resumed = model.hold();
  await world.skip(2 * MINUTE);
  await resumed;
  await world.skip(MINUTE);
  (await resumed).answer("Resumed");
  assert.ok((await owner.gets("Resumed")).silent);
  await world.skip(98 * MINUTE);
  assert.ok(await rings("tell", "after the mute"));
  await owner.asks("/mute", "Silent until /mute off");
  assert.ok(!(await rings("tell", "muted again")));
  world.configure({ quietHours: "00:00-24:00" });
  await owner.asks("/mute off", "outside your quiet hours");
  assert.deepEqual([await rings("enquire", "plain one?"), await rings("enquire", "urgent one?")], [false, true]);
});
