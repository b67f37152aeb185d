import assert from "node:assert/strict";
import { lstatSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { editSettings, parseSettings } from "../lib/settings-parse.ts";
import { BOT, OWNER, Person, started, TOKEN, until } from "./rig/index.ts";

test("a broken file names its line or key", () => {
  const cases = {
    '{\n"footer": true\n"proxy": 1}': /line 3: comma expected/,
    "[]": /one object/,
    '{"whenBusy":"later"}': /"whenBusy" must be one of queue, steer/,
    '{"footer":"yes"}': /"footer" is not valid: use true or false/,
    '{"botToken":"secret words"}': /^Error: "botToken" is not valid \(The token from @BotFather\)$/,
    '{"redact":["("]}': /"redact/,
    '{"inboundHandlers":[{"type":3}]}': /"inboundHandlers\[0\].type"/,
    '{"allowedUserID":5}': /Did you mean "allowedUserId"/,
    '{"profiles":{"default":[]}}': /"profiles.default"/,
  };
  for (const [text, message] of Object.entries(cases)) assert.throws(() => parseSettings(text), message);
  for (const owner of ['"@me"', '""', "null", "0", "-5", "1.5", "[1]", "true"]) {
    assert.throws(() => parseSettings(`{"allowedUserId":${owner}}`), /"allowedUserId"/);
  }
  assert.equal(parseSettings('{"askTimeoutSeconds":" 90 "}').settings.askTimeoutSeconds, 90);
  assert.deepEqual(parseSettings('{"proactive_push":true,"$schema":"x"}').warnings, [
    'unknown key "proactive_push". Did you mean "proactivePush"?',
  ]);
  assert.match(
    parseSettings('{"approvals":{"rules":[{"comand":"ls","action":"allow"}]}}').brokenRule,
    /rules\[0\].*comand/,
  );
});

test("an edit changes one value and nothing else", () => {
  const text = '{\r\n\t// mine\r\n\t"footer":   false, // why\r\n\t"x": [1,2],\r\n}\r\n';
  assert.equal(editSettings(text, ["footer"], true), text.replace("false", "true"));
  const added = editSettings(text, ["whenBusy"], "steer");
  assert.equal(added.replace('\t"whenBusy": "steer",\r\n', ""), text);
  assert.throws(() => editSettings('{"footer":false,"footer":false}', ["footer"], true), /twice/);
});

test("the file loads as people save it, and our write keeps its encoding, comments and link", async (t) => {
  const text = `\ufeff{\r\n  // my bot\r\n  "botToken": " ${TOKEN} ",\r\n  "allowedUserId": "${OWNER}",\r\n  "footer": false,\r\n}`;
  const { world, owner, pi } = await started(t, { settings: null });
  const real = world.write("dotfiles/telegram.json", Buffer.from(text, "utf16le"));
  symlinkSync(real, join(world.agent, "telegram.json"));
  await pi.types("/telegram-connect");
  await owner.asks("hi", "echo");
  await owner.taps("Footer", await owner.asks("/settings"));
  await owner.taps(/^on$/);
  assert.equal(readFileSync(real, "utf16le"), text.replace("false", "true"));
  assert.ok(lstatSync(join(world.agent, "telegram.json")).isSymbolicLink());
});

test("a broken file is never overwritten, and never opens the bot to pairing", async (t) => {
  const broken = `{"botToken": "${TOKEN}", "allowedUserId": "me"}`;
  const { world, owner, telegram, pi } = await started(t, { files: { "agent/telegram.json": broken } });
  for (const command of ["/telegram-connect", "/telegram-setup"])
    await Promise.all([pi.types(command), pi.shows('"allowedUserId" is not valid')]);
  assert.deepEqual([world.read("agent/telegram.json"), telegram.calls], [broken, []]);

  world.configure({ footer: true, progres: "quiet" });
  await pi.types("/telegram-connect");
  await pi.shows('Did you mean "progress"?');
  for (const edit of [broken, "{ oops", "", `{"botToken": "${TOKEN}", "x": "${"x".repeat(2 ** 20)}"}`]) {
    world.write("agent/telegram.json", edit);
    new Person(telegram, 666).says("/start");
    await owner.asks("still me", /echo: still me\s+alpha/);
    await until(() => pi.status?.includes("check settings"));
  }
  await owner.taps("Footer", await owner.asks("/settings"));
  assert.match(await owner.taps(/^off$/), /larger than 1 MB/);
  assert.deepEqual(pi.dialogs, []);
  world.configure();
  await owner.asks("mended", /^echo: mended$/);
});

test("the profile layout loads, keeps its shape, and its lastUpdateId holds old messages back", async (t) => {
  const profile = { botToken: TOKEN, botId: BOT.id, lastUpdateId: 1000, theirs: 1 };
  const original = { profiles: { default: profile, work: { botToken: "1:x" } }, assistant: { rendering: "rich" } };
  const others = { "some-extension": { pid: 1, cwd: "/x", extra: true } };
  const files = {
    "agent/telegram.json": JSON.stringify(original, null, "\t"),
    "agent/locks.json": JSON.stringify(others),
  };
  const { world, owner, model, pi } = await started(t, { files });
  owner.says("/start");
  await pi.types("/telegram-connect");
  owner.says(`/start ${(await pi.shows("start=")).split("start=")[1]}`);
  await owner.gets("Paired");
  await owner.asks("new", "echo");
  assert.deepEqual([model.prompts, pi.dialogs], [["[telegram] new"], []]);
  await pi.types("/telegram-disconnect");
  original.profiles.default.allowedUserId = OWNER;
  assert.deepEqual(JSON.parse(world.read("agent/telegram.json")), original);
  assert.deepEqual(JSON.parse(world.read("agent/locks.json")), others);
  assert.ok(!pi.notes.some((note) => note.includes("unknown key")));
});

test("a number in quotes is that number, at any depth", () => {
  const text = JSON.stringify({ allowedUserId: "42", awayAfterSeconds: " 90", approvals: { timeoutSeconds: "60" } });
  const { settings, brokenRule } = parseSettings(text);
  assert.deepEqual(
    [settings.allowedUserId, settings.awayAfterSeconds, settings.approvals, brokenRule],
    [42, 90, { timeoutSeconds: 60 }, undefined],
  );
});
