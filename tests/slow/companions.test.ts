import assert from "node:assert/strict";
import { test } from "node:test";
import { command } from "../rig/command.ts";
import { connected, prepared, TOKEN } from "../rig/index.ts";
import { secondBot, TWO_PROFILES } from "../rig/profiles.ts";

const WITH_COMPANION = { extensions: ["companion-delivery.ts"], fresh: true };

test("views time out, are capped while Telegram is away, and end with a shutdown", async (t) => {
  const { world, owner, telegram, pi } = await connected(t, WITH_COMPANION);
  const ended = (start) => pi.notes.filter((note) => note.startsWith(start)).length;
  telegram.fail("sendMessage", "reset", 1000, ({ text }) => /^(unsure|flood) \d/.test(text));
  telegram.fail("sendMessage", "lost", 1, ({ text }) => text === "unsure 0");
  await pi.types("/views unsure");
  await owner.sees("unsure 0");
  await world.skipsUntil(() => ended("unsure: commit-unknown"), 10_000);

  await pi.types("/views flood 60");
  await pi.shows("flood: transport-failed, 50 views wait");
  await owner.asks("mine", "echo: mine");
  await world.skipsUntil(() => ended("flood:") === 60, 10_000);
  assert.ok(ended("flood: transport-failed") >= 10);

  await world.skip(120_000);
  await pi.types("/views after");
  await world.skipsUntil(() => ended("after:"), 5000);
  assert.deepEqual([ended("after: ok"), owner.chat.filter(({ text }) => text.startsWith("flood "))], [1, []]);

  await pi.types("/shutdown");
  await pi.types("/views late");
  await pi.shows(/late: runtime-unavailable.*telegram-disconnect/);
  await owner.asks("still", "echo: still");
  await pi.types("/telegram-disconnect");
  await pi.types("/telegram-connect");
  await pi.types("/views again");
  await pi.shows("again: ok");
});

test("a run that an extension starts with no prompt brings no warning", async (t) => {
  const { owner, pi } = await connected(t, { ...WITH_COMPANION, host: "new" });
  owner.says("/job");
  await owner.sees("echo: job ended");
  assert.deepEqual(pi.notes, ["Telegram is connected."]);
});

test("under a named profile, advice names it, and no other profile's token is sent", async (t) => {
  const { world } = await prepared(t, { ...WITH_COMPANION, settings: TWO_PROFILES });
  const { boss, env } = await secondBot(world);
  const pi = world.start({ env });
  await pi.types("/telegram-connect work");
  world.write("project/keys", `home=${TOKEN}`);
  await boss.asks("/file keys", "holds the bot token");
  const sent = await command(t, world, ["send", "--profile", "work", "--file", "keys"], { env }).done;
  assert.match(sent.err, /holds the bot token/);

  await pi.types("/telegram-disconnect");
  await pi.types("/views view");
  await pi.shows("view: runtime-unavailable, Telegram is not connected. Run /telegram-connect work.");
  await pi.types("/message hello");
  await pi.shows(/^Telegram is not connected. Run \/telegram-connect work\.$/);
});

test("a handler whose `when` is false is passed over, and is no failure", async (t) => {
  const skipped = { when: "!type", template: "echo skipped" };
  const { owner, model, pi, busy } = await connected(t, {
    settings: {
      inboundHandlers: [
        { ...skipped, type: ["text", "document", "video"] },
        { type: "document", when: "{mime}", template: "echo taken" },
      ],
      outboundHandlers: [
        { ...skipped, type: "text" },
        { type: "voice", when: "lang", template: "false" },
      ],
    },
  });
  await owner.asks("words", "echo: words");
  owner.sends("document", "x", { file_name: "a.bin", mime_type: "application/x-thing" });
  await owner.gets("taken");
  owner.sends("video", "x", { file_name: "a.mp4", mime_type: "video/mp4" });
  await owner.gets(".mp4");
  (await busy()).answer("Said.\n<!-- telegram_voice: Hello there -->");
  await owner.sees(/Hello there\s+.*no voice handler applies/);
  assert.doesNotMatch([...model.prompts, ...pi.notes].join(), /skipped|fail/);
});
