import assert from "node:assert/strict";
import { test } from "node:test";
import { connected, prepared, Refusal, until } from "./rig/index.ts";

/** Has the model say in which folder each prompt ran. */
function tellFolder(model) {
  model.script = (exchange) => {
    const [, folder] = /pi-telegram-\w+\/(\w+)/.exec(JSON.stringify(exchange.body.messages[0])) ?? [];
    exchange.answer(`${exchange.prompt.replace("[telegram] ", "").split("\n")[0]} ran in ${folder}`);
  };
}

async function join(world, folder, choice, { name = "", host = "new" } = {}) {
  const pi = world.start({ folder, host });
  await Promise.all([pi.types(`/telegram-connect ${name}`.trim()), pi.answers("is connected in", choice)]);
  return pi;
}

const JOIN = "Join, and make this the current console";
const poller = (world) => JSON.parse(world.read("agent/locks.json"))["pi-telegram-console"]?.pid;

async function two(t, before = (_rig) => {}) {
  const rig = await prepared(t, { folder: "api" });
  tellFolder(rig.model);
  before(rig);
  const api = rig.world.start();
  await api.types("/telegram-connect");
  const web = await join(rig.world, "web", JOIN, { host: "old" });
  await until(() => api.status?.startsWith("tg api") && rig.telegram.called("getUpdates").at(-1).params.timeout === 5);
  return { ...rig, api, web };
}

test("messages go to the current console, or to the one they belong to", async (t) => {
  const { owner, model, telegram, api, web, busy } = await two(t);
  assert.equal(web.dialogs[0].options[0], JOIN);
  const answer = await owner.asks("one", "[web]\none ran in web");
  owner.says("/use a");
  await owner.asks("two", "[api]\ntwo ran in api");
  await owner.asks("/to w three", "three ran in web");
  const file = owner.sends("document", "text", { file_name: "a.txt" }, { caption: "/to w look" });
  await owner.sees(/^\[web\]/, ({ replyTo, buttons }) => replyTo === file.id && buttons.length === 0);
  await owner.asks("/to x four", /No console starts.*api, web/);
  owner.replies(answer, "five");
  await owner.gets("five ran in web");

  const run = await busy("/to web slow");
  const [edited, dropped] = [owner.says("/to web six"), owner.says("/to web seven")];
  await owner.sees("number 2");
  owner.edits(edited, "/to web eight");
  owner.reacts(dropped, "👎");
  await until(() => web.status === "tg web: running +1");
  const list = await owner.asks(
    "/consoles",
    /api · idle · 0 waiting\n~\/api\nscripted\/alpha\n\nweb · running · 1 waiting/,
  );
  assert.deepEqual(
    list.buttons.flat().map(({ text }) => text),
    ["✓ api", "web"],
  );
  await owner.asks("/stop", "[api]\nNothing is running");
  await owner.taps("Steer now");
  run.answer("slow");
  await owner.gets("eight ran in web");

  const runs = [await busy()];
  owner.presses(list, "menu:use:web");
  runs.push(await busy());
  owner.says("/stop all");
  await until(() => runs.every(({ closed }) => closed));
  assert.ok(!model.prompts.includes("[telegram] seven"));

  await owner.asks("/use api", "Now using api");
  await web.types("/telegram-disconnect");
  await until(() => api.status === "tg: connected");
  await owner.asks("alone", /^alone ran in api$/);
  assert.equal(telegram.conflicts, 0);
});

test("a second Pi can cancel, join in the background, or take over", async (t) => {
  const { world, owner, model, pi: first } = await connected(t);
  tellFolder(model);
  const second = await join(world, "project", "Cancel");
  assert.equal(second.status, undefined);
  await Promise.all([second.types("/telegram-connect"), second.answers("is connected in", "Join in the background")]);
  await second.shows('connected as "project-2"');
  await until(() => first.status?.startsWith("tg project"));
  await owner.asks("one", "[project]");
  await join(world, "other", "Take over, and disconnect the other", { name: "My App" });
  await Promise.all([first, second].map((pi) => pi.shows("took Telegram over")));
  await owner.asks("two", /^two ran in other$/);
  await owner.asks("/consoles", "My-App");
});

test("a poller that hangs is replaced, and steps down when it wakes", async (t) => {
  const { owner, model, telegram, world, api, web } = await two(t);
  api.process.kill("SIGSTOP");
  await owner.asks("one", "ran in web");
  assert.equal(poller(world), web.process.pid);
  owner.says("/to api two");
  await owner.gets("api is down");
  api.process.kill("SIGCONT");
  await owner.gets("two ran in api");
  await owner.asks("three", "ran in web");
  assert.deepEqual([model.requests.length, telegram.conflicts, poller(world)], [3, 0, web.process.pid]);
  await web.quit();
  await owner.asks("/to api four", "ran in api");
});

test("a prompt for a console that is down waits, and can be moved or dropped", async (t) => {
  const { owner, model, world, web, api } = await two(t);
  await web.kill();
  await until(() => api.status === "tg: connected");
  await owner.taps("Move to api", await owner.asks("one", "web is down"));
  await owner.gets("one ran in api");
  await owner.taps("Drop", await owner.asks("two", "web is down"));
  await owner.asks("three", "web is down");
  const back = world.start({ folder: "web" });
  await owner.gets("three ran in web");
  assert.equal(model.requests.length, 2);

  await back.quit();
  await owner.taps("Forget web", await owner.asks("/consoles", "web · down"));
  await owner.asks("four", "ran in api");
});

test("what was sent to a console that is gone does not run in the next folder that connects", async (t) => {
  const { owner, model, world, pi } = await connected(t);
  tellFolder(model);
  await pi.quit();
  owner.says("for the project");
  await world.skip(60_000);
  await world.start({ folder: "other" }).types("/telegram-connect");
  await owner.gets("project is down");
  await owner.asks("now", "ran in other");
  assert.equal(model.requests.length, 1);
});

test("each console gets a topic, which is kept, made again, or done without", async (t) => {
  const { owner, telegram, world, web } = await two(t, ({ telegram }) => Object.assign(telegram, { topicsOn: true }));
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

test("a 429 that one console gets holds the other too", async (t) => {
  const { owner, telegram, model } = await two(t);
  telegram.fail("sendMessage", new Refusal(429, "Too Many Requests", 3));
  owner.says("/queue");
  const refusal = await until(() => telegram.calls.find(({ error }) => error));
  await owner.waits(() => telegram.updates.length === 0);
  await owner.asks("/to api held", "ran in api");
  assert.equal(model.requests.length, 1);
  const next = telegram.called("sendMessage").find(({ at }) => at > refusal.at);
  assert.ok(next.at - refusal.at >= 2990, "retry_after is a floor, however slow the machine");
});

test("five that start at once, with kills in between, lose nothing and run nothing twice", async (t) => {
  const { world, owner, model, telegram } = await prepared(t);
  tellFolder(model);
  const names = ["a", "b", "c", "d", "e"];
  const pis = Object.fromEntries(names.map((folder) => [folder, world.start({ folder })]));
  await Promise.all(
    names.map(async (name) => {
      await pis[name].rpc("get_state");
      const done = pis[name].types("/telegram-connect");
      await until(() => pis[name].dialogs[0] ?? pis[name].status);
      if (pis[name].dialogs[0]) await pis[name].answers("is connected in", JOIN);
      await done;
    }),
  );
  for (let round = 0; round < 3; round++) {
    const victim = names.find((name) => pis[name].process.pid === poller(world));
    await pis[victim].kill();
    for (const name of names) owner.says(`/to ${name} ${name}${round}`);
    await Promise.all(
      names.filter((name) => name !== victim).map((name) => owner.gets(`${name}${round} ran in ${name}`)),
    );
    pis[victim] = world.start({ folder: victim });
    await owner.gets(`${victim}${round} ran in ${victim}`);
    await until(() => names.every((name) => pis[name].status?.endsWith("connected")));
  }
  assert.deepEqual([model.requests.length, new Set(model.prompts).size, telegram.conflicts], [15, 15, 0]);
});

test("a Pi that reconnects alone becomes current, and a new name keeps the old one's messages", async (t) => {
  const { owner, model, world, pi } = await connected(t);
  tellFolder(model);
  await pi.quit();
  const other = world.start({ folder: "other" });
  await other.types("/telegram-connect");
  await other.quit();
  const back = world.start();
  await owner.gets("Now using project, since other is down.");
  const answer = await owner.asks("one", "ran in project");
  await back.types("/telegram-connect better");
  owner.replies(answer, "two");
  await owner.gets("two ran in project");
});

test("the rest of a paste follows its /to", async (t) => {
  const { owner, model } = await two(t);
  owner.says(`/to api ${"word ".repeat(800)}`);
  owner.says("the tail");
  await owner.gets("ran in api");
  assert.deepEqual(
    model.prompts.map((prompt) => prompt.endsWith("word\nthe tail")),
    [true],
  );
});

test("a console that is down answers /stop, drops only what was offered, and takes its buttons along", async (t) => {
  const { owner, model, web, api, busy } = await two(t);
  (await busy()).answer("Ready.\n\n<!-- telegram_button: Deploy -->");
  const ready = await owner.gets("Ready.");
  await web.quit();
  await until(() => api.status === "tg: connected");
  await owner.asks("/stop", "web is down");
  const first = await owner.asks("unwanted", "1 message");
  const second = await owner.asks("wanted", "2 messages");
  for (const notice of [first, second]) {
    await owner.taps("Drop", notice);
    await until(() => notice.text.startsWith("Dropped 1 message"));
  }
  await owner.taps("Forget web", await owner.asks("/consoles", "web · down"));
  assert.match(await owner.taps("Deploy", ready), /forgotten/);
  assert.equal(model.requests.length, 1);
});

test("making a topic honours a 429", async (t) => {
  const { telegram, world, api, web } = await two(t, ({ telegram }) => {
    telegram.topicsOn = true;
    telegram.fault = (method) => method === "createForumTopic" && new Refusal(429, "Too Many Requests", 600);
  });
  await until(() => [api, web].some(({ status }) => status?.includes("flood wait")));
  telegram.fault = () => undefined;
  await world.skip(60_000);
  const polls = telegram.called("getUpdates").length;
  await until(() => telegram.called("getUpdates").length > polls + 1);
  assert.equal(telegram.topics.size, 0);
  await world.skip(600_000);
  await until(() => telegram.topics.size === 2);
});
