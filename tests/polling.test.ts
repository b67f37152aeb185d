import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { test } from "node:test";
import { Log } from "../lib/base-log.ts";
import { poll } from "../lib/route-poll.ts";
import { Api } from "../lib/telegram-api.ts";
import { Person, TOKEN, until } from "./rig/index.ts";
import { Telegram } from "./rig/telegram.ts";

async function server(t) {
  const telegram = await new Telegram().listen();
  t.after(() => telegram.close());
  const api = new Api({ token: TOKEN, apiBase: telegram.url, now: { proxy: "" } } as any);
  const stored = new Map();
  const ask = (params) => api.call("getUpdates", params, new AbortController().signal);

  /** A poll loop, which is elected until the test says otherwise. `then` runs after each answer is dealt with. */
  const start = (then = (_poller) => {}) => {
    const stop = new AbortController();
    t.after(() => stop.abort());
    const log = new Log(() => {});
    const poller: any = { elected: true, batches: [], log, stop };
    const spool: any = { log, get: (key) => stored.get(key), set: (key, value) => stored.set(key, value) };
    const receiver = {
      elected: () => poller.elected,
      receive: (updates) => updates.length > 0 && poller.batches.push(updates.map(({ message }) => message.text)),
      caughtUp: () => then(poller),
    };
    poll(api, spool, receiver, 30, stop.signal).then(() => Object.assign(poller, { ended: true }));
    return poller;
  };
  return { telegram, owner: new Person(telegram), stored, start, ask };
}

test("the local server, like Telegram, slows down a client that repeats its offset", async (t) => {
  const { telegram, owner, ask } = await server(t);
  // The clock stands still, so that the second call is a quick repeat on any machine.
  t.mock.timers.enable({ apis: ["Date"], now: Date.now() });
  await ask({ offset: 5 });
  const held = ask({ offset: 5 });
  await until(() => telegram.polling);
  for (const text of ["a", "b"]) owner.says(text);
  assert.equal((await held).length, 1);
});

test("no offset comes twice in a row, so batches are whole and a restart is not held up", async (t) => {
  const { telegram, owner, start } = await server(t);
  for (const texts of [
    ["a", "b"],
    ["c", "d"],
  ]) {
    const poller = start();
    await until(() => telegram.polling);
    for (const text of texts) owner.says(text);
    await until(() => telegram.updates.length === 0 && telegram.polling);
    assert.deepEqual(poller.batches, [texts]);
    poller.stop.abort();
    await until(() => !telegram.polling);
  }
  const offsets = telegram.called("getUpdates").map(({ params }) => params.offset);
  assert.deepEqual(offsets, [0, 1, 1002, 1001, 1002, 1004]);
});

test("an update that was handled but not confirmed is not handled again", async (t) => {
  const { telegram, owner, start, stored } = await server(t);
  for (const text of ["handled", "new"]) owner.says(text);
  stored.set("offset", { offset: 1001 });
  const poller = start();
  await until(() => telegram.polling);
  assert.deepEqual(poller.batches, [["new"]]);
});

test("a poller that was replaced between two polls opens no other", async (t) => {
  const { telegram, start } = await server(t);
  const replaced = start((poller) => Object.assign(poller, { elected: false }));
  await until(() => replaced.ended || telegram.polling);
  assert.equal(telegram.called("getUpdates").length, 1);
});

test("a poller that was replaced during a poll takes its 409 quietly, and leaves its successor alone", async (t) => {
  const { telegram, owner, start } = await server(t);
  const replaced = start();
  await until(() => telegram.polling);
  replaced.elected = false;
  const successor = start();
  await until(() => telegram.conflicts === 1 && (replaced.ended || replaced.log.recent.length > 0));
  owner.says("hi");
  await until(() => successor.batches.length > 0);
  assert.deepEqual([replaced.log.recent, successor.log.recent, telegram.conflicts], [[], [], 1]);
});

test("a 409 for a poller that dies without reading it is no conflict", async (t) => {
  const { telegram, ask } = await server(t);
  const script = `fetch("${telegram.url}/bot${TOKEN}/getUpdates", { method: "POST", body: '{"timeout":30}' })`;
  const child = spawn(process.execPath, ["-e", script], { env: {} });
  t.after(() => child.kill("SIGKILL"));
  await until(() => telegram.polling);
  // This draws out the moment in which a killed process runs no more, but still has its sockets.
  child.kill("SIGSTOP");
  await ask({ offset: 1 });
  await until(() => telegram.conflicts === 1);
  child.kill("SIGKILL");
  await once(child, "exit");
  await until(() => telegram.conflicts === 0);
});
