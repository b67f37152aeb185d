import assert from "node:assert/strict";
import { test } from "node:test";
import { command } from "./rig/command.ts";
import { JOIN, poller, tellFolder, two } from "./rig/consoles.ts";
import { connected, labels, prepared, until } from "./rig/index.ts";

test("a poller that hangs is replaced, and steps down when it wakes", async (t) => {
  const { owner, model, telegram, world, api, web } = await two(t, { host: "old" });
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
  const { owner, model, world, web, api, busy } = await two(t);
  await busy();
  await command(t, world, ["prompt", "nightly", "--console", "web"]).done;
  await web.kill();
  await until(() => api.status === "tg: connected");
  assert.deepEqual(labels(await owner.gets("web is down, with 1 message")), ["Start it", "Drop"]);
  await owner.asks("!touch moved", "web is down, with 2 messages");
  const notice = await owner.asks("one", "web is down, with 3 messages");
  await owner.taps("Move to api", notice);
  await owner.sees(/Moved 2 messages.*1 prompt stayed.*own folder/);
  assert.deepEqual(labels(notice), ["Start it", "Drop"]);
  await owner.sees("That command was not run");
  await owner.gets("one ran in api");
  await owner.taps("Drop", await owner.asks("two", "web is down"));
  await owner.asks("three", "web is down");
  const back = world.start({ folder: "web" });
  await owner.gets("three ran in web");
  assert.equal(model.requests.length, 3);

  await back.quit();
  await owner.taps("Forget it", await owner.asks("/consoles", "web · down"));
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
  await owner.taps("Forget it", await owner.asks("/consoles", "web · down"));
  assert.match(await owner.taps("Deploy", ready), /forgotten/);
  assert.equal(model.requests.length, 1);
});
