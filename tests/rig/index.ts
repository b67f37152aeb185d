// What a test starts with.
import assert from "node:assert/strict";
import { describe, type TestContext } from "node:test";
import type { HostName } from "./pi.ts";
import { type Options, World } from "./world.ts";

export { OWNER, Person } from "./person.ts";
export { HOSTS, ROOT } from "./pi.ts";
export { BOT, Refusal, TOKEN } from "./telegram.ts";
export { until } from "./wait.ts";

/** A world with no Pi yet. When the test ends, no hook of ours may have thrown. */
export async function prepared(t: TestContext, options: Options = {}) {
  const world = await World.create(options);
  t.after(async () => {
    await world.close();
    const thrown = world.started.flatMap((pi) => pi.events.filter(({ type }) => type === "extension_error"));
    assert.deepEqual(thrown, []);
    assert.deepEqual(
      world.started.flatMap((pi) => pi.notes.filter((note) => note.includes("If this lasts"))),
      [],
    );
  });
  const { owner, model, telegram } = world;

  /** Sends a prompt, and resolves to the model's unanswered request. */
  const busy = (text = "work") => {
    const held = model.hold();
    owner.says(text);
    return held;
  };
  /** Resolves once everything sent so far has been taken up. */
  const settle = () => owner.asks("/nosuchcommand");
  return { world, owner, model, telegram, busy, settle };
}

/** The same, with a Pi that is connected. */
export async function connected(t: TestContext, options: Options = {}) {
  const rig = await prepared(t, options);
  const pi = rig.world.start();
  await pi.types("/telegram-connect");
  await pi.waits(() => rig.telegram.polling);
  return { ...rig, pi };
}

export function eachHost(tests: (host: HostName) => void): void {
  for (const host of ["old", "new"] as const) describe(`${host} host`, () => tests(host));
}
