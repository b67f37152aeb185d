// The service under the real fnm, through a reboot and an upgrade.
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { chmodSync, copyFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { shellLine } from "../../lib/base-text.ts";
import { FORMS } from "../../lib/cli-service-forms.ts";
import { BIN, command, endsHeadless } from "../rig/command.ts";
import { HOSTS, prepared } from "../rig/index.ts";
import { needs } from "../rig/programs.ts";

test(
  "a unit that was written under fnm serves after a reboot and an upgrade",
  needs("fnm", "systemd-analyze"),
  async (t) => {
    const { world, owner } = await prepared(t, { files: { "run/x": "" } });
    endsHeadless(world);
    const env = { ...world.env, FNM_DIR: join(world.home, "fnm"), XDG_RUNTIME_DIR: join(world.home, "run") };
    const inShell = (line) =>
      execFileSync("bash", ["-c", `eval "$(fnm env --shell bash)" && ${line}`], { cwd: world.cwd, env, stdio: "pipe" });
    /** Lays a version out as `fnm install` does, which would download it. */
    const installNode = (version) => {
      const bin = `fnm/node-versions/${version}/installation/bin`;
      chmodSync(world.write(`${bin}/pi`, `#!/bin/sh\nexec node ${shellLine(HOSTS.old[1])} "$@"\n`), 0o755);
      copyFileSync(process.execPath, join(world.home, bin, "node"));
      inShell(`fnm default ${version}`);
    };
    installNode("v20.0.0");
    const printed = inShell(`fnm use v20.0.0 >&2 && node ${shellLine(BIN)} service --systemd --json`);
    const { path, file } = JSON.parse(String(printed));
    assert.doesNotMatch(file, /fnm_multishells|v20\.0\.0/);
    world.write(path.slice(world.home.length), file);

    installNode("v22.0.0");
    inShell("fnm uninstall v20.0.0");
    rmSync(join(world.home, "run", "fnm_multishells"), { recursive: true });
    const verified = spawnSync("systemd-analyze", ["--user", "verify", path], { env, encoding: "utf8" });
    assert.equal(verified.status, 0, verified.stderr);
    assert.match((await command(t, world, ["doctor"]).done).out, /^ok +service/m);

    const [program, ...args] = FORMS.systemd.read(file).argv;
    const [, PATH] = /^Environment="PATH=(.*)"$/m.exec(file);
    const serving = command(t, world, args, { program, env: { PATH } });
    world.closers.unshift(() => serving.child.kill("SIGKILL"));
    await owner.asks("hello", "echo: hello");
  },
);
