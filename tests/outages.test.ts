import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { backoff } from "../lib/base-time.ts";
import { connected, Refusal, TOKEN, until } from "./rig/index.ts";

const answers = (owner) => owner.chat.map(({ text }) => text).filter((text) => /^(echo|answer)/.test(text));

test("replies wait on disk through an outage of any kind and length, and arrive in order", async (t) => {
  const { owner, model, telegram, busy, world, pi, settle } = await connected(t);
  const run = await busy();
  for (const text of ["two", "three"]) owner.says(text);
  await settle();
  const kinds = ["reset", "html", "hang"] as const;
  telegram.fault = () => kinds[telegram.calls.length % 3];
  telegram.flush();
  run.answer("answer one");
  await model.receives("three");
  for (let hours = 0; hours < 6; hours++) await world.skip(3600_000);
  await world.skipsUntil(() => pi.status?.includes("offline"), 30_000);
  await pi.types("/telegram-status");
  await pi.shows(/cannot be reached: (HTTP 502|read ECONNRESET|no answer within)/);
  const folder = join(world.spool, "consoles", "project");
  assert.ok(["outbox", "replies"].flatMap((part) => readdirSync(join(folder, part))).length >= 3);
  telegram.fault = () => undefined;
  await world.skipsUntil(() => answers(owner).includes("echo: three"), 5000);
  assert.deepEqual(answers(owner), ["answer one", "echo: two", "echo: three"]);
  assert.equal(model.requests.length, 3);
  await world.skipsUntil(() => pi.status === "tg: connected", 5000);
});

test("back-off has jitter, and stays under ten seconds in the first minute", () => {
  const waits = Array.from({ length: 2000 }, (_, failures) => backoff(failures, 59_000));
  assert.ok(Math.max(...waits) < 10_000 && Math.min(...waits) > 100);
  assert.ok(new Set(waits.slice(10)).size > 100);
});

test("a message whose answer was lost comes twice rather than never", async (t) => {
  const { owner, telegram, model } = await connected(t, { settings: { preview: "off" } });
  telegram.fail("sendMessage", "lost");
  owner.says("once");
  await owner.waits(() => answers(owner).length === 2);
  assert.equal(model.requests.length, 1);
});

test("after a 429 nothing is posted until it is over, and previews are dropped", async (t) => {
  const { owner, telegram, busy, world, pi } = await connected(t);
  const run = (await busy()).write("answer");
  await owner.sees("answer");
  telegram.fail("editMessageText", new Refusal(429, "Too Many Requests", 300));
  run.write(" that");
  await pi.shows("pause of 5m");
  await until(() => pi.status?.includes("flood wait"));
  const posts = () => telegram.calls.filter(({ method }) => !method.startsWith("get"));
  await world.quiet();
  const before = posts().length;
  owner.says("/queue");
  run.write(" is").write(" held");
  await world.skip(100_000);
  run.answer();
  await until(() => pi.events.some(({ type }) => type === "agent_end"));
  await world.skip(100_000);
  await world.quiet();
  assert.equal(posts().length, before);
  await world.skip(101_000);
  await Promise.all([owner.gets("answer that is held"), owner.gets("Queue")]);
  assert.ok(
    !posts()
      .slice(before)
      .some(({ method }) => method === "editMessageText"),
  );
});

test("a refusal blocks nothing, and a deleted message or a blocked bot loses no answer", async (t) => {
  const { owner, telegram, busy, pi } = await connected(t);
  telegram.fault = (_, { text }) => text?.includes("poison") && new Refusal(400, "Bad Request: something odd");
  owner.says("poison");
  owner.says("fine");
  await Promise.all([owner.gets("echo: fine"), owner.gets("did not take a message (Bad Request: something odd)")]);

  const run = (await busy()).write("answer");
  await owner.sees("answer");
  for (const message of telegram.messages) message.deleted = true;
  run.answer(" whole");
  await owner.gets("answer whole");

  const blocked = await busy();
  telegram.fault = (method) => method.startsWith("send") && new Refusal(403, "Forbidden: bot was blocked by the user");
  blocked.answer("answer while blocked");
  await pi.shows("Unblock the bot");
  telegram.fault = () => undefined;
  await owner.gets("answer while blocked");
});

test("a silent poll is replaced within 45 seconds, and lower update ids are handled once", async (t) => {
  const { owner, telegram, world, model } = await connected(t);
  await owner.asks("before", "echo");
  telegram.fail("getUpdates", "hang");
  telegram.flush();
  await until(() => telegram.calls.some(({ error }) => error === "hang"));
  await world.skip(41_000);
  await owner.asks("after", "echo");

  // Ids start again only after a week without updates, so the last one is long confirmed.
  await until(() => telegram.updates.length === 0);
  telegram.nextUpdate = 7;
  const polls = telegram.called("getUpdates").length;
  await owner.asks("low", "echo");
  await until(() => telegram.updates.length === 0 && telegram.polling);
  assert.ok(telegram.called("getUpdates").length - polls < 5);
  assert.equal(model.requests.length, 3);
});

test("another bot's token starts from its own offset", async (t) => {
  const { owner, telegram, world, pi } = await connected(t, { settings: { lastUpdateId: 999 } });
  await owner.asks("first bot", "echo");
  await pi.types("/telegram-disconnect");
  telegram.token = TOKEN.replace(/^\d+/, "800");
  telegram.nextUpdate = 995;
  world.configure({ botToken: telegram.token, lastUpdateId: 999 });
  const answer = owner.asks("second bot", "echo");
  await pi.types("/telegram-connect");
  await answer;
});

test("a 409 is retried slowly with its cause, and a 401 stops everything", async (t) => {
  const { owner, telegram, world, pi } = await connected(t);
  for (const [description, cause] of [
    ["Conflict: terminated by other getUpdates request", "another poller"],
    ["Conflict: can't use getUpdates method while webhook is active", "has a webhook"],
  ]) {
    // A conflict is over only once a long poll has come back.
    await until(() => telegram.polling);
    telegram.fail("getUpdates", new Refusal(409, description));
    telegram.flush();
    await pi.shows(cause);
    await until(() => pi.status?.includes("conflict"));
    const polls = telegram.called("getUpdates").length;
    await world.skip(9000);
    await world.quiet();
    assert.equal(telegram.called("getUpdates").length, polls);
    await world.skip(7000);
    await owner.asks("back", "echo");
  }

  telegram.token = "revoked";
  telegram.flush();
  await pi.shows("rejected the bot token");
  await until(() => pi.status?.includes("bad token"));
  await world.quiet();
  const calls = telegram.calls.length;
  await world.skip(3600_000);
  await world.quiet();
  assert.equal(telegram.calls.length, calls);
  assert.equal(pi.notes.filter((note) => note.includes("rejected")).length, 1);
});

test("a file that a gateway never takes is given up, and the answers behind it arrive", async (t) => {
  const { owner, telegram, model, world } = await connected(t, { files: { "project/out.txt": "up" } });
  telegram.fault = (method) => method === "sendDocument" && "html";
  owner.says("/file out.txt");
  await until(() => telegram.called("sendDocument").length > 0);
  owner.says("after");
  await world.skipsUntil(() => answers(owner).includes("echo: after"));
  await owner.gets(/did not take the file out\.txt.*502/);
  assert.deepEqual([telegram.called("sendDocument").length, model.requests.length], [5, 1]);
});
