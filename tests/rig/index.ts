// What a test starts with.
import assert from "node:assert/strict";
import { describe, type TestContext } from "node:test";
import type { HostName } from "./pi.ts";
import { handBack, withPi } from "./spares.ts";
import { type Options, World } from "./world.ts";

export { labels, OWNER, Person } from "./person.ts";
export { BETWEEN, fixture, HOSTS, ROOT } from "./pi.ts";
export { BOT, Refusal, TOKEN } from "./telegram.ts";
export { until } from "./wait.ts";

/** When a test ends, no hook of ours may have thrown. */
function assertSound({ started }: World): void {
  const thrown = started.flatMap((pi) => pi.events.filter(({ type }) => type === "extension_error"));
  const faults = started.flatMap((pi) => pi.notes.filter((note) => note.includes("If this lasts")));
  assert.deepEqual([...thrown, ...faults], []);
}

function rigOf(world: World) {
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

/** A world with no Pi yet. */
export async function prepared(t: TestContext, options: Options = {}) {
  const world = await World.create(options);
  t.after(async () => {
    await world.close();
    assertSound(world);
  });
  return rigOf(world);
}

/** A world with a Pi that is not connected. Its process may have served an earlier test: see spares.ts. */
export async function started(t: TestContext, options: Options = {}) {
  const world = await withPi(options);
  t.after(async () => {
    await handBack(world, t.passed);
    assertSound(world);
  });
  const [pi] = world.started;
  // A Pi that is still starting would see what the test does next.
  await pi.rpc("get_state");
  return { ...rigOf(world), pi };
}

/** The same, connected. */
export async function connected(t: TestContext, options: Options = {}) {
  const rig = await started(t, options);
  await rig.pi.types("/telegram-connect");
  await rig.pi.waits(() => rig.telegram.polling);
  return rig;
}

export function eachHost(tests: (host: HostName) => void): void {
  for (const host of ["old", "new"] as const) describe(`${host} host`, () => tests(host));
}
