import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
} from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { after, before, test } from "node:test";
import { promisify } from "node:util";
import { eachHost, HOSTS, prepared, ROOT } from "../rig/index.ts";

const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const scratch = mkdtempSync(join(tmpdir(), "pi-telegram-install-"));
const source = join(scratch, "owner", "repo.git");
const TABLE = "| Check | Tests |\n| --- | ---: |\n| unit | 128 |";
const RUSSIAN = "Съешь же ещё этих мягких французских булок, да выпей чаю. ".repeat(5).replaceAll("ё", "е");

const run = async (command, args, options) => (await promisify(execFile)(command, args, options)).stdout;

// `git daemon --inetd` speaks on a socket that it is handed, so the port is ours from the start.
const daemon = createServer({ pauseOnConnect: true }, (socket) => {
  const args = ["daemon", "--inetd", "--export-all", "--log-destination=none", `--base-path=${scratch}`];
  spawn("git", args, { stdio: [socket, socket, "ignore"] }).on("exit", () => socket.destroy());
});
let packed;
let npm;

/** What npm needs to reach its registry from a scratch home, less what `npm test` adds about this checkout. */
async function npmEnv() {
  const get = async (key) => (await run("npm", ["config", "get", key], { cwd: scratch })).trim();
  const [userconfig, globalconfig, cache] = await Promise.all(["userconfig", "globalconfig", "cache"].map(get));
  const wanted = /^npm_config_(?!(local_|global_)?prefix$)|_proxy$|^NODE_EXTRA_CA_CERTS$|^SSL_CERT_|^NPM_TOKEN$/i;
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => wanted.test(name))),
    npm_config_userconfig: userconfig,
    npm_config_globalconfig: globalconfig,
    npm_config_cache: cache,
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
    npm_config_update_notifier: "false",
  };
}

before(async () => {
  // The working tree as it stands, committed or not.
  const tree = await run("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], { cwd: ROOT });
  for (const path of tree.split("\0").filter((path) => path && existsSync(join(ROOT, path)))) {
    mkdirSync(dirname(join(source, path)), { recursive: true });
    cpSync(join(ROOT, path), join(source, path));
  }
  const git = (...args) => run("git", args, { cwd: source, env: { PATH: process.env.PATH, HOME: scratch } });
  await git("init");
  await git("add", ".");
  await git("-c", "user.name=Test", "-c", "user.email=test@example.invalid", "commit", "-m", "The working tree");
  await new Promise((resolve) => daemon.listen(0, "127.0.0.1", resolve));
  [packed] = JSON.parse(await run("npm", ["pack", "--json", "--pack-destination", scratch], { cwd: source }));
  npm = await npmEnv();
});

after(() => {
  daemon.close();
  rmSync(scratch, { recursive: true, force: true });
});

/** Runs `pi install` in a world whose agent folder has no extension. */
async function installed(t, host, from, first?) {
  const settings = { approvals: { rules: [{ tool: "write", action: "ask" }] } };
  const rig = await prepared(t, { host, args: [], settings, clock: false });
  const { world } = rig;
  // The old host installs globally, and asks npm at each start where that is.
  world.options.env = { npm_config_prefix: join(world.home, "global"), npm_config_update_notifier: "false" };
  const [node, cli] = HOSTS[host];
  const [cwd, env] = [join(world.home, "elsewhere"), { ...world.env, ...npm, PI_OFFLINE: undefined }];
  mkdirSync(cwd);
  await first?.(cwd, env);
  await run(node, [cli, "install", from], { cwd, env });
  return rig;
}

/** The main job, by way of every module that is loaded late or that the host supplies. */
async function works({ world, owner, model, telegram, busy }) {
  world.configure({ ...JSON.parse(world.read("agent/telegram.json")), allowedUserId: undefined });
  const pi = world.start({ extensions: ["farewell.ts"] });
  await pi.types("/telegram-connect");
  const [, code] = /start=(\S+)/.exec(await pi.shows("t.me/"));
  await pi.waits(() => telegram.polling);
  owner.says(`/start ${code}`);
  await owner.gets("Paired");

  const first = await busy("hello");
  assert.equal(first.prompt, "[telegram] hello");
  first.write("Let me look.");
  await owner.sees("Let me look.");
  const second = model.hold();
  first.call(["write", { path: "note.txt", content: "new line\n" }]);
  await owner.taps("Allow", await owner.sees("+new line"));
  (await second).answer(TABLE);
  const answer = await owner.gets(/unit +128/);
  assert.deepEqual(
    answer.entities.map(({ type }) => type),
    ["pre"],
  );

  await owner.taps("beta", await owner.asks("/model", "alpha"));
  await pi.waits(() => owner.chat.some(({ text }) => text.includes("scripted/beta")));
  await owner.taps("high", await owner.asks("/thinking"));

  const windows1251 = [...RUSSIAN].map((char) => char.charCodeAt(0)).map((n) => (n > 127 ? n - 0x350 : n));
  owner.sends("document", Buffer.from(windows1251), { file_name: "note.txt", mime_type: "text/plain" });
  assert.equal((await model.receives(RUSSIAN.trim())).body.model, "beta");

  // A library's signal listener can cut Pi's shutdown short. A checkout hides that, as it shares the old host's libraries.
  pi.process.kill("SIGTERM");
  assert.deepEqual(await pi.exited, [143, null]);
  assert.deepEqual([world.read("project/farewell"), JSON.parse(world.read("agent/locks.json"))], ["done", {}]);
}

/** For a copy in a folder of its own, which the host loads in the same way however it got there. */
async function loads({ world }) {
  const pi = world.start();
  const { commands } = await pi.rpc("get_commands");
  assert.ok(commands.some(({ name }) => name === "telegram-connect"));
}

/** Checks what an install left in the scratch home, and reports its size. */
function lean(t, { home }) {
  const paths = readdirSync(home, { recursive: true, encoding: "utf8" });
  const packages = paths.flatMap((path) => /node_modules\/((?:@[^/]+\/)?[^/]+)\/package\.json$/.exec(path)?.[1] ?? []);
  for (const name of Object.keys(manifest.dependencies)) assert.ok(packages.includes(name), `${name} is missing`);
  const unwanted = (name) => name in manifest.devDependencies || /^@(mariozechner|earendil-works)\/|^node-/.test(name);
  assert.deepEqual(packages.filter(unwanted), []);
  const files = paths.map((path) => statSync(join(home, path))).filter((stat) => stat.isFile());
  const megabytes = files.reduce((sum, { size }) => sum + size, 0) / 1e6;
  t.diagnostic(`${packages.length} packages, ${megabytes.toFixed(1)} MB`);
  assert.ok(megabytes < 20, `${megabytes} MB`);
}

test("the tarball holds what users need, and nothing else", (t) => {
  const files = packed.files.map(({ path }) => path);
  const lib = readdirSync(join(source, "lib")).map((file) => `lib/${file}`);
  const needed = ["package.json", "LICENSE", "index.ts", "bin/pi-telegram.js", ...lib];
  const manual = /^(README|CHANGELOG)\.md$|^docs\/([^/]+\.(md|json)|examples\/.+)$/;
  assert.deepEqual(files.filter((path) => !manual.test(path)).sort(), needed.sort());
  assert.deepEqual(
    Object.keys(manifest.scripts).filter((name) => /^(pre|post)?(install|prepare)$/.test(name)),
    [],
  );
  t.diagnostic(`${files.length} files, ${packed.size} bytes packed, ${packed.unpackedSize} unpacked`);
});

eachHost((host) => {
  test("installed from the tarball, it is lean and does the main job", async (t) => {
    const rig = await installed(t, host, `npm:${manifest.name}@file:${join(scratch, packed.filename)}`);
    // The old host takes "file:…" for a version that it lacks. From a registry, the entry would read like this.
    if (host === "old")
      rig.world.write("agent/settings.json", rig.world.read("agent/settings.json").replace(/@file:[^"]+/, ""));
    lean(t, rig.world);
    await works(rig);

    // The command runs with no Pi loaded, through a link as in the manual.
    const { world, owner } = rig;
    const modules = host === "new" ? join(world.agent, "npm") : join(world.home, "global", "lib");
    const link = join(world.home, "pi-telegram");
    symlinkSync(join(modules, "node_modules", manifest.name, "bin", "pi-telegram.js"), link);
    await run(link, ["send", "**Built**"], { env: world.env });
    await owner.gets("Built");
  });

  test("installed from a git URL, it is lean and runs", async (t) => {
    const rig = await installed(t, host, `git:git://127.0.0.1:${daemon.address().port}/owner/repo.git`);
    lean(t, rig.world);
    await (host === "new" ? works(rig) : loads(rig));

    const { world, owner } = rig;
    const paths = readdirSync(join(world.agent, "git"), { recursive: true, encoding: "utf8" });
    const bin = paths.find((path) => path.endsWith("bin/pi-telegram.js"));
    await run(join(world.agent, "git", bin), ["send", "Built from git"], { env: world.env });
    await owner.gets("Built from git");
  });

  test("installed from a clone as the README says, it is lean and runs", async (t) => {
    const rig = await installed(t, host, ".", async (cwd, env) => {
      await run("git", ["clone", source, "."], { cwd, env });
      await run("npm", ["install", "--omit=dev"], { cwd, env });
    });
    lean(t, rig.world);
    await (host === "old" ? works(rig) : loads(rig));
  });
});
