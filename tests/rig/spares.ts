// Starting Pi is most of what a test costs, so tests pass their Pi on.
// Only the process is passed on. The next test gets a new chat, model, folder, session and clock, and its extensions
// are loaded afresh, so it cannot tell whether it runs alone.
import assert from "node:assert/strict";
import { existsSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { after } from "node:test";
import { fixture, type Pi, ROOT } from "./pi.ts";
import { type Options, World } from "./world.ts";

const spares = new Map<string, { world: World; pi: Pi }>();
let links = 0;

export async function closeSpares(): Promise<void> {
  const worlds = [...spares.values()].map(({ world }) => world);
  spares.clear();
  await Promise.all(worlds.map((world) => world.close()));
}

after(closeSpares);

/** The variables that only a start reads: those of Node, of proxies, and of Pi itself. */
const READ_AT_START = /^NODE_|_PROXY$|^PI_(?!TELEGRAM_)|_PARENT$/i;

/** What is fixed when a Pi starts. It reads its settings, models and other files again for each session. */
function kindOf({ host = "new", args, env = {}, folder }: Options): string {
  const fixed = Object.entries(env).filter(([name]) => READ_AT_START.test(name));
  return JSON.stringify([host, args, fixed, folder]);
}

const isOwn = ({ fresh, binary, clock }: Options) => fresh || binary || clock === false;

/** Moves the extensions from Pi's arguments to its settings, by way of a link to this checkout. */
function loadedBySettings(options: Options, link: string): Options {
  const { args = ["-e", ROOT], extensions = [] } = options;
  // The old host needs no link, and would compile the entry again under each new name.
  const root = options.host === "old" ? ROOT : join("..", link);
  const paths = [...args.filter((_, i) => args[i - 1] === "-e"), ...extensions.map(fixture)];
  return {
    ...options,
    args: args.filter((arg, i) => arg !== "-e" && args[i - 1] !== "-e"),
    extensions: [],
    pi: { ...options.pi, extensions: paths.map((path) => path.replace(ROOT, root)) },
  };
}

/** A new world with one Pi, which is not connected. */
export async function withPi(wanted: Options): Promise<World> {
  // The new host keeps an extension's modules for as long as its path stays the same.
  const link = `checkout-${links++}`;
  const options = isOwn(wanted) ? wanted : loadedBySettings(wanted, link);
  const spare = isOwn(wanted) ? undefined : spares.get(kindOf(options));
  if (spare) spares.delete(kindOf(options));
  const world = await World.create(options, spare?.world);
  symlinkSync(ROOT, join(world.home, link));
  if (!spare) {
    world.start();
    return world;
  }
  const { pi } = spare;
  world.started.push(pi);
  await closeOnFailure(world, async () => {
    const { env } = world;
    const names = Object.keys({ ...spare.world.options.env, ...options.env });
    await pi.tell({ forget: true, env: names.map((name) => [name, env[name]]) });
    await renew(pi);
  });
  return world;
}

/** Starts a new session, and says yes to whatever the earlier test's extensions ask before they let go of theirs. */
async function renew(pi: Pi): Promise<void> {
  pi.events.length = 0;
  let done = false;
  const renewed = pi.rpc("new_session").finally(() => {
    done = true;
  });
  const agree = async () => {
    for (;;) {
      await pi.waits(() => done || pi.dialogs[0]);
      if (done) return;
      const dialog = await pi.answers("", true);
      pi.events.splice(pi.events.indexOf(dialog), 1);
    }
  };
  const [{ cancelled }] = await Promise.all([renewed, agree()]);
  assert.ok(!cancelled, "An earlier test's extension keeps its session. Give that test `fresh: true`.");
}

/** Keeps one of the world's Pis for a later test if one is fit for that, and ends all else. */
export async function handBack(world: World, passed: boolean): Promise<void> {
  const kind = kindOf(world.options);
  const pi = world.started.find((one) => one.process.connected && !world.unusual.has(one));
  // A test may have removed the folder in which its Pi runs.
  const isIntact = existsSync(world.startFolder) && world.closers.length === 0;
  if (!pi || !passed || !isIntact || isOwn(world.options) || spares.has(kind)) return world.close();
  await closeOnFailure(world, async () => {
    await Promise.all(world.started.filter((other) => other !== pi).map((other) => other.kill()));
    world.telegram.fault = () => undefined;
    await pi.types("/telegram-disconnect");
    await pi.rpc("abort");
  });
  spares.set(kind, { world, pi });
}

async function closeOnFailure(world: World, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    await world.close();
    throw error;
  }
}
