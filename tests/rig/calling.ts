// A model that calls tools.
import { connected } from "./index.ts";

/** A rig in which `calls` makes the model call tools, and resolves to what they returned. */
export async function calling(t, options) {
  const rig = await connected(t, options);
  const calls = async (...tools) => {
    rig.owner.forgets();
    const run = await rig.busy();
    const next = rig.model.hold();
    run.call(...tools);
    const { results } = await next;
    (await next).answer("ok");
    await rig.owner.gets(/^ok$/);
    return results.join("|");
  };
  return { ...rig, calls };
}

/** The result, once the acts that lead to it are done too. */
export const both = async (result, ...acts) => (await Promise.all([result, ...acts]))[0];
