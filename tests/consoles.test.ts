import assert from "node:assert/strict";
import { test } from "node:test";
import { JOIN, join, tellFolder, two } from "./rig/consoles.ts";
import { connected, Refusal, until } from "./rig/index.ts";

test("messages go to the current console, or to the one they belong to", async (t) => {
  const { owner, model, telegram, api, web, busy } = await two(t, { host: "old" });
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

test("a 429 that one console gets holds the other too", async (t) => {
  const { owner, telegram, model, web } = await two(t);
  telegram.fail("sendMessage", new Refusal(429, "Too Many Requests", 3));
  owner.says("/queue");
  await until(() => web.status?.includes("flood wait"));
  const refusal = telegram.called("sendMessage").find(({ error }) => error);
  await owner.waits(() => telegram.updates.length === 0);
  await owner.asks("/to api held", "ran in api");
  assert.equal(model.requests.length, 1);
  const next = telegram.called("sendMessage").find(({ at }) => at > refusal.at);
  assert.ok(next.at - refusal.at >= 2990, "retry_after is a floor, however slow the machine");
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
