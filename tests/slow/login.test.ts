import assert from "node:assert/strict";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { compile, needsBun } from "../rig/binary.ts";
import { JOIN, poller } from "../rig/consoles.ts";
import { connected, eachHost, prepared, until } from "../rig/index.ts";
import { needs } from "../rig/programs.ts";
import { asked, assertNoLeak, credentials, filesWithSecret, SECRET, WITH_PROVIDERS } from "../rig/signing-in.ts";
import { terminal } from "../rig/tmux.ts";

async function signsInAndReloads(rig) {
  const { owner, world } = rig;
  const card = await asked(rig, () => owner.says("/login scripted"));
  owner.sends("document", SECRET, { file_name: "key.txt" }, { reply_to_message: card.raw });
  await owner.gets("Only text");
  owner.replies(card, `key-${SECRET}`);
  await owner.gets("Signed in to scripted");
  assert.equal(credentials(world).scripted.key, `key-${SECRET}`);
  world.write("agent/extensions/broken.ts", "export default (");
  await owner.asks("/reload", "broken.ts does not load");
  await owner.asks("hello", "echo: hello");
  await assertNoLeak(rig);
}

test("a secret that comes after Pi has died is deleted, and goes nowhere", async (t) => {
  const rig = await connected(t, WITH_PROVIDERS);
  const { owner, world, pi, model, telegram } = rig;
  const card = await asked(rig, () => owner.says("/login scripted"));
  await pi.kill();
  owner.replies(card, `in reply ${SECRET}`);
  owner.says(`alone-${SECRET}`);
  telegram.ahead += 3 * 3_600_000;
  owner.says(`hours-later-${SECRET}`);
  owner.edits(owner.says("/login nobody"), `/login scripted ${SECRET}`);
  world.start();
  await owner.waits(() => owner.chat.filter(({ text }) => text.includes("No sign-in was waiting")).length === 4);
  await assertNoLeak(rig);
  assert.deepEqual([model.prompts, credentials(world)], [[], {}]);
});

eachHost((host) => {
  test("a refused key's card leads to a sign-in, and the stalled work goes on first", async (t) => {
    const rig = await connected(t, { host, ...WITH_PROVIDERS });
    const { owner, model, busy } = rig;
    const run = await busy();
    await owner.asks("later");
    run.refuse(401, "Invalid API key");
    await owner.gets("refused the account");
    // A sign-in to another provider mends nothing, so the queue stays held.
    owner.says(`/login groq other-${SECRET}`);
    await owner.gets("Signed in to Groq");
    assert.match((await owner.asks("/status")).text, /State: held, 1 waiting/);
    owner.replies(await asked(rig, () => owner.taps("Sign in")), `key-${SECRET}`);
    await owner.gets("echo: later");
    assert.equal(model.prompts.length, 3);
    assert.match(model.prompts[2], /later/);
    await assertNoLeak(rig);
  });

  test("signing in and reloading work in the terminal UI", needs("tmux"), async (t) => {
    const rig = await prepared(t, { host });
    const screen = terminal(t, rig.world);
    await screen.shows("alpha");
    screen.presses("/telegram-connect", "Enter");
    await screen.shows("tg: connected");
    await signsInAndReloads(rig);
  });

  test("signing in and reloading work in the compiled Pi", needsBun, async (t) => {
    const rig = await prepared(t, { host });
    const folder = join(rig.world.home, "binary");
    mkdirSync(folder);
    await rig.world.start({ binary: compile(host, folder) }).types("/telegram-connect");
    await signsInAndReloads(rig);
  });

  test("a secret passes sealed from the console that polls to the one that asked", async (t) => {
    const rig = await connected(t, { host, ...WITH_PROVIDERS });
    const { owner, world, pi, model } = rig;
    const web = world.start({ folder: "web" });
    await Promise.all([web.types("/telegram-connect"), web.answers("is connected in", JOIN)]);
    assert.equal(poller(world), pi.process.pid);

    const card = await asked(rig, () => owner.says(`/login scripted inline-${SECRET}`));
    assert.match(card.text, /^\[web\]/);
    // While its console is frozen, the message stays in the spool.
    web.process.kill("SIGSTOP");
    const sent = owner.replies(card, `key-${SECRET}`);
    await until(() => sent.deleted);
    assert.equal(filesWithSecret(world), "");
    web.process.kill("SIGCONT");
    await owner.gets("Signed in to scripted");
    assert.equal(credentials(world).scripted.key, `key-${SECRET}`);

    await owner.asks("/use project");
    await owner.asks("hello", "echo:");
    assert.equal(model.requests.at(-1).response.req.headers.authorization, `Bearer key-${SECRET}`);

    // The key for one provider must not go to the next.
    await asked(rig, () => owner.says("/login paste-corp"));
    owner.replies(card, `old-${SECRET}`);
    await owner.gets("deleted and not used");
    assert.equal(credentials(world)["paste-corp"], undefined);
    await assertNoLeak(rig);
  });

  test("a sign-in that cannot be saved says so, and leaves the file alone", async (t) => {
    const rig = await connected(t, { host, ...WITH_PROVIDERS });
    const { owner, world } = rig;
    const card = await asked(rig, () => owner.says("/login scripted"));
    world.write("agent/auth.json", "{ broken");
    owner.replies(card, `key-${SECRET}`);
    await owner.gets("Not signed in to scripted");
    assert.equal(world.read("agent/auth.json"), "{ broken");
    await assertNoLeak(rig);
  });
});
