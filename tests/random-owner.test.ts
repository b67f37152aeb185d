// Seeded stories of an owner who does everything in any order. A failure shrinks to a short story, which it prints.
// `STORIES=50 STEPS=60 SEED=7 npm test -- random-owner` plays more of them, and `SHRINK_SECONDS` bounds the shrinking.
import { test } from "node:test";
import fc from "fast-check";
import type { HostName } from "./rig/pi.ts";
import { checkPromises } from "./rig/promises.ts";
import { anyStep, RandomOwner, type Step } from "./rig/random-owner.ts";

const { STORIES = 1, STEPS = 30, SEED = 20261224, SHRINK_SECONDS = 240 } = process.env;

/** Resolves to what went wrong, with the story and the chat, if anything did. */
async function play(host: HostName, steps: Step[]): Promise<string | undefined> {
  const story = await RandomOwner.connect(host);
  try {
    await story.play(steps);
    await story.finishUp();
    checkPromises(story);
    return undefined;
  } catch (error: any) {
    const chat = story.world.telegram.messages.map(({ id, fromBot, replyTo, deleted, text, buttons }) => {
      const about = [fromBot ? "bot" : "owner", replyTo && `to #${replyTo}`, deleted && "deleted"].filter(Boolean);
      return `#${id} ${about.join(", ")}: ${JSON.stringify(text.slice(0, 160))} ${buttons.flat().map((b) => `[${b.text}]`)}`;
    });
    return [error.message, "", "The story:", ...story.told, "", "The chat:", ...chat].join("\n");
  } finally {
    await story.world.close();
  }
}

/** Leaves out halves, then quarters and so on, for as long as the story still fails. Each try starts a Pi. */
async function shrink(host: HostName, failing: Step[], failure: string): Promise<string> {
  const deadline = performance.now() + Number(SHRINK_SECONDS) * 1000;
  let [steps, shortest] = [failing, failure];
  for (let size = steps.length >> 1; size > 0; size >>= 1) {
    for (let end = steps.length; end > 0 && performance.now() < deadline; end -= size) {
      const fewer = steps.toSpliced(Math.max(end - size, 0), Math.min(size, end));
      const found = await play(host, fewer);
      if (found) [steps, shortest] = [fewer, found];
    }
  }
  return shortest;
}

const anyStory = fc.array(anyStep, { minLength: Number(STEPS), maxLength: Number(STEPS) });
const stories = fc.sample(fc.noBias(anyStory), { seed: Number(SEED), numRuns: 2 * Number(STORIES) });

for (const [place, steps] of stories.entries()) {
  const host = place % 2 ? "old" : "new";
  test(`a random owner's story ${place + 1} of seed ${SEED} keeps every promise on the ${host} host`, async () => {
    const failure = await play(host, steps);
    if (failure) throw new Error(await shrink(host, steps, failure));
  });
}
