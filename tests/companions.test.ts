import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { getTelegramSectionDiagnostics, registerTelegramSection } from "../lib/companion.ts";
import { connected, eachHost, labels, OWNER, Person, ROOT, until } from "./rig/index.ts";

eachHost((host) => {
  test("sections get their rows, context, Back row, disposer and diagnostics", async (t) => {
    const { owner, pi, model, world } = await connected(t, { host, extensions: ["companion.ts"] });
    const menu = await owner.asks("/start");
    assert.deepEqual(labels(menu).slice(4), ["Zeta", "Alpha", "Beta", "Commands", "Settings"]);
    assert.equal(await owner.taps("Alpha", menu), "Alpha failed: no view");
    await owner.taps("Beta", menu);
    await until(() => menu.text === "<oops");
    assert.deepEqual(labels(menu), ["Home"]);
    await owner.taps("Home", menu);
    await owner.taps("Zeta", menu);
    await until(() => menu.text === `zeta ${OWNER}`);
    assert.equal(labels(menu)[0], "‹ Back");
    const data = Object.fromEntries(menu.buttons.flat().map((b) => [b.text, b.callback_data]));

    assert.equal(await owner.taps("open", menu), "did open");
    const opened = await owner.gets("A new message");
    assert.deepEqual(opened.buttons, []);
    owner.presses(opened, data.delete);
    await until(() => opened.deleted);
    await owner.taps("prompt", menu);
    await owner.gets("echo: from a section");
    await owner.taps("foreign", menu);
    await owner.gets("echo: [callback]");
    assert.deepEqual(model.prompts, ["[telegram] from a section", "[callback] mine:do:it"]);
    const hung = owner.presses(menu, data.hang);
    assert.equal(await owner.taps("throw", menu), "Zeta failed: it broke");
    await pi.types("/telegram-status");
    await pi.shows("Section zeta: error (it broke)");
    await world.skip(5000);
    await until(() => hung.answer?.includes("taking long"));
    await owner.taps("echo", menu);
    await until(() => menu.text === `<a:b:${"é".repeat(200)}> in ${menu.id}`);

    const settings = await owner.asks("/settings");
    assert.deepEqual(labels(settings).slice(0, 3), ["‹ Back", "Zeta: false", "When busy: queue"]);
    await owner.taps("Zeta", settings);
    await owner.taps("toggle", settings);
    await until(() => settings.text === "Toggled");
    await owner.taps("Back", settings);
    await until(() => labels(settings).includes("Zeta: true"));

    owner.presses(menu, data.remove);
    const stale = owner.presses(menu, data.open);
    await until(() => stale.answer?.includes("removed"));
    await pi.types("/diagnose");
    const diagnostics = JSON.parse(await pi.shows("token"));
    assert.deepEqual(
      diagnostics.map(({ id, status }) => `${id} ${status}`),
      ["zeta stale", "beta active", "alpha error"],
    );
  });

  test("interceptors see only the owner's updates, may consume them, and cannot hold up /stop", async (t) => {
    const { owner, model, world, telegram, busy } = await connected(t, { host, extensions: ["companion.ts"] });
    new Person(telegram, 666).says("a stranger");
    owner.presses(owner.says("eat me"), "mine:eat");
    const run = await busy();
    owner.says("hang");
    await owner.asks("/stop", "Dropped 1");
    await until(() => run.closed);
    assert.deepEqual(model.prompts, ["[telegram] work"]);
    const seen = world
      .read("project/seen.jsonl")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    assert.deepEqual(
      seen.map((u) => u.message?.text ?? u.callback_query.data),
      ["eat me", "mine:eat", "work", "hang", "/stop"],
    );
  });

  test("the manual's companion works", async (t) => {
    const { owner, pi, model } = await connected(t, { host, extensions: [join(ROOT, "docs", "examples", "notes.ts")] });
    owner.says("note: buy milk");
    await owner.gets("Kept note 1.");
    await owner.taps("Notes", await owner.asks("/start"));
    await owner.taps("buy milk");
    await owner.gets("echo: buy milk");
    assert.equal(model.requests.length, 1);
    await Promise.all([pi.types("/notes-export"), owner.taps("Export")]);
    assert.equal(String((await owner.gets("notes.txt")).file?.bytes), "buy milk\n");
  });
});

test("an interceptor registry that was there first is adopted", async (t) => {
  const { owner, model } = await connected(t, {
    args: ["-e", join(ROOT, "tests", "fixtures", "early.ts"), "-e", ROOT],
  });
  owner.says("early");
  await owner.asks("late", "echo");
  assert.deepEqual(model.prompts, ["[telegram] late"]);
});

test("the entry point lists a section until it is removed, with no Pi connected", () => {
  const states = () => getTelegramSectionDiagnostics().map(({ id, status }) => `${id} ${status}`);
  const remove = registerTelegramSection({ id: "mine", label: "Mine", render: () => ({ text: "Mine" }) });
  assert.deepEqual(states(), ["mine active"]);
  remove();
  assert.deepEqual(states(), ["mine stale"]);
});
