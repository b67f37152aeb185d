import assert from "node:assert/strict";
import { test } from "node:test";
import { two } from "./rig/consoles.ts";
import { Refusal, until } from "./rig/index.ts";

test("each console gets a topic, which is kept, made again, or done without", async (t) => {
  const { owner, telegram, world, web } = await two(t, {
    before: ({ telegram }) => Object.assign(telegram, { topicsOn: true }),
  });
  const topic = (name) => [...telegram.topics].find(([, title]) => title === name)?.[0];
  await until(() => topic("api") && topic("web"));
  const inTopic = async (name, text) => {
    owner.says(text, { message_thread_id: topic(name) });
    assert.equal((await owner.gets(`${text} ran in ${name}`)).thread, topic(name));
  };
  await inTopic("api", "one");
  await web.quit();
  world.start({ folder: "web" });
  await inTopic("web", "two");
  assert.equal(telegram.topics.size, 2);

  owner.says("three", { message_thread_id: topic("api") });
  telegram.topics.delete(topic("api"));
  assert.equal((await owner.gets("three ran in api")).thread, topic("api"));
  assert.ok(topic("api"));

  // In an outage every topic is called missing, and one new topic in ten minutes is enough.
  await world.skip(600_000);
  const missing = new Refusal(400, "Bad Request: message thread not found");
  telegram.fault = (_, params) => params.message_thread_id && missing;
  for (const text of ["gone", "gone again"]) {
    owner.says(text, { message_thread_id: [...telegram.topics].findLast(([, title]) => title === "api")?.[0] });
    assert.equal((await owner.gets(`${text} ran in api`)).thread, undefined);
  }
  assert.equal([...telegram.topics.values()].filter((title) => title === "api").length, 2);
  telegram.fault = () => undefined;

  owner.says("four", { message_thread_id: [...telegram.topics.keys()].at(-1) });
  telegram.topicsOn = false;
  assert.equal((await owner.gets("four ran in api")).thread, undefined);
});

test("making a topic honours a 429", async (t) => {
  const { telegram, world, api, web } = await two(t, {
    before({ telegram }) {
      telegram.topicsOn = true;
      telegram.fault = (method) => method === "createForumTopic" && new Refusal(429, "Too Many Requests", 600);
    },
  });
  await until(() => [api, web].some(({ status }) => status?.includes("flood wait")));
  telegram.fault = () => undefined;
  for (let i = 0; i < 14; i++) await world.skip(5000);
  await world.quiet();
  assert.equal(telegram.topics.size, 0);
  await world.skip(600_000);
  await world.skipsUntil(() => telegram.topics.size === 2, 5000);
});
