import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { png } from "./fixtures/pictures.ts";
import { compile, needsBun } from "./rig/binary.ts";
import { Ears } from "./rig/ears.ts";
import { connected, eachHost, prepared, ROOT } from "./rig/index.ts";
import { lingering } from "./rig/lingering.ts";
import { needs } from "./rig/programs.ts";
import { proxy, secured } from "./rig/proxies.ts";

/** Many chunks long, with every value of a byte. */
const BYTES = Buffer.from(Array.from({ length: 300_000 }, (_, index) => index % 257));
const files = { "project/out.bin": BYTES };

async function works({ owner, model }) {
  await owner.asks("hi", "echo: hi");
  owner.sends("document", "down", { file_name: "in.txt" });
  await model.receives("down");
  assert.ok(BYTES.equals((await owner.asks("/file out.bin", "out.bin")).file.bytes));
}

/** Bun has its own `fetch`, `FormData` and `Blob`. */
async function transcribes(t, { owner, model, world }) {
  const ears = await new Ears().listen();
  t.after(() => ears.close());
  world.configure({ transcription: { baseUrl: ears.url, language: "de" } });
  owner.sends("voice", "ID3 grüß dich");
  await model.receives("- ID3 grüß dich");
  assert.deepEqual(ears.heard, [["/audio/transcriptions", undefined, "whisper-1", "de", "voice.mp3"]]);
  await ears.close();
  owner.sends("voice", "unheard");
  await owner.gets(/No transcript: Your own server: 127\.0\.0\.1:\d+: \w/);
}

eachHost((host) => {
  const folder = mkdtempSync(join(tmpdir(), "pi-binary-"));
  after(() => rmSync(folder, { recursive: true }));
  let built: string;
  const binary = () => (built ??= compile(host, folder));

  test(
    "the binary connects, answers, moves files, transcribes, and takes its handlers along when killed",
    needsBun,
    async (t) => {
      const { template, started, gone } = await lingering(t);
      const settings = { inboundHandlers: [{ type: "voice", ...template }] };
      const rig = await connected(t, { binary: binary(), files, settings });
      await works(rig);
      rig.owner.sends("sticker", png(), { emoji: "🙂" });
      assert.equal((await rig.model.receives("🙂")).body.messages.at(-1).content[1].type, "image_url");
      await transcribes(t, rig);
      rig.world.configure(settings);
      rig.owner.sends("voice", "x");
      await started();
      await rig.pi.kill();
      await gone();
    },
  );

  test("the binary can load every module, with the packages that it imports", needsBun, async (t) => {
    const { owner } = await connected(t, { binary: binary(), extensions: ["loads-all.ts"] });
    owner.says(`/loadall ${join(ROOT, "lib")}`);
    assert.equal((await owner.gets("failed to load")).text, "failed to load: []");
  });

  for (const kind of ["no", "http", "socks5"] as const) {
    const skip = needsBun.skip || needs("openssl").skip;
    test(`the binary works over TLS with ${kind} proxy`, { skip }, async (t) => {
      const rig = await prepared(t, { binary: binary(), files });
      const { url, cert } = await secured(t, rig.world);
      const via = kind === "no" ? undefined : await proxy(t, kind, url);
      if (kind === "socks5") rig.world.configure({ proxy: via?.url });
      const env = {
        // Nothing listens on port 1, so only the proxy leads to the server.
        PI_TELEGRAM_API_BASE: via ? "https://localhost:1" : url,
        HTTPS_PROXY: kind === "http" ? via?.url : undefined,
        NODE_EXTRA_CA_CERTS: cert,
      };
      await rig.world.start({ env }).types("/telegram-connect");
      await works(rig);
    });
  }
});
