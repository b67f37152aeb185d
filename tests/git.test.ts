import assert from "node:assert/strict";
import { existsSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { redactor } from "../lib/base-redact.ts";
import { bareMessage } from "../lib/feature-git-commit.ts";
import { makeBranch, merge, pull, push, switchBranch } from "../lib/git-branches.ts";
import { commit, withStaged } from "../lib/git-commit.ts";
import { adviceFor, parseBranches, parseNameStatus, parseStatus, readable, remoteLinks } from "../lib/git-parse.ts";
import { hasSecretName } from "../lib/git-secrets.ts";
import { addWorktree, lossesIn } from "../lib/git-worktrees.ts";
import { Repository } from "./rig/git.ts";
import { connected, labels, until } from "./rig/index.ts";

const findKeys = redactor("", true);
const preview = (git) => withStaged(git, "preview", findKeys, async (staged) => staged);
const commitAll = (git, message) => withStaged(git, "commit", findKeys, (staged) => commit(git, staged, message));

test("names that look like secrets", () => {
  const secret =
    ".env .env.production a/.env.local prod.env .ENV id_rsa id_ed25519_work tls.key a.pem x.p12 .netrc credentials.json secrets.yaml secrets.prod.yml client_secret_1.json terraform.tfstate a.tfstate.backup .envrc .env~ id_rsa.bak kubeconfig";
  const plain = ".env.example .env.local.sample env.ts .env.d.ts id_rsa.pub secrets.ts key.js credentials.md monkey";
  assert.deepEqual(`${secret} ${plain}`.split(" ").filter(hasSecretName), secret.split(" "));
});

test("a draft loses what a model wraps it in", () => {
  for (const answer of [
    "Fix it\n",
    '"Fix it"',
    "```text\nFix it\n```",
    "Here it is:\n\n```\nFix it\n```",
    "<think>hm</think>\nFix it",
  ])
    assert.equal(bareMessage(answer), "Fix it");
  assert.equal(bareMessage("`a` becomes `b`"), "`a` becomes `b`");
});

test("only a remote's web addresses are links, and a password in one goes", () => {
  const cases = {
    "remote:   https://example.com/a/pull/new/b%23c   \n": ["https://example.com/a/pull/new/b%23c"],
    "remote: See \x1b[1mhttps://example.com/x?a[b]=c\x1b[0m.\r\n": ["https://example.com/x?a[b]=c"],
    "remote: (https://me:pw@example.com/x)": ["https://example.com/x"],
    "To https://example.com/a.git\nremote: javascript:x tg://user http://[": [],
  };
  for (const [output, links] of Object.entries(cases)) assert.deepEqual(remoteLinks(output).map(String), links);
});

test("the parsers take any text", () => {
  const pieces = [
    "\0",
    " ",
    "\n",
    "\r",
    "# branch.ab",
    "1 ",
    "u ",
    "? ",
    "A",
    "remote:",
    "http://",
    ":",
    "@",
    "\x1b[",
    "\ud800",
    "refs/heads/",
    "[rejected] ",
  ];
  let seed = 7;
  const pick = () => {
    seed = (seed * 48271) % 2147483647;
    return pieces[seed % pieces.length];
  };
  const mixed = Array.from({ length: 500 }, () => Array.from({ length: 30 }, pick).join(""));
  for (const text of [...mixed, ...pieces.map((piece) => piece.repeat(20_000))]) {
    const files = [...parseStatus(Buffer.from(text)).changes, ...parseNameStatus(text)];
    assert.ok(files.every(({ path }) => path && !path.includes("\0")));
    assert.ok(parseBranches(text).every(({ name }) => name));
    assert.ok(remoteLinks(text).every(({ protocol }) => protocol === "http:"));
    assert.equal(adviceFor(readable(text)), undefined);
  }
});

test("a commit holds odd names and swapped kinds, and neither secrets nor inner repositories", async (t) => {
  const repo = Repository.scratch(t, { file: "1", "dir/x": "1", gone: "1", ".env.test": "A=1", untrack: "1" });
  for (const name of ["file", "dir", "gone"]) rmSync(join(repo.dir, name), { recursive: true });
  symlinkSync("file", join(repo.dir, "dir"));
  const odd = ["-rf", "a b\nc", ":(glob)*", 'é"<b>', "file/inner"];
  repo.write(Object.fromEntries(odd.map((name) => [name, "new"])));
  writeFileSync(Buffer.from(`${repo.dir}/latin\xe9`, "latin1"), "new");
  repo.write({
    ".env.test": "A=2",
    ".env.production": "B=1",
    "staged.pem": "x",
    notes: `ghp_${"a1B".repeat(12)}`,
    ".gitignore": "untrack",
  });
  repo.git("add", "staged.pem");
  repo.git("rm", "--cached", "untrack");
  Repository.create(join(repo.dir, "inner"));

  const git = await repo.open();
  const objects = repo.git("count-objects");
  const { leftOut, files } = await preview(git);
  assert.equal(repo.git("count-objects"), objects);
  assert.deepEqual(leftOut.map(({ path }) => path).sort(), [".env.production", "inner/", "notes", "staged.pem"]);
  repo.git("config", "commit.cleanup", "strip");
  await commitAll(git, "--amend $(id)\n\n#12 stays");
  assert.equal(repo.git("log", "--format=%B"), "--amend $(id)\n\n#12 stays\n\nFirst");
  assert.deepEqual(parseNameStatus(repo.git("diff", "--name-status", "--no-renames", "-z", "HEAD^", "HEAD")), files);
  const tree = repo.git("ls-tree", "-r", "-z", "--name-only", "HEAD").split("\0").filter(Boolean);
  assert.deepEqual(tree.sort(), [...odd, ".env.test", ".gitignore", "dir", "latin\ufffd"].sort());
  assert.equal(repo.git("status", "--short"), "A  staged.pem\n?? .env.production\n?? inner/\n?? notes");
});

test("a committed key may move, but one that was untracked does not come back", async (t) => {
  const repo = Repository.scratch(t, {
    "old/test.pem": "1",
    ".env": "A=1",
    "a.js": `ghp_${"a1B".repeat(12)}`,
    ".env.example": "B=",
  });
  repo.git("mv", "old", "new");
  repo.git("mv", "new/test.pem", "new/fixture.pem");
  renameSync(join(repo.dir, "a.js"), join(repo.dir, "b.js"));
  repo.git("mv", ".env.example", ".env.local");
  repo.git("rm", "--cached", ".env");
  await commitAll(await repo.open(), "Tidy");
  assert.equal(repo.git("ls-tree", "-r", "--name-only", "HEAD"), "b.js\nnew/fixture.pem");
});

test("a new secret is no move just because a file of its name was removed", async (t) => {
  const repo = Repository.scratch(t, { "test/credentials.json": "{}" });
  repo.git("rm", "test/credentials.json");
  repo.write({ "prod/credentials.json": '{"password":"real"}' });
  await commitAll(await repo.open(), "Tidy");
  assert.equal(repo.git("status", "--short"), "?? prod/");
});

test("a stop in a hook leaves no lock and no half merge, and a hook's daemon is not waited for", async (t) => {
  const repo = Repository.scratch(t, { a: "1" });
  repo.git("switch", "-c", "side");
  repo.commit("Side", { b: "1" });
  repo.git("switch", "main");
  repo.commit("Main", { c: "1" });
  repo.hook("pre-merge-commit", "touch .git/began; sleep 600");
  const stop = new AbortController();
  const merging = merge(await repo.open(stop.signal), "side");
  await until(() => existsSync(join(repo.dir, ".git/began")));
  stop.abort();
  await assert.rejects(merging);
  assert.equal(repo.git("status", "--short"), "");

  // Git holds the index's lock while a filter runs.
  repo.write({ ".git/info/attributes": "b filter=slow" });
  repo.git("config", "filter.slow.smudge", "touch .git/filtering; sleep 600");
  const stopAgain = new AbortController();
  const switching = switchBranch(await repo.open(stopAgain.signal), "side");
  await until(() => existsSync(join(repo.dir, ".git/filtering")));
  stopAgain.abort();
  await assert.rejects(switching);
  assert.ok(!existsSync(join(repo.dir, ".git/index.lock")));
  repo.git("config", "--unset", "filter.slow.smudge");
  repo.git("checkout", ".");

  const git = await repo.open();
  repo.hook("pre-merge-commit", "echo no merges today; exit 1");
  await assert.rejects(merge(git, "side"), { output: /no merges today/ });
  assert.deepEqual(await git.state().then(({ operation, changes }) => [operation, changes]), [undefined, []]);

  repo.hook("post-commit", "sleep 600 & echo $! > .git/daemon");
  repo.write({ a: "2" });
  await commitAll(git, "Two");
  process.kill(Number(readFileSync(join(repo.dir, ".git/daemon"), "utf8")));
  assert.equal(repo.git("log", "-1", "--format=%s"), "Two");
});

test("no commit, no identity, a detached head and a rebase each get a plain answer", async (t) => {
  const repo = Repository.scratch(t);
  const git = await repo.open();
  const moves = [push, pull, () => merge(git, "main")];
  for (const move of moves) await assert.rejects(move(git), /no commit yet/);
  repo.write({ a: "1" });
  repo.git("config", "--unset", "user.email");
  await assert.rejects(preview(git), /does not know who you are/);
  repo.identify();
  await commitAll(git, "First");
  assert.equal(repo.git("status", "--short"), "");
  await assert.rejects(push(git), /has no remote/);
  await assert.rejects(pull(git), /no upstream/);

  repo.git("switch", "--detach");
  for (const move of [...moves, preview]) await assert.rejects(move(git), /head is detached/);
  for (const name of ["-f", "a b", "a..b", "HEAD", "@{-1}"])
    await assert.rejects(makeBranch(git, name), /cannot be a branch's name/);
  await makeBranch(git, "side");
  repo.commit("Side", { a: "side" });
  await switchBranch(git, "main");
  repo.commit("Main", { a: "main" });
  assert.throws(() => repo.git("rebase", "side"));
  for (const move of [...moves, preview, () => switchBranch(git, "side")])
    await assert.rejects(move(git), /A rebase is under way/);
});

test("no name and no setting makes a push force, or a pull merge", async (t) => {
  const repo = Repository.scratch(t, { a: "1" });
  const origin = repo.addOrigin();
  const git = await repo.open();
  await push(git);
  const other = origin.clone("other");
  other.commit("Theirs", { b: "1" });
  other.git("push", "origin", "main", "main:theirs");
  repo.commit("Ours", { c: "1" });
  repo.git("config", "remote.origin.push", "+refs/heads/*:refs/heads/*");
  repo.git("config", "pull.rebase", "true");
  await assert.rejects(push(git), /never forces/);
  assert.equal(await pull(git), undefined);
  assert.equal(repo.git("log", "--format=%s"), "Ours\nFirst");

  await makeBranch(git, "+main");
  assert.equal((await push(git)).target, "origin/+main");
  repo.git("switch", "-c", "from-main", "origin/main");
  repo.commit("Aside", { d: "1" });
  assert.equal((await push(git)).target, "origin/from-main");
  assert.equal((await git.state()).upstream, "origin/from-main");
  assert.equal(origin.git("log", "-1", "--format=%s", "main"), "Theirs");

  await switchBranch(git, "theirs");
  assert.equal((await git.state()).upstream, "origin/theirs");
  repo.git("update-ref", "refs/heads/--abort", "+main");
  assert.equal(await merge(git, "--abort"), true);
  await switchBranch(git, "--abort");
  assert.equal((await git.state()).branch, "--abort");

  repo.git("remote", "set-branches", "origin", "main");
  await makeBranch(git, "in-a-shallow-clone");
  await push(git);
  assert.equal(await pull(git), 0);
});

test("a failing post-checkout hook is told as it is, and changes that a commit would miss are seen", async (t) => {
  const repo = Repository.scratch(t, { a: "1" });
  const git = await repo.open();
  repo.hook("post-checkout", "echo no git-lfs; exit 2");
  await assert.rejects(makeBranch(git, "side"), { message: /Git switched/, output: /no git-lfs/ });
  await assert.rejects(addWorktree(git, "task"), /was not made/);
  assert.doesNotMatch(repo.git("worktree", "list") + repo.git("branch"), /task/);

  const inner = Repository.create(join(repo.dir, "inner"), { b: "1" });
  repo.commit("Inner", {});
  inner.write({ b: "2" });
  const { files, state } = await preview(git);
  assert.deepEqual([files, state.changes.map(({ dirtyInside }) => dirtyInside)], [[], [true]]);
  repo.git("update-index", "--skip-worktree", "a");
  assert.deepEqual((await lossesIn(git, "side", "main")).outsideGit, ["a"]);
});

test("work is committed, pushed, pulled and merged from the chat", async (t) => {
  const rules = [
    { tool: "bash", command: "git push * locked", action: "deny" },
    { tool: "read", path: "private/**", action: "deny" },
  ];
  const { world, owner, model, pi } = await connected(t, { settings: { approvals: { rules } } });
  await owner.asks("/git", "not in a git repository");
  const repo = Repository.create(world.cwd, { "a.txt": "one\n" });
  const origin = repo.addOrigin();
  origin.hook("post-receive", "echo Open one at https://example.com/o/r/pull/new/main");
  repo.write({ "a.txt": "two\n", "<b>.txt": "new\n", ".env.production": "KEY=hunter2\n", "private/x": "diary\n" });

  const card = await owner.asks("/git", /^main · no upstream\n\n4 files changed\n~ a.txt\n.*First$/s);
  assert.deepEqual(labels(card), ["Commit…", "Diff", "Push", "Branches", "Refresh"]);
  const drafting = model.hold();
  await owner.taps("Commit…", card);
  const draft = await drafting;
  assert.match(draft.prompt, /First.*\+two/s);
  assert.doesNotMatch(draft.prompt, /hunter2|diary/);
  draft.answer("Count to two");
  await owner.sees(/Commit 3 files on main\n\+ <b>.txt.*\.env\.production looks like a secret\n\nCount to two/s);
  assert.deepEqual(labels(card), ["Commit", "Commit and push", "Cancel"]);
  assert.doesNotMatch(JSON.stringify(await pi.rpc("get_messages")), /Count to two/);
  owner.replies(card, "-m <i>mine</i>");
  await owner.sees("-m <i>mine</i>");

  // The same size, so only the bytes tell.
  repo.write({ "a.txt": "TWO\n" });
  await owner.taps("Commit", card);
  await owner.sees("Things have changed");
  repo.hook("pre-commit", "git add -A; echo 'lint: <bad> line'; exit 1");
  const index = readFileSync(join(repo.dir, ".git/index"));
  await owner.taps("Commit", card);
  await owner.sees(/refused.\nlint: <bad> line.*mine/s);
  assert.deepEqual(readFileSync(join(repo.dir, ".git/index")), index);

  repo.hook("pre-commit", "true");
  await owner.taps("Commit and push", card);
  await owner.sees(/Committed \w+ -m <i>mine<\/i>.*Pushed to origin\/main/s);
  assert.deepEqual(card.buttons[1], [
    { text: "Pull request · example.com", url: "https://example.com/o/r/pull/new/main" },
  ]);
  assert.equal(origin.git("show", "main:a.txt"), "TWO");
  assert.equal(repo.git("status", "-sb"), "## main...origin/main\n?? .env.production");

  const other = origin.clone("other");
  other.commit("Theirs", { "b.txt": "1" });
  other.git("push");
  await owner.asks("/git pull", "Pulled 1 commit");
  other.commit("Theirs again", { "a.txt": "theirs\n" });
  other.git("push");
  repo.write({ ".git/info/exclude": ".env*" });
  repo.commit("Ours", { "a.txt": "ours\n" });
  const merging = await owner.asks("/git push", "never forces");
  await owner.taps("Pull", merging);
  await owner.sees(/only fast-forwards.*1 ahead, 1 behind/s);
  await owner.taps("Merge upstream", merging);
  await owner.sees("Conflicts in 1 file\na.txt");
  await owner.taps("Abort", merging);
  await owner.sees("The merge was aborted");
  assert.equal(repo.git("status", "--short"), "");
  await owner.taps("Have Pi resolve it", await owner.asks("/git merge origin/main", "Conflicts in 1 file"));
  await model.receives("stopped at conflicts");
  repo.write({ "a.txt": "both\n" });
  repo.git("add", "a.txt");
  await owner.taps("Commit", await owner.asks("/git commit", "Merge remote-tracking branch"));
  const onMain = await owner.sees(/Committed.*2 ahead, 0 behind/s);

  const branches = await owner.asks("/git branches", "Tap a branch");
  await owner.taps("New branch…", branches);
  owner.replies(await owner.gets("What is the new branch called?"), "locked");
  await owner.gets("Made locked");
  await owner.taps("Push", onMain);
  await owner.sees(/The branch has changed.*locked/s);
  await owner.asks("/git push", "Denied by the user's rule");
  await owner.asks("/audit", /git add -A && git commit -m.*denied by rule.*git push origin locked/s);
  await owner.taps("✓ main", branches);
  await owner.gets("Switched to main");
  await owner.asks("/git push --force", "Nothing was run");

  repo.hook("pre-push", "touch .git/began; sleep 600");
  owner.says("/git push");
  await until(() => existsSync(join(repo.dir, ".git/began")));
  await owner.asks("/stop", "Stopped");
  await owner.gets("Git was stopped");
  repo.write({ "a.txt": "three\n" });
  model.script = (exchange) => exchange.refuse(400, "no credit");
  const undrafted = await owner.asks("/git commit", /No message was drafted.*no credit/s);
  assert.deepEqual(labels(undrafted), ["Cancel"]);
  await owner.taps("Cancel", await owner.asks("/git commit --all <3", /Commit 1 file.*--all <3/s));
  await owner.gets("Nothing was committed");
  assert.equal(repo.git("status", "--short"), " M a.txt");
});
