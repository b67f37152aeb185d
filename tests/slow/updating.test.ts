// The manual's commands for updating and uninstalling, run by each real Pi.
// The package is a stand-in of our name, from a registry on loopback. tests/install.test.ts installs the real one.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { eachHost, HOSTS, prepared } from "../rig/index.ts";
import { blocks } from "../rig/manual.ts";

const NAME = "pi-telegram-console";
const LINES = blocks("docs/updating.md", "code").flatMap(({ text }) => text.split("\n"));
const run = promisify(execFile);

/** Starts a registry, and resolves to its address and a function that publishes a version from `world`'s clone. */
async function localRegistry(t, world) {
  const manifest = { name: NAME, "dist-tags": { latest: "" }, versions: {} };
  const server = createServer(({ url = "" }, response) => {
    response.setHeader("cache-control", "no-store");
    response.end(url.endsWith(".tgz") ? readFileSync(join(world.home, url)) : JSON.stringify(manifest));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  const url = `http://127.0.0.1:${server.address().port}`;

  async function publish(version) {
    world.write("clone/index.ts", "export default () => {};");
    world.write("clone/package.json", JSON.stringify({ name: NAME, version, pi: { extensions: ["./index.ts"] } }));
    await run("npm", ["pack", "--pack-destination", world.home], { cwd: join(world.home, "clone") });
    manifest.versions[version] = { name: NAME, version, dist: { tarball: `${url}/${NAME}-${version}.tgz` } };
    manifest["dist-tags"].latest = version;
  }
  return { url, publish };
}

eachHost((host) => {
  test("Pi updates and removes the package as the manual says, and the owner's data stays", async (t) => {
    const { world } = await prepared(t, { host, args: [], clock: false });
    const { url, publish } = await localRegistry(t, world);
    const [node, cli] = HOSTS[host];
    const env = {
      ...world.env,
      PI_OFFLINE: undefined,
      npm_config_registry: url,
      npm_config_prefix: join(world.home, "global"),
      npm_config_audit: "false",
      npm_config_update_notifier: "false",
    };
    const pi = (...args) => run(node, [cli, ...args], { cwd: join(world.home, "clone"), env });
    const follow = (line) => {
      assert.ok(LINES.includes(line), line);
      return pi(...line.split(" ").slice(1));
    };
    const installed = `${host === "new" ? "agent/npm" : "global/lib"}/node_modules/${NAME}/package.json`;
    const packages = () => JSON.parse(world.read("agent/settings.json")).packages;
    world.write("agent/telegram/1/mute.json", "{}");
    const data = () => ["agent/telegram.json", "agent/telegram/1/mute.json"].map((path) => world.read(path));
    const before = data();

    await publish("0.2.0");
    await pi("install", `npm:${NAME}`);
    await publish("0.3.0");
    await follow(`pi update npm:${NAME}`);
    assert.equal(JSON.parse(world.read(installed)).version, "0.3.0");
    await follow(`pi remove npm:${NAME}`);
    assert.ok(!existsSync(join(world.home, installed)));

    await pi("install", ".");
    assert.equal(packages().length, 1);
    await follow("pi remove .");
    assert.deepEqual(packages(), []);
    assert.ok(existsSync(join(world.home, "clone", "package.json")));
    assert.deepEqual(data(), before);
  });
});
