// Remotes that want something typed, with the real git and the real OpenSSH, on loopback.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer as createHttpServer } from "node:http";
import { createServer } from "node:net";
import { userInfo } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { pull, push } from "../../lib/git-branches.ts";
import { Repository } from "../rig/git.ts";
import { needs } from "../rig/programs.ts";

const SSHD = "/usr/sbin/sshd";

/** A repository with an upstream, in a desktop session whose dialog for passwords nobody answers. */
async function atEmptyDesk(t) {
  const repo = Repository.scratch(t, { a: "1" });
  const origin = repo.addOrigin();
  repo.git("push", "-u", "origin", "main");
  const file = (name) => join(repo.dir, "..", name);
  writeFileSync(file("dialog"), `#!/bin/sh\ntouch ${file("asked")}\nexit 1\n`, { mode: 0o755 });
  const dialog = file("dialog");
  Object.assign(process.env, { GIT_ASKPASS: dialog, SSH_ASKPASS: dialog, SSH_ASKPASS_REQUIRE: "force", no_proxy: "*" });
  const git = await repo.open();
  const refused = async (advice) => {
    for (const move of [push, pull]) await assert.rejects(move(git), advice);
    assert.ok(!existsSync(file("asked")));
  };
  return { repo, origin, git, file, refused };
}

async function listen(t, server): Promise<number> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  return server.address().port;
}

test("a remote that wants a password is not waited for", async (t) => {
  const { repo, refused } = await atEmptyDesk(t);
  const server = createHttpServer((_, response) => response.writeHead(401, { "WWW-Authenticate": "Basic" }).end());
  const port = await listen(t, server);
  repo.git("remote", "set-url", "origin", `http://127.0.0.1:${port}/r.git`);
  await refused(/wants a password/);
  repo.git("remote", "set-url", "origin", `http://me:hunter2@127.0.0.1:${port}/r.git`);
  await refused(({ message, output }) => /refused the stored password/.test(message) && !output.includes("hunter2"));
});

const hasSshd = existsSync(SSHD) ? needs("ssh", "ssh-keygen") : { skip: "sshd not installed" };

test("an ssh that wants a host key or a passphrase is not waited for", hasSshd, async (t) => {
  const { repo, origin, git, file, refused } = await atEmptyDesk(t);
  const keygen = (...args) => execFileSync("ssh-keygen", ["-q", ...args]);
  keygen("-t", "ed25519", "-N", "", "-f", file("host"));
  keygen("-t", "ed25519", "-N", "sesame", "-f", file("key"));
  // As root, sshd needs the folder that its service would make.
  if (userInfo().uid === 0) mkdirSync("/run/sshd", { recursive: true });
  writeFileSync(
    file("sshd_config"),
    `HostKey ${file("host")}\nAuthorizedKeysFile ${file("key.pub")}\nStrictModes no\n`,
  );
  const server = createServer({ pauseOnConnect: true }, (socket) => {
    spawn(SSHD, ["-i", "-f", file("sshd_config")], { stdio: [socket, socket, "ignore"] }).on("exit", () =>
      socket.destroy(),
    );
  });
  const port = await listen(t, server);
  writeFileSync(
    file("ssh_config"),
    `IdentityFile ${file("key")}\nIdentityAgent none\nUserKnownHostsFile ${file("known")}\n`,
  );
  writeFileSync(file("wrapper"), `#!/bin/sh\nexec ssh -F ${file("ssh_config")} "$@"\n`, { mode: 0o755 });
  repo.git("remote", "set-url", "origin", `ssh://127.0.0.1:${port}${origin.dir}`);
  const know = (key) => writeFileSync(file("known"), `[127.0.0.1]:${port} ${readFileSync(file(key))}`);

  for (const command of [file("wrapper"), `ssh -F ${file("ssh_config")}`]) {
    repo.git("config", "core.sshCommand", command);
    writeFileSync(file("known"), "");
    await refused(/host key is not known/);
    know("key.pub");
    await refused(/host key has changed/);
    know("host.pub");
    await refused(/passphrase.*ssh-add/);
  }
  keygen("-p", "-P", "sesame", "-N", "", "-f", file("key"));
  repo.commit("Second", { a: "2" });
  await push(git);
  assert.equal(origin.git("log", "-1", "--format=%s"), "Second");
});
