import assert from "node:assert/strict";
import { test } from "node:test";
import { connected, eachHost, labels, ROOT, until } from "../rig/index.ts";

const MINUTE = 60_000;
const LIMIT = "You have hit your usage limit. Try again in ~90 min.";
const pi = { retry: { enabled: false, provider: { maxRetries: 0 } } };

eachHost((host) => {
  test("spare models take over in their order, and the owner's own comes back, through a restart too", async (t) => {
    const settings = { fallbackModels: ["nobody/none", "scripted/beta", "scripted/gamma"] };
    const { owner, model, world, pi: desk } = await connected(t, { host, pi, settings, models: ["gamma"] });
    const defaults = () => JSON.parse(world.read("agent/settings.json")).defaultModel;
    const used = () => model.requests.splice(0).map(({ body }) => body.model);
    const echo = model.script;
    let failures = { alpha: (one) => one.fail(LIMIT), beta: (one) => one.refuse(503, "Unavailable") };
    model.script = (exchange) => (failures[exchange.body.model] ?? echo)(exchange);

    owner.says("work");
    await owner.gets("echo: Continue where");
    await owner.gets(/Going on with scripted\/gamma. Pi returns to scripted\/alpha after/);
    await owner.asks("more", "echo: more");
    assert.deepEqual([used(), defaults()], [["alpha", "beta", "gamma", "gamma"], "alpha"]);
    assert.match((await owner.asks("/status")).text, /Stands in for: scripted\/alpha/);

    await desk.quit();
    world.start({ args: ["-e", ROOT, "--continue"] });
    await owner.asks("again", "echo: again");
    failures = {};
    await world.skip(91 * MINUTE);
    await owner.gets("Back on scripted/alpha");
    await owner.asks("home", "echo: home");
    assert.deepEqual([used(), defaults()], [["gamma", "alpha"], "alpha"]);

    // With every model down, the work waits for the first to come back.
    owner.forgets();
    const later = (one) => one.fail(LIMIT.replace("90", "900"));
    failures = { alpha: (one) => one.fail(LIMIT), beta: later, gamma: later };
    owner.says("work");
    await owner.sees("It resets", (message) => labels(message).includes("Cancel"));
    failures = {};
    await world.skip(91 * MINUTE);
    await owner.gets("echo: Continue where");
    assert.deepEqual(used(), ["alpha", "beta", "gamma", "alpha"]);

    // A model that stays silent counts as an outage.
    owner.forgets();
    await world.skip(900 * MINUTE);
    failures = { alpha: () => {} };
    owner.says("work");
    await world.skipsUntil(() => model.requests.some(({ body }) => body.model === "beta"), 30_000);
    await owner.gets("echo: Continue where");
    assert.deepEqual(used(), ["alpha", "alpha", "alpha", "beta"]);
  });

  test("with no list, a limit's card offers another model for as long as the limit lasts", async (t) => {
    const { owner, model, world, busy } = await connected(t, { host, pi });
    (await busy()).fail(LIMIT);
    await owner.taps("Use scripted/beta");
    await owner.gets("echo: Continue where");
    await world.skip(91 * MINUTE);
    await owner.gets("Back on scripted/alpha");
    assert.equal(model.requests.at(-1)?.body.model, "beta");

    // The owner's own choice stays.
    owner.forgets();
    (await busy()).fail(LIMIT);
    await owner.taps("Use scripted/beta");
    await owner.gets("echo: Continue where");
    await owner.asks("/model alpha", "Switched");
    await owner.asks("/model beta", "Switched");
    await world.skip(91 * MINUTE);
    assert.match((await owner.asks("/status")).text, /Model: scripted\/beta/);

    // It stays too where a new session has left the spare, and the owner picks that same model later.
    await owner.asks("/model alpha", "Switched");
    owner.forgets();
    (await busy()).fail(LIMIT);
    await owner.taps("Use scripted/beta");
    await owner.gets("echo: Continue where");
    await owner.asks("/new", "A new session");
    await world.skip(91 * MINUTE);
    await owner.asks("/model beta", "Switched");
    for (const text of ["one", "two"]) await owner.asks(text, "echo");
    assert.equal(model.requests.at(-1)?.body.model, "beta");

    await owner.taps("Spare model: off", await owner.asks("/settings"));
    await owner.taps("scripted/alpha");
    await until(() => world.read("agent/telegram.json").includes("scripted/alpha"));
  });
});
