import assert from "node:assert/strict";
import { lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { editSettings, parseSettings } from "../lib/settings-parse.ts";
import { connected, eachHost, OWNER, Person, prepared, TOKEN, until } from "./rig/index.ts";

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
  const { world, owner } = await prepared(t, { settings: null });
  const real = world.write("dotfiles/telegram.json", Buffer.from(text, "utf16le"));
  symlinkSync(real, join(world.agent, "telegram.json"));
  await world.start().types("/telegram-connect");
  await owner.asks("hi", "echo");
  await owner.taps("Footer", await owner.asks("/settings"));
  await owner.taps(/^on$/);
  assert.equal(readFileSync(real, "utf16le"), text.replace("false", "true"));
  assert.ok(lstatSync(join(world.agent, "telegram.json")).isSymbolicLink());
});

test("a broken file is never overwritten, and never opens the bot to pairing", async (t) => {
  const broken = `{"botToken": "${TOKEN}", "allowedUserId": "me"}`;
  const { world, owner, telegram } = await prepared(t, { files: { "agent/telegram.json": broken } });
  const pi = world.start();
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

eachHost((host) => {
  test("the token shows nowhere, even when it is printed or half streamed", async (t) => {
    const { owner, model, busy, world, telegram, pi } = await connected(t, {
      host,
      settings: { redact: false, progress: "verbose" },
    });
    const run = (await busy()).think(`I know ${TOKEN}`).write(`It is ${TOKEN.slice(0, 30)}`);
    await owner.sees("It is");
    const next = model.hold();
    run.write(`${TOKEN.slice(30)}.`).call(["bash", { command: `cat ../agent/telegram.json # ${TOKEN}` }]);
    assert.match((await next).results[0], /"botToken": "\[redacted\]"/);
    (await next).fail(`bad ${TOKEN}`);
    await owner.gets(/It is \[redacted\]\..*bad \[redacted\]/s);
    (await busy()).write(`Cut at ${TOKEN.slice(0, 25)}`);
    await owner.sees("Cut at");
    owner.says("/stop");
    await owner.gets("Stopped");
    await owner.asks("/last", "Cut at");
    await pi.types("/telegram-status");

    const piece = TOKEN.slice(10, 20);
    assert.ok(!JSON.stringify(telegram.calls).includes(piece));
    assert.ok(!pi.notes.join().includes(piece));
    const files = readdirSync(world.agent, { recursive: true })
      .map((name) => join(world.agent, name))
      .filter((path) => statSync(path).isFile());
    assert.ok(files.some((path) => path.includes("sessions")));
    assert.deepEqual(
      files.filter((path) => readFileSync(path, "utf8").includes(TOKEN)),
      [join(world.agent, "telegram.json")],
    );
  });
});

test("key shapes are masked by default, and the setting adds patterns or turns that off", async (t) => {
  const { owner, busy, world } = await connected(t);
  const key = `ghp_${"a1B2".repeat(9)}`;
  for (const [redact, shown] of [
    [undefined, "[redacted] ACME-77"],
    [["ACME-\\d+"], "[redacted] [redacted]"],
    [false, `${key} ACME-77`],
  ]) {
    world.configure({ redact });
    owner.forgets();
    (await busy()).answer(`${key} ACME-77`);
    assert.equal((await owner.gets(" ")).text, shown);
  }
});

test("the limits on waiting prompts and on the parts of a paste are refused clearly", async (t) => {
  const { owner, busy, pi } = await connected(t);
  await busy();
  for (let i = 0; i < 201; i++) owner.says("x ".repeat(1100));
  await owner.gets("One prompt takes 200 messages");
  for (let i = 0; i < 499; i++) owner.says(`/followup p${i}`);
  await owner.asks("/followup one too many", "500 prompts are waiting");
  await until(() => pi.status === "tg: running +500");
  await owner.asks("/stop", /Dropped 500.*and 485 more/s);
});
