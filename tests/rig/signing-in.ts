// What the tests of signing in share.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";

/** Every secret that these tests send has this in it. */
export const SECRET = "Zq7secret9X";
export const WITH_PROVIDERS = { extensions: ["providers.ts", "companion.ts"], fresh: true };

export const credentials = (world) => JSON.parse(world.read("agent/auth.json"));

/** The next card that asks for a key or a code. */
export async function asked({ owner }, send: () => unknown) {
  owner.forgets();
  await send();
  return owner.gets("passes through Telegram");
}

/** Files come and go while they are searched, so `grep` is told to keep quiet about that. */
export function filesWithSecret({ home }): string {
  return spawnSync("grep", ["-rls", "--exclude=auth.json", SECRET, home], { encoding: "utf8" }).stdout;
}

/** No secret is in the chat, a file other than auth.json, a call to Telegram, Pi's output or the model's context. */
export async function assertNoLeak({ world, owner, model, telegram }): Promise<void> {
  await owner.waits(() => telegram.messages.every(({ text, deleted }) => deleted || !text.includes(SECRET)));
  assert.equal(filesWithSecret(world), "");
  const outputs = world.started.map(({ events, stderr }) => [events, stderr]);
  assert.ok(!JSON.stringify([outputs, telegram.calls, model.requests.map(({ body }) => body)]).includes(SECRET));
}
