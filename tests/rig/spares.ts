// Starting Pi is most of what a test costs, so the tests of one file pass their Pi on.
// Only the process is passed on. The next test gets a new chat, model, folder, session and extension state.
import { after } from "node:test";
import { type Options, World } from "./world.ts";

/** Files keep real time, so a clock further ahead than this would make the next test's files look old. */
const MAX_AHEAD = 10 * 60_000;

const spares = new Map<string, World>();

after(() => Promise.all([...spares.values()].map((world) => world.close())));

/** What is fixed when a Pi starts. It reads its settings, models and other files again for each session. */
function kindOf({ host = "new", binary, args, extensions, env, folder, clock, fresh }: Options): string | undefined {
  if (fresh || binary || folder || clock === false) return undefined;
  return JSON.stringify([host, args, extensions, env]);
}

/** A new world with one Pi, which is not connected. */
export async function withPi(options: Options): Promise<World> {
  const kind = kindOf(options) ?? "";
  const earlier = spares.get(kind);
  spares.delete(kind);
  const world = await World.create(options, earlier);
  if (!earlier) {
    world.start();
    return world;
  }
  const [pi] = earlier.started;
  world.started.push(pi);
  try {
    await pi.tell({ forget: true });
    pi.events.length = 0;
    await pi.rpc("new_session");
  } catch (error) {
    await world.close();
    throw error;
  }
  return world;
}

/** Keeps the world's Pi for a later test if it is fit for one, and closes the world otherwise. */
export async function handBack(world: World, passed: boolean): Promise<void> {
  const kind = kindOf(world.options);
  const [pi, ...others] = world.started;
  const alone = pi.process.connected && !pi.frozen && others.length === 0 && world.closers.length === 0;
  if (!passed || !kind || spares.has(kind) || !alone || world.telegram.ahead > MAX_AHEAD) return world.close();
  try {
    world.telegram.fault = () => undefined;
    await pi.types("/telegram-disconnect");
    await pi.rpc("abort");
  } catch (error) {
    await world.close();
    throw error;
  }
  spares.set(kind, world);
}
