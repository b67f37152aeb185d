import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { eachHost, prepared, ROOT, started, until } from "./rig/index.ts";
import { needs } from "./rig/programs.ts";
import { proxy, secured } from "./rig/proxies.ts";

const files = { "project/out.txt": "up" };
/** Nothing listens here, so only a proxy leads to the server. */
const NOWHERE = "http://localhost:1";

async function movesFiles({ owner, model }) {
  owner.sends("document", "down", { file_name: "in.txt" });
  await model.receives("down");
  assert.equal(String((await owner.asks("/file out.txt", "out.txt")).file?.bytes), "up");
}

for (const [kind, variable] of [
  ["http", "HTTP_PROXY"],
  ["socks5", "ALL_PROXY"],
] as const) {
  test(`${variable} (${kind}) covers calls, downloads and uploads, but not Pi's traffic`, async (t) => {
    const rig = await prepared(t, { files });
    const { url, asked } = await proxy(t, kind, rig.telegram.url);
    const env = { PI_TELEGRAM_API_BASE: NOWHERE, NO_PROXY: "127.0.0.1", [variable]: url };
    await rig.world.start({ env }).types("/telegram-connect");
    await movesFiles(rig);
    assert.deepEqual([...new Set(asked)], ["localhost:1"]);
  });

  test(`the proxy setting (${kind}) covers calls, downloads and uploads, but not Pi's traffic`, async (t) => {
    const rig = await started(t, { files, env: { PI_TELEGRAM_API_BASE: NOWHERE } });
    const { url, asked } = await proxy(t, kind, rig.telegram.url);
    rig.world.configure({ proxy: url });
    await rig.pi.types("/telegram-connect");
    await movesFiles(rig);
    assert.deepEqual([...new Set(asked)], ["localhost:1"]);
  });
}

eachHost((host) => {
  for (const kind of ["no", "http", "socks5"] as const) {
    test(`calls, downloads and uploads work over TLS with ${kind} proxy`, needs("openssl"), async (t) => {
      const { world, owner, model } = await prepared(t, { host, files });
      const { url, cert } = await secured(t, world);
      const via = kind === "no" ? undefined : await proxy(t, kind, url);
      const env = {
        PI_TELEGRAM_API_BASE: via ? "https://localhost:1" : url,
        HTTPS_PROXY: via?.url,
        NODE_EXTRA_CA_CERTS: cert,
      };
      await world.start({ env }).types("/telegram-connect");
      await movesFiles({ owner, model });
    });
  }
});

test("a server whose certificate is not trusted never gets the token", needs("openssl"), async (t) => {
  const { world, telegram } = await prepared(t);
  const pi = world.start({ env: { PI_TELEGRAM_API_BASE: (await secured(t, world)).url } });
  await pi.types("/telegram-connect");
  await until(() => pi.status?.includes("offline"));
  await pi.types("/telegram-status");
  await pi.shows("self-signed certificate");
  assert.deepEqual(telegram.calls, []);
});

test("a proxy that is down is named as the cause", async (t) => {
  const { world } = await prepared(t);
  const pi = world.start({ env: { PI_TELEGRAM_API_BASE: "https://localhost:1", HTTPS_PROXY: "http://127.0.0.1:2" } });
  await pi.types("/telegram-connect");
  await until(() => pi.status?.includes("offline"));
  await pi.types("/telegram-status");
  await pi.shows("ECONNREFUSED 127.0.0.1:2");
});

test("NO_PROXY is honoured, and a dead IPv6 address falls back to IPv4", async (t) => {
  const { world, owner, telegram } = await prepared(t, { host: "old" });
  const env = {
    PI_TELEGRAM_API_BASE: telegram.url.replace("127.0.0.1", "dual.localhost"),
    HTTP_PROXY: "http://127.0.0.1:2",
    NO_PROXY: "127.0.0.1,dual.localhost",
    NODE_OPTIONS: `--no-network-family-autoselection --import ${join(ROOT, "tests", "fixtures", "dual-stack.mjs")}`,
  };
  await world.start({ env }).types("/telegram-connect");
  await owner.asks("hi", "echo");
});

test("a proxy that never answers is tried again, with its login decoded", async (t) => {
  const { world, owner, telegram, pi } = await started(t);
  const via = await proxy(t, "socks5", telegram.url);
  via.silent = true;
  world.configure({ proxy: via.url.replace("//", "//me:p%40ss@") });
  await pi.types("/telegram-connect");
  await until(() => via.logins.length >= 2);
  await world.skip(21_000);
  await until(() => pi.status?.includes("offline"));
  via.silent = false;
  await owner.asks("hi", "echo: hi");
  assert.deepEqual([...new Set(via.logins)], ["me:p@ss"]);
});
