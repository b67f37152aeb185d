import assert from "node:assert/strict";
import { chmodSync, mkdirSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { powerShellLine } from "../lib/base-windows.ts";
import { checkService } from "../lib/cli-service.ts";
import { FORMS } from "../lib/cli-service-forms.ts";
import { lastingPath, lastingPrograms } from "../lib/cli-service-paths.ts";
import { BIN, command } from "./rig/command.ts";
import { prepared } from "./rig/index.ts";

/** Lays out programs, and links written as "link -> target". Returns a function that gives a full path. */
function install(world, ...entries) {
  const full = (path) => (path.startsWith("/") ? path : join(world.home, path));
  for (const [path, target] of entries.map((entry) => entry.split(" -> "))) {
    mkdirSync(dirname(full(path)), { recursive: true });
    if (target) symlinkSync(full(target), full(path));
    else chmodSync(world.write(path, "#!/bin/sh\n"), 0o755);
  }
  return full;
}

test("a service names the path that outlasts a reboot and an upgrade", async (t) => {
  const { world } = await prepared(t);
  const lasting = {
    "brew/Cellar/node/25.1.0_1/bin/node": "brew/opt/node/bin/node",
    "brew/Cellar/node@22/22.9.0/bin/node": "brew/opt/node@22/bin/node",
    "fnm/node-versions/v22.1.0/installation/bin/node": "fnm/aliases/default/bin/node",
    ".volta/tools/image/node/22.1.0/bin/node": ".volta/bin/node",
    "mise/installs/node/22/bin/pi": "mise/shims/pi",
    "mise/installs/npm-pi/1.0.0/bin/pi": "mise/shims/pi",
    ".asdf/installs/nodejs/22.1.0/bin/node": ".asdf/shims/node",
    ".asdf/installs/nodejs/22.1.0/bin/unshimmed": ".asdf/installs/nodejs/22.1.0/bin/unshimmed",
    "fnm/node-versions/v20.1.0/installation/bin/node": "fnm/node-versions/v20.1.0/installation/bin/node",
    "usr/bin/node": "usr/bin/node",
  };
  const full = install(
    world,
    ...Object.keys(lasting),
    ...[".volta/bin/node", "mise/shims/pi", ".asdf/shims/node"],
    "brew/opt/node -> brew/Cellar/node/25.1.0_1",
    "brew/opt/node@22 -> brew/Cellar/node@22/22.9.0",
    "fnm/aliases/default -> fnm/node-versions/v22.1.0/installation",
    "run/fnm_multishells/1_2 -> fnm/aliases/default",
    "run/fnm_multishells/3_4 -> fnm/node-versions/v20.1.0/installation",
  );
  lasting["run/fnm_multishells/1_2/bin/node"] = "fnm/aliases/default/bin/node";
  lasting["run/fnm_multishells/3_4/bin"] = "fnm/node-versions/v20.1.0/installation/bin";
  lasting["mise/installs/node/22/bin"] = "mise/shims";
  for (const [path, wanted] of Object.entries(lasting)) assert.equal(lastingPath(full(path)), full(wanted));

  install(world, `.asdf/installs/nodejs/22.1.0/bin/pi-telegram -> ${BIN}`, ".asdf/shims/pi-telegram");
  const { command } = lastingPrograms(full("usr/bin/pi"), full(".asdf/installs/nodejs/22.1.0/bin/node"));
  assert.deepEqual(command, [full(".asdf/shims/pi-telegram")]);
  const temporary = { cwd: world.cwd, argv: [full("run/fnm_multishells/1_2/bin/node"), BIN, "serve"] };
  assert.throws(() => checkService(temporary), /gone after a reboot/);
});

test("under nvm, a service follows the default version", async (t) => {
  const { world } = await prepared(t);
  const [old, next] = ["v20.1.0", "v22.1.0"].map((version) => `.nvm/versions/node/${version}/bin`);
  const full = install(world, ".nvm/nvm-exec", `${old}/node`, `${old}/pi`, `${next}/node`);
  // As nvm's own does, it puts the version that NODE_VERSION names on PATH, and runs its arguments.
  const version = '$(cat "$DIR/alias/$NODE_VERSION")';
  world.write(".nvm/nvm-exec", `#!/bin/sh\nDIR=$(dirname "$0")\nPATH=$DIR/versions/node/${version}/bin:/bin exec "$@"`);
  world.write(".nvm/alias/default", "v20.1.0");
  const programs = () => lastingPrograms(full(`${old}/pi`), full(`${old}/node`));
  const { command, pi, env } = programs();
  assert.deepEqual([command, pi, env.NODE_VERSION], [[full(".nvm/nvm-exec"), "node", BIN], "pi", "default"]);
  const service = { cwd: world.cwd, argv: [...command, "serve", "--pi", pi] };
  assert.equal(checkService(service), world.cwd);

  world.write(".nvm/alias/default", "v22.1.0");
  assert.throws(() => checkService(service), /pi not found/);
  assert.deepEqual(programs().command, [full(`${old}/node`), BIN]);
  install(world, `${next}/pi`);
  assert.equal(checkService(service), world.cwd);
});

test("each form reads back what it wrote, and PowerShell's words stay text", () => {
  const argv = ["/a $b/node", `50% "q" & <é中> $$x 'y' %h`, "C:\\a b\\", 'a\\"b', "\\\\server\\x", "serve"];
  for (const [system, { write, read }] of Object.entries(FORMS)) {
    const job = read(write({ name: "n", cwd: "/a & 5%/é", argv, env: [] }));
    assert.deepEqual([job.cwd.replace(/\/$/, ""), job.argv], ["/a & 5%/é", argv], system);
  }
  assert.match(FORMS.windows.write({ name: "n", cwd: "é中", argv, env: [] }), /^[\n -~]+$/);
  assert.throws(() => FORMS.windows.write({ name: "n", cwd: "C:\\%TEMP%", argv, env: [] }), /fill in a variable/);
  assert.equal(powerShellLine("pi", "--x", "--", "C:\\a", "$a b", "it’s'"), "pi --x '--' C:\\a '$a b' 'it’’s'''");
});

test("doctor notices a service whose program or folder is gone", async (t) => {
  const { world } = await prepared(t, { files: { "served/x": "" } });
  const full = install(world, "bin/pi");
  const job = {
    name: "n",
    cwd: full("served"),
    argv: [process.execPath, BIN, "serve", "--pi", full("bin/pi")],
    env: [],
  };
  for (const { folder, extension, write } of Object.values(FORMS)) {
    world.write(`${folder}/pi-telegram-n${extension}`, write(job));
    world.write(`${folder}/another${extension}`, write(job));
  }
  assert.equal(checkService(job), full("served"));
  rmSync(full("bin/pi"));
  const { code, out } = await command(t, world, ["doctor"]).done;
  const failures = out.match(/^FAIL service .*bin\/pi not found.* run pi-telegram service in /gm);
  assert.deepEqual([code, failures.length], [1, 3]);
  rmSync(full("served"), { recursive: true });
  assert.throws(() => checkService(job), /served is gone/);
});
