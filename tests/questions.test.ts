import assert from "node:assert/strict";
import { test } from "node:test";
import { both, calling } from "./rig/calling.ts";
import { eachHost, until } from "./rig/index.ts";

const extensions = ["meddler.ts"];
const dialog = (kind, ...args) => ["dialog", { kind, args }];

eachHost((host) => {
  test("another extension's dialogs are answered from the phone or the terminal, whichever is first", async (t) => {
    const { owner, pi, calls, world } = await calling(t, { host, extensions });
    const options = Array.from({ length: 20 }, (_, i) => `option ${i} ${"is a long one ".repeat(5)}`);
    const picked = calls(dialog("select", "Which <one>?", options));
    const question = await owner.sees("Which <one>?");
    assert.ok(!question.silent && question.text.includes(options[7].trim()));
    await pi.asks("Which");
    await owner.taps("›", question);
    await owner.taps("10. option 9", question);
    assert.equal(await picked, `result "${options[9]}"`);
    await until(() => question.buttons.length === 0 && question.text.includes("→ option 9"));

    assert.equal(await both(calls(dialog("confirm", "Sure?", "Really")), owner.taps("No")), "result false");
    for (const kind of ["input", "editor"]) {
      const typed = calls(dialog(kind, `An ${kind}`, "prefill"));
      owner.replies(await owner.sees(`An ${kind}\n\nprefill`), "my\nwords");
      assert.equal(await typed, 'result "my\\nwords"');
    }

    const atDesk = calls(dialog("confirm", "At the desk?", ""));
    const asked = await owner.sees("At the desk?");
    const yes = asked.buttons[0][0].callback_data;
    await pi.answers("At the desk?", true);
    assert.equal(await atDesk, "result true");
    await until(() => asked.text.endsWith("Yes (at the terminal)") && asked.buttons.length === 0);
    const late = owner.presses(asked, yes);
    await until(() => late.answer === "That question has expired.");

    const timed = calls(dialog("input", "Quick", "", { timeout: 60_000 }));
    await owner.sees("Quick");
    await world.skip(60_000);
    assert.equal(await timed, "result undefined");
    await owner.gets("Nobody answered");
  });

  test("a dialog outside a Telegram run reaches the chat after 30 seconds, and keeps its signal", async (t) => {
    const { owner, pi, world } = await calling(t, { host, extensions });
    const done = pi.types("/pick one");
    await pi.asks("Pick one");
    await world.skip(20_000);
    await world.quiet();
    assert.equal(owner.chat.length, 0);
    await world.skip(10_000);
    await owner.taps("blue");
    await Promise.all([done, pi.shows("Picked blue")]);

    const second = pi.types("/pick two");
    await pi.asks("Pick two");
    await world.skip(30_000);
    const question = await owner.sees("Pick two");
    await Promise.all([pi.types("/close-pick"), second, pi.shows("Picked undefined")]);
    await until(() => question.buttons.length === 0);

    const setup = pi.types("/telegram-setup");
    const own = await pi.waits(() => pi.dialogs.find(({ title }) => title.includes("token")));
    await world.skip(31_000);
    const third = pi.types("/pick three");
    await pi.answers(own.title, undefined);
    await setup;
    await pi.types("/telegram-disconnect");
    await Promise.all([pi.answers("Pick three", "red"), third, pi.shows("Picked red")]);
    assert.ok(!owner.chat.some(({ text }) => text.includes("token")));
  });

  test("telegram_ask takes taps, words or the terminal, and several don't get mixed up", async (t) => {
    const { owner, pi, calls, world, busy } = await calling(t, { host, extensions });
    const ask = (question, more = {}) => ["telegram_ask", { question, ...more }];
    const results = calls(
      ask("Colours?", { options: ["red", "green", "blue"], multiple: true }),
      ask("Name?"),
      ask("Size?", { options: ["S", "L"] }),
    );
    const [colours, name] = await Promise.all(["Colours?", "Name?", "Size?"].map((text) => owner.sees(text)));
    for (const label of ["red", "green", "blue", "green"]) await owner.taps(label, colours);
    owner.replies(name, "Ada");
    await pi.answers("Size?", "L");
    await owner.taps("Done", colours);
    assert.equal(await results, "red\nblue|Ada|L");
    assert.equal(
      await both(calls(ask("Many?", { options: ["a", "b", "c"], multiple: true })), pi.answers("Many?", "1, 3")),
      "a\nc",
    );

    const unanswered = calls(ask("Anyone?"));
    await owner.sees("Anyone?");
    await world.skip(600_000);
    assert.equal(await unanswered, "Nobody answered in time.");

    (await busy()).call(ask("Stop me?", { options: ["x"] }), dialog("select", "And me?", ["y"]));
    const open = await Promise.all([owner.sees("Stop me?"), owner.sees("And me?")]);
    owner.says("/stop");
    await owner.gets("Stopped");
    await until(() => open.every(({ buttons }) => buttons.length === 0));
  });
});
