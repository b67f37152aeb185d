import assert from "node:assert/strict";
import { test } from "node:test";
import { editSettings, parseSettings } from "../lib/settings-parse.ts";
import { checkProfileName, headlessOrder, readHeadlessOrder } from "../lib/settings-profiles.ts";
import { OWNER, Person, prepared, TOKEN, until } from "./rig/index.ts";
import { BOSS, secondBot, WORK_BOT, WORK_TOKEN } from "./rig/profiles.ts";

test("a named profile shares the settings, but never the default one's bot or owner", () => {
  const file = { botToken: TOKEN, allowedUserId: OWNER, lastUpdateId: 7, footer: true };
  const text = JSON.stringify({ ...file, profiles: { work: { botToken: WORK_TOKEN }, bare: {}, odd: 5 } });
  const read = (name) => {
    const { botToken, allowedUserId, lastUpdateId, footer } = parseSettings(text, name).settings;
    return [botToken, allowedUserId, lastUpdateId, footer];
  };
  assert.deepEqual(read("default"), [TOKEN, OWNER, 7, true]);
  assert.deepEqual(read("work"), [WORK_TOKEN, undefined, undefined, true]);
  for (const name of ["bare", "absent", "constructor"])
    assert.deepEqual(read(name), [undefined, undefined, undefined, true]);
  assert.throws(() => read("odd"), /"profiles.odd" must be an object/);
  assert.deepEqual([...parseSettings(text).profiles.keys()], ["default", "work", "bare", "odd"]);
});

test("a profile's keys are written into it, and the others at the top", () => {
  const owned = editSettings(`{"allowedUserId":${OWNER}}`, ["allowedUserId"], BOSS, "work");
  assert.deepEqual(JSON.parse(editSettings(owned, ["footer"], true, "work")), {
    allowedUserId: OWNER,
    footer: true,
    profiles: { work: { allowedUserId: BOSS } },
  });
});

test("a new profile's name is checked, and any profile's reaches a Pi with no terminal", () => {
  for (const name of ["w", "2", "a".repeat(32)]) checkProfileName(name);
  for (const name of ["", "main", "active", "my-bot", "a b", "é", "a".repeat(33), "__proto__"])
    assert.throws(() => checkProfileName(name), /1 to 32/);
  assert.equal(headlessOrder("serve", "api"), "serve:api");
  for (const profile of ["default", "work", "a:b@c%"])
    assert.deepEqual(readHeadlessOrder(headlessOrder("open", "x@y", profile)), { by: "open", wish: "x@y", profile });
});

test("a token is read from the variable that the file names, and a fault shows no value", (t) => {
  Object.assign(process.env, { GOOD_BOT: ` ${TOKEN}\n`, WRONG_BOT: "hunter2", EMPTY_BOT: "" });
  t.after(() => ["GOOD_BOT", "WRONG_BOT", "EMPTY_BOT"].map((name) => delete process.env[name]));
  const read = (botToken) => parseSettings(JSON.stringify({ botToken, approvals: { timeoutSeconds: 5 } }));
  for (const written of ["$GOOD_BOT", `$\{GOOD_BOT}`, " $GOOD_BOT "]) {
    const { settings, tokenVariable, tokenFault } = read(written);
    assert.deepEqual([settings.botToken, tokenVariable, tokenFault], [TOKEN, "GOOD_BOT", undefined]);
  }
  const faults = {
    $UNSET_BOT: /UNSET_BOT, which is not set/,
    $EMPTY_BOT: /EMPTY_BOT, which is not set/,
    $WRONG_BOT: /WRONG_BOT, which holds no bot token/,
    $: /no variable's name/,
    "${GOOD_BOT": /no variable's name/,
    "$(cat hunter2)": /no variable's name/,
    [`$${TOKEN}`]: /no variable's name/,
  };
  for (const [written, fault] of Object.entries(faults)) {
    const { settings, tokenFault } = read(written);
    assert.match(tokenFault, fault);
    assert.doesNotMatch(tokenFault, /hunter2|test_only/);
    // A child Pi has no token variable, and still has to obey the rules.
    assert.deepEqual([settings.botToken, settings.approvals], [undefined, { timeoutSeconds: 5 }]);
  }
});

test("one Pi makes a second profile, and moves between the two bots", async (t) => {
  const { world, owner, model, telegram } = await prepared(t);
  const { work, boss, env } = await secondBot(world);
  const pi = world.start({ env });
  const saved = () => JSON.parse(world.read("agent/telegram.json"));
  await pi.types("/telegram-connect work");
  await owner.asks("a name", "echo: a name");
  await Promise.all([pi.types("/telegram-status"), pi.shows('connected as "work"')]);

  await Promise.all([pi.types(`/telegram-setup ${WORK_TOKEN}`), pi.shows(/^A profile's name is 1 to 32[^:]*$/)]);
  await Promise.all([
    pi.types("/telegram-setup work"),
    pi.answers("for the profile work", "$NO_BOT"),
    pi.shows("NO_BOT, which is not set"),
  ]);
  await Promise.all([pi.types("/telegram-setup work"), pi.answers("for the profile work", "$WORK_BOT")]);
  await pi.shows("connected with the profile work");
  new Person(work, OWNER).says("I own only the other bot");
  boss.says(`/start ${(await pi.shows("start=")).split("start=")[1]}`);
  await boss.gets("Paired");
  await boss.asks("for work", "echo: for work");
  await until(() => !telegram.polling);
  assert.deepEqual(model.prompts, ["[telegram] a name", "[telegram] for work"]);

  // Neither keeping the token nor pasting it puts it into the file.
  for (const typed of ["", WORK_TOKEN])
    await Promise.all([pi.types("/telegram-setup work"), pi.answers("the saved one", typed)]);
  const profile = { botToken: "$WORK_BOT", botUsername: "pi_test_bot", botId: WORK_BOT, allowedUserId: BOSS };
  assert.deepEqual(saved(), { botToken: TOKEN, allowedUserId: OWNER, profiles: { work: profile } });

  await pi.types("/telegram-connect api");
  await Promise.all([
    pi.types("/telegram-status"),
    pi.shows(/"api"\nProfile: work \(others: default\)[\s\S]*Poller: this Pi/),
  ]);
  assert.deepEqual(Object.keys(JSON.parse(world.read("agent/locks.json"))), ["pi-telegram-console:work"]);

  await pi.types("/telegram-connect");
  world.configure({ redact: false, profiles: { work: profile, lost: { botToken: "$NO_BOT" } } });
  await Promise.all([
    pi.types("/telegram-connect lost"),
    pi.shows(/"profiles.lost.botToken" names the variable NO_BOT/),
  ]);
  // The token of the profile that is not in use is as secret as this one's.
  world.write("project/notes", `token ${WORK_TOKEN} end`);
  await owner.asks("!cat notes", "token [redacted] end");
  await pi.rpc("bash", { command: "echo $WORK_BOT" });
  await owner.asks("back", "echo: back");
  assert.match(JSON.stringify(model.requests.at(-1).body), /redacted/);
  assert.doesNotMatch(JSON.stringify([model.requests.map(({ body }) => body), pi.notes]), /work_only/);

  await pi.types("/telegram-connect Work web");
  await boss.asks("!printenv WORK_BOT || echo no-$((1+1))", "no-2");
  await Promise.all([pi.types("/telegram-status"), pi.shows('"web"\nProfile: work')]);
});
