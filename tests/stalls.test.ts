import assert from "node:assert/strict";
import { test } from "node:test";
import { connected, eachHost, labels, until } from "./rig/index.ts";

const MINUTE = 60_000;
/** The gap between two checks, at the default setting. */
const CHECK = 30_000;

eachHost((host) => {
  test("a quiet command rings once and can be skipped, and a silent model is asked again twice", async (t) => {
    const pi = { shellCommandPrefix: "export GREETING=hello" };
    const { owner, model, busy, world } = await connected(t, { host, pi });
    const warnings = () => owner.chat.filter(({ text }) => text.includes("No sign of life"));
    const warned = () => world.skipsUntil(() => warnings()[0], CHECK);
    const checks = async (count) => {
      for (let done = 0; done < count; done++) await world.skip(CHECK);
      await world.quiet();
    };

    const server = "echo '<up>'; echo $GREETING; until [ -e go ]; do sleep 0.05; done; echo again; exec sleep 600";
    (await busy()).call(["bash", { command: server }]);
    await owner.sees("↳ hello");
    // The machine sleeps through a night.
    await world.skip(480 * MINUTE);
    await checks(5);
    assert.match((await owner.asks("/status")).text, /Running: 🔧 bash echo '<up>'.* · 8h 2m/);
    assert.deepEqual(warnings(), []);

    const card = await warned();
    assert.match(card.text, /for 10m.*bash echo.*\n<up>\nhello$/s);
    assert.deepEqual([labels(card), Boolean(card.silent)], [["Skip", "⏹ Stop", "Wait longer"], false]);
    await checks(22);
    assert.deepEqual(warnings(), [card]);
    assert.equal(await owner.taps("Wait longer"), "Waiting another 10m.");
    await until(() => card.deleted);
    const second = await warned();
    world.write("project/go", "");
    await until(() => second.deleted);

    await warned();
    const next = model.hold();
    await owner.taps("Skip");
    assert.match((await next).results[0], /again.*The user ended this call/s);
    assert.equal((await next).prompt, "[telegram] work");

    model.script = (exchange) => exchange.write("Hm");
    await world.skipsUntil(() => owner.chat.some(({ text }) => text.includes("silent for 10m, 3 times")), CHECK);
    const asked = owner.chat.flatMap(({ text }) => /Asking again \((.*)\)/.exec(text)?.[1] ?? []);
    assert.deepEqual([asked, model.requests.length, warnings()], [["1 of 2", "2 of 2"], 4, []]);
  });
});
