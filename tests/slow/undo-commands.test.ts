// /undo against the many things that commands do to a git project.
import assert from "node:assert/strict";
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { connected, eachHost, labels, prepared, ROOT, TOKEN, until } from "../rig/index.ts";
import { needs, onPath } from "../rig/programs.ts";
import { bash, treeOf, undoing } from "../rig/undoing.ts";

const GIT = needs("git");
const edit = (path, oldText, newText): [string, object] => ["edit", { path, edits: [{ oldText, newText }] }];

const PROJECT = String.raw`
  git init -q ../library; echo lib > ../library/lib.txt; git -C ../library add .; git -C ../library commit -qm first
  git init -q -b main
  git config filter.rot.clean 'touch ../filtered; tr a-z n-za-m'; git config filter.rot.smudge 'tr a-z n-za-m'
  printf '*.crlf text eol=crlf\n*.auto text=auto\n*.rot filter=rot\n*.id ident\n' > .gitattributes
  printf '*.log\nbuild/\n.env\n' > .gitignore
  mkdir -p src/deep empty/inner logs build
  for name in a.txt b.txt dirty.txt staged.txt hidden.txt src/deep/c.txt 'src/é "q" *.txt' -n x.rot; do echo "$name one" > "./$name"; done
  printf 'a\r\nb\r\n' > x.crlf; printf 'a\r\nb\nc\r\n' > x.auto; echo '$Id: mine $' > x.id; printf '\0\377\r\n' > x.bin
  seq 300000 > lock.txt; echo run > run.sh; chmod 750 run.sh; ln -s a.txt link; ln -s nowhere broken; echo kept > build/kept
  git add .; git add -f build/kept; git submodule -q add ../library library; git commit -qm first
  echo two >> dirty.txt; echo two >> staged.txt; git add staged.txt; echo three >> staged.txt
  git update-index --assume-unchanged hidden.txt; echo two >> hidden.txt
  echo mine > untracked.txt; chmod 600 untracked.txt; echo secret > .env; echo log > logs/a.log; echo mine > library/mine.txt
  rm ../filtered`;

const COMMANDS = {
  "dirty, staged and untracked files": "for f in dirty staged hidden untracked; do echo x >> $f.txt; done",
  "converted files": "rm x.crlf x.rot; for f in x.auto x.id x.bin; do echo x > $f; done",
  "renames and odd names": "mv src lib; mv a.txt A.txt; mv ./-n 'new\nline'",
  modes: "chmod +x a.txt; rm run.sh untracked.txt; chmod 700 src; echo x > b.txt; chmod 444 b.txt",
  symlinks: "ln -sf b.txt link; rm broken; ln -sf b.txt a.txt; ln -s src new",
  "a hard link": "ln -f a.txt b.txt",
  "a folder that becomes a link": "mv src moved; ln -s moved src",
  "files and folders that swap": "rm -r a.txt src; mkdir a.txt; echo x > a.txt/x; echo x > src",
  "empty folders": "rm -r empty; mkdir -p new/inner",
  "files beside ignored ones": "echo x > logs/new.txt; echo x > build/kept",
  "a change of what is ignored": "echo untracked.txt > .gitignore",
  "a change that keeps the size and the time": "cp -p a.txt ../a; echo 'a.txt two' > a.txt; touch -r ../a a.txt",
  "a long file": "echo x >> lock.txt",
  "a submodule's files": "echo x > library/lib.txt; rm library/mine.txt; echo x > library/new.txt",
  "many files": "mkdir many; cd many; seq 300 | xargs touch",
};

test("every kind of change is restored exactly, and taken back exactly", GIT, async (t) => {
  const rig = await connected(t);
  const { world, owner } = rig;
  const { sh, turn, restore } = undoing(rig);
  sh(PROJECT);
  const gitFiles = () => treeOf(join(world.cwd, ".git"), true);
  const [before, git] = [treeOf(world.cwd), gitFiles()];

  for (const [name, command] of Object.entries(COMMANDS)) {
    await turn(bash(command));
    const after = treeOf(world.cwd);
    assert.notDeepEqual(after, before, name);
    const report = await restore();
    assert.doesNotMatch(report.text, /Left alone/, name);
    assert.deepEqual(treeOf(world.cwd), before, name);
    await owner.taps("Take back", report);
    await owner.sees("is taken back");
    assert.deepEqual(treeOf(world.cwd), after, name);
    await restore();
  }
  assert.deepEqual(gitFiles(), git);
  assert.ok(!existsSync(join(world.home, "filtered")));

  await turn(bash("rm -rf library"));
  await restore();
  assert.deepEqual(treeOf(world.cwd), before);

  sh(`head -c 11000000 /dev/zero > huge.bin; echo ${TOKEN} > key.txt`);
  await turn(bash("rm huge.bin key.txt"));
  assert.match((await restore()).text, /huge.bin: it is over 10 MB\nkey.txt: it holds credentials/);
  const copies = join(world.spool, "changes/copies");
  assert.ok(readdirSync(copies).every((name) => !readFileSync(join(copies, name)).includes(TOKEN)));
});

eachHost((host) => {
  test("commits, other tools and the owner's own edits, from a subfolder of a worktree", GIT, async (t) => {
    const settings = { approvals: { rules: [{ tool: "bash", command: "touch asked", action: "ask" }] } };
    const rig = await prepared(t, { host, settings, extensions: ["generator.ts"], folder: "tree/app" });
    const { world, owner, model, busy } = rig;
    const { sh, turn, restore } = undoing(rig);
    sh("git init -q --object-format=sha256; mkdir app; echo one > app/a.txt; echo top > top.txt; git add .");
    sh("git commit -qm first; git worktree add -q ../tree");
    await world.start().types("/telegram-connect");
    const tree = () => treeOf(join(world.home, "tree"));
    const before = tree();

    await turn(bash("git switch -qc topic; echo x > ../top.txt; git commit -qam second"));
    assert.match((await restore()).text, /top.txt.*made a commit or switched branch/s);
    assert.deepEqual([tree(), sh("git -C ../tree log -1 --format=%s%d")], [before, "second (HEAD -> topic)\n"]);

    assert.deepEqual(labels(await turn(["generate", {}], bash("blocked"))), ["2 files, +2 −0"]);
    await restore();
    const waitForEdit = "until grep -q two a.txt; do sleep 0.05; done";
    const write: [string, object] = ["write", { path: "new/deep/n.txt", content: "n" }];
    await turn(bash(`${waitForEdit}; echo three >> a.txt`), edit("a.txt", "one", "two"), write);
    await restore();
    assert.deepEqual(tree(), before);

    // The owner works between two commands, and again while a step waits for approval.
    const first = await busy("meanwhile");
    const second = model.hold();
    first.call(bash("echo pi >> a.txt; echo pi > pi.txt"));
    const between = await second;
    sh("cd ../tree/app; echo mine >> a.txt; echo mine > mine.txt");
    between.call(bash("echo pi >> a.txt"), bash("touch asked"));
    const question = await owner.sees("Allow bash");
    sh("echo mine > ../tree/top.txt");
    // Calls that come within a second of each other share a scan.
    const asked = Date.now();
    await until(() => Date.now() - asked > 1100);
    await owner.taps("Allow", question);
    await owner.gets("echo: meanwhile");
    assert.match((await restore()).text, /Restored:\nasked\npi.txt\n\nLeft alone:\na.txt: something else/);
    assert.deepEqual(
      ["app/a.txt", "app/mine.txt", "top.txt"].map((name) => world.read(`tree/${name}`)),
      ["one\npi\nmine\npi\n", "mine\n", "mine\n"],
    );

    const mine = tree();
    (await busy("stopped")).call(bash("echo x > begun.txt; sleep 600"));
    await until(() => tree()["app/begun.txt"]);
    owner.says("/stop");
    await owner.gets("Stopped");
    await restore();
    assert.deepEqual(tree(), mine);
  });
});

test("only a command waits for git, and not for ever; what is not covered is said", GIT, async (t) => {
  const rig = await prepared(t, { clock: true });
  const { world, owner, busy } = rig;
  const { sh, turn, restore } = undoing(rig);
  sh("git init -q; echo one > a.txt");
  const wrapper = `#!/bin/sh\necho "$*" >> ~/calls\nwhile [ -e ~/hang ]; do sleep 0.1; done\nexec ${onPath("git")} "$@"\n`;
  chmodSync(world.write("bin/git", wrapper), 0o755);
  const pi = world.start({ env: { PATH: `${join(world.home, "bin")}:${world.env.PATH}` } });
  await pi.types("/telegram-connect");
  const scans = () => (existsSync(join(world.home, "calls")) ? world.read("calls").split("--stage").length - 1 : 0);

  await turn(["read", { path: "a.txt" }], edit("a.txt", "one", "two"));
  assert.equal(scans(), 0);
  await turn(bash("echo new > new.txt"));
  assert.equal(scans(), 2);
  await restore();
  assert.equal(sh("ls"), "a.txt\n");

  await turn(bash("true"));
  rmSync(join(world.spool, "changes/gaps"), { recursive: true });
  await owner.asks("/undo", "shell commands are not covered");

  const hang = world.write("hang", "");
  const earlier = scans();
  const slow = turn(bash("echo x > slow.txt"), bash("true"));
  await until(() => scans() > earlier);
  await world.skip(10_000);
  await slow;
  await owner.asks("/undo", /took over 10 s.*not covered/);
  assert.equal(scans(), earlier + 1);
  rmSync(hang);

  await pi.quit();
  const again = world.start();
  await again.types("/telegram-connect");
  await turn(bash("echo broken > .git/index"));
  await owner.asks("/undo", /not covered: git: .*index/);
  sh("rm .git/index");

  (await busy("cut off")).call(bash("touch begun; while [ -e begun ]; do sleep 0.1; done"));
  await until(() => existsSync(join(world.cwd, "begun")));
  const { sessionFile } = await again.rpc("get_state");
  await again.kill();
  sh("rm begun");
  await world.start({ args: ["-e", ROOT, "--session", sessionFile] }).types("/telegram-connect");
  await owner.asks("/undo", "A command had not ended");
});
