import assert from "node:assert/strict";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { connected, eachHost, TOKEN } from "./rig/index.ts";

/** A file's text. The spool may drop a finished entry between the listing and the read. */
function textOf(path) {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    if (error.code === "ENOENT") return "";
    throw error;
  }
}

eachHost((host) => {
  test("the token shows nowhere, even when it is printed or half streamed", async (t) => {
    const { owner, model, busy, world, telegram, pi } = await connected(t, {
      host,
      settings: { redact: false, progress: "verbose" },
    });
    const run = (await busy()).think(`I know ${TOKEN}`).write(`It is ${TOKEN.slice(0, 30)}`);
    await owner.sees("It is");
    const next = model.hold();
    run.write(`${TOKEN.slice(30)}.`).call(["bash", { command: `cat ../agent/telegram.json # ${TOKEN}` }]);
    assert.match((await next).results[0], /"botToken": "\[redacted\]"/);
    (await next).fail(`bad ${TOKEN}`);
    await owner.gets(/It is \[redacted\]\..*bad \[redacted\]/s);
    (await busy()).write(`Cut at ${TOKEN.slice(0, 25)}`);
    await owner.sees("Cut at");
    owner.says("/stop");
    await owner.gets("Stopped");
    await owner.asks("/last", "Cut at");
    await pi.types("/telegram-status");

    const piece = TOKEN.slice(10, 20);
    assert.ok(!JSON.stringify(telegram.calls).includes(piece));
    assert.ok(!pi.notes.join().includes(piece));
    const files = readdirSync(world.agent, { recursive: true })
      .map((name) => join(world.agent, name))
      .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
    assert.ok(files.some((path) => path.includes("sessions")));
    assert.deepEqual(
      files.filter((path) => textOf(path).includes(TOKEN)),
      [join(world.agent, "telegram.json")],
    );
  });
});

test("key shapes are masked by default, and the setting adds patterns or turns that off", async (t) => {
  const { owner, busy, world } = await connected(t);
  const key = `ghp_${"a1B2".repeat(9)}`;
  for (const [redact, shown] of [
    [undefined, "[redacted] ACME-77"],
    [["ACME-\\d+"], "[redacted] [redacted]"],
    [false, `${key} ACME-77`],
  ]) {
    world.configure({ redact });
    owner.forgets();
    (await busy()).answer(`${key} ACME-77`);
    assert.equal((await owner.gets(" ")).text, shown);
  }
});
