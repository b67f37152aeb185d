import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { OWNER, TOKEN, until } from "./rig/index.ts";
import { needs } from "./rig/programs.ts";
import { ADDRESS, call, user } from "./rig/user.ts";

const TMUX = needs("tmux");

test("npm start with no token and no terminal goes to the demo", async (t) => {
  const { runs, world } = await user(t, { settings: null });
  assert.match((await call(await runs("start").prints(ADDRESS))).body, /stand-in for Telegram/);
  assert.ok(!existsSync(join(world.agent, "telegram.json")));
});

for (const [where, options] of Object.entries({
  "telegram.json": {},
  "a profile": { settings: { botToken: undefined, profiles: { default: { botToken: TOKEN, allowedUserId: OWNER } } } },
  "a variable": { settings: { botToken: undefined }, env: { TELEGRAM_BOT_KEY: TOKEN } },
})) {
  test(`npm start with a token in ${where} and no terminal stays connected until Ctrl-C`, async (t) => {
    const { runs, owner, model, telegram } = await user(t, options);
    const start = runs("start", "--", "--model", "beta");
    await start.prints(/Telegram is connected/);
    await owner.asks("hello", "echo: hello");
    assert.equal(model.requests[0].body.model, "beta");
    await owner.asks("/status", "~/project");
    await start.interrupt();
    await until(() => !telegram.polling);
  });
}

for (const [what, options, why] of [
  ["a broken telegram.json", { files: { "agent/telegram.json": "{ oops" } }, /telegram\.json: line 1/],
  ["a wrong token", { settings: null, env: { TELEGRAM_TOKEN: "1:wrong" } }, /rejected that token/],
]) {
  test(`npm start with ${what} says so, and fails`, async (t) => {
    const start = (await user(t, options)).runs("start");
    await start.prints(why);
    assert.deepEqual(await start.closed, [1, null]);
  });
}

test("npm start with a token opens Pi's terminal UI, connected", TMUX, async (t) => {
  const { starts, owner, model } = await user(t);
  const { shows, keys, ended } = starts("--model", "beta");
  await shows(/tg: connected/);
  await owner.asks("hello", "echo: hello");
  await shows(/\[telegram\] hello/);
  assert.equal(model.requests[0].body.model, "beta");
  keys("C-d");
  await ended();
});

test("npm start with no token offers setup", TMUX, async (t) => {
  const { starts, world } = await user(t, { settings: null });
  const { shows, keys } = starts();
  await shows(/Type 1 or 2/);
  keys("1", "Enter");
  await shows(/Paste the bot token/);
  keys(TOKEN, "Enter");
  await shows(/t\.me\/pi_test_bot\?start=/);
  assert.equal(JSON.parse(world.read("agent/telegram.json")).botToken, TOKEN);
});

test("npm start with no token offers the demo", TMUX, async (t) => {
  const { shows, keys, ended } = (await user(t, { settings: null })).starts();
  await shows(/Type 1 or 2/);
  keys("what", "Enter", "2", "Enter");
  assert.equal((await call(await shows(ADDRESS))).status, 200);
  const scratch = await shows(/(?<=works in ).*(?=\/project)/);
  keys("C-c");
  await ended();
  assert.ok(!existsSync(scratch));
});
