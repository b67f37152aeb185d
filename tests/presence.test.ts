import assert from "node:assert/strict";
import { test } from "node:test";
import { isPerson } from "../lib/feature-presence.ts";
import { connected, eachHost, labels, prepared } from "./rig/index.ts";
import { needs } from "./rig/programs.ts";
import { terminal } from "./rig/tmux.ts";

test("keys are a person, and a terminal's reports and a client's queries are not", () => {
  for (const key of ["a", "\r", "\x1b", "\x1b[A", "\x1b[97;1:1u", "\x1b[Ix", "\x1b[200~hi\x1b[201~", "\x1bP"]) {
    assert.ok(isPerson(key, true), JSON.stringify(key));
  }
  const reports = [
    "[I",
    "[O",
    "[?1u",
    "[?62;22c",
    "[6;20;10t",
    "[<35;4;5M",
    "[97;1:3u",
    "]11;rgb:0/0/0\x07",
    "P>|tmux\x1b\\",
  ];
  for (const report of reports) assert.ok(!isPerson(`\x1b${report}`, true), JSON.stringify(report));
  assert.ok(!isPerson('{"type":"get_state"}\n', false));
  assert.ok(isPerson('{"type":"get_state"}\n{"type":"abort"}\n', false));
});

test("a desk run rings with a notice only while the owner is away, and as the setting says", async (t) => {
  const { owner, model, world, pi, settle } = await connected(t, { extensions: ["meddler.ts"] });
  const atDesk = async () => {
    const held = model.hold();
    await pi.types("at the desk");
    return held;
  };
  (await atDesk()).answer("Seen there");
  await pi.idle();
  const run = await atDesk();
  await world.skip(125_000);
  await pi.rpc("get_state");
  run.answer("Private");
  const notice = await owner.gets(/finished after 2m \d+s/);
  assert.deepEqual([owner.chat.length, Boolean(notice.silent), labels(notice)], [1, false, ["Show answer"]]);
  await owner.taps("Show answer");
  await owner.gets("Private");

  const failing = await atDesk();
  await settle();
  failing.fail("Broken");
  await owner.taps("Show answer", await owner.gets(/^⚠️ The run at the terminal failed after \w+\.$/));
  await owner.gets("Broken");

  const menu = await owner.asks("/settings");
  const set = async (label) => {
    await owner.taps(/^Push/, menu);
    await owner.taps(label, menu);
    return JSON.parse(world.read("agent/telegram.json")).proactivePush;
  };
  for (const push of [false, true]) {
    assert.equal(await set(push ? /^on$/ : /^off$/), push);
    const unseen = await atDesk();
    await settle();
    unseen.answer(`Push is ${push}`);
    await pi.idle();
  }
  await owner.gets("Push is true");
  assert.equal(await set(/^notice$/), undefined);
  assert.equal(owner.chat.filter(({ text }) => /run at the terminal|Push is/.test(text)).length, 3);

  // A dialog would otherwise be the terminal's for 30 seconds.
  const asking = await atDesk();
  await settle();
  asking.call(["dialog", { kind: "select", args: ["Colour?", ["red"]] }]);
  await pi.asks("Colour?");
  await settle();
  assert.ok(owner.chat.some(({ text }) => text.includes("Colour?")));
  await owner.taps("red");
  await pi.idle();
});

eachHost((host) => {
  test("a key at the terminal ends being away, and a focus report does not", needs("tmux"), async (t) => {
    const { world, owner, model, settle } = await prepared(t, { host });
    const tui = terminal(t, world, "/telegram-connect");
    await tui.shows("tg: connected");
    const atDesk = async (text) => {
      const held = model.hold();
      tui.presses(text, "Enter");
      const run = await held;
      await settle();
      return run;
    };
    const seen = await atDesk("one");
    tui.presses("qzq");
    await tui.shows("qzq");
    seen.answer("First answer");
    await tui.shows(/First answer.*tg: connected/s);

    const unseen = await atDesk("two");
    tui.presses("-l", "\x1b[O");
    unseen.write("Second answer");
    await tui.shows("Second answer");
    unseen.answer();
    await owner.taps("Show answer");
    await owner.gets("Second answer");
    assert.equal(owner.chat.filter(({ text }) => text.includes("finished after")).length, 1);
  });
});
